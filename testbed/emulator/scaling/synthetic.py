"""`--extra-work`: built-in VNFs hash extra data, until they use the CPU that they declare."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from controller.model.scenario import Scenario
from testbed.catalog.packet_rates import frame_bytes, hop_share, load_mbps
from testbed.emulator.host.cores import Cores
from testbed.emulator.scaling import demand
from testbed.emulator.scaling.costs import MeasuredCost
from testbed.emulator.scaling.vnf_demand import VnfDemand
from testbed.emulator.slice.options import EmulationOptions
from vnf_images.runtime.work import Trim

if TYPE_CHECKING:
    from testbed.emulator.running_slice import RunningSlice
    from testbed.emulator.slice.service import Service
    from testbed.emulator.vnfs.instance import Instance

SYNTHETIC_USE = 0.9  # of its declared CPU
SYNTHETIC_PPS = 288  # at which VNFs are measured
SYNTHETIC_NOTE = (
    f"Synthetic work: built-in VNFs hash extra data for each packet, to use about "
    f"{SYNTHETIC_USE:.0%} of their declared CPU. The figures describe that work."
)
_TYPICAL_PPS, _HOPS_PER_SECOND = 200, 6000
_BARE_SHARE = 0.8  # the most of a VNF's use that its own work may take
_MOST_CORES_PER_UNIT, _AMPLE_CORES_PER_VNF = 0.02, 0.12
_TRIM_SECONDS, _TRIAL_SECONDS = 0.125, 0.75
_TRIAL_BYTES = 128 << 10


def synthetic_cpu_scale(scenario: Scenario, cores: Cores) -> float:
    """Return the cores for each CPU unit at which all VNFs can use what they declare."""
    if not (vnfs := demand.fitting_vnfs(scenario)):
        return _MOST_CORES_PER_UNIT
    return min(
        demand.CORE_LOAD * cores.share / (SYNTHETIC_USE * demand.units_on_one_cpu(scenario, cores)),
        demand.CORE_LOAD / max(1e-9, *(vnf.cpu for vnf in vnfs)),  # a VNF has one thread
        max(_MOST_CORES_PER_UNIT, _AMPLE_CORES_PER_VNF / demand.typical_cpu(vnfs)),
    )


def with_synthetic_scales(
    options: EmulationOptions, scenario: Scenario, cores: Cores, vnfs: Iterable[VnfDemand]
) -> EmulationOptions:
    """Fill in the CPU unit, and a rate so low that most of a VNF's CPU goes to the hashing."""
    unit = options.cpu_scale or demand.round_down(synthetic_cpu_scale(scenario, cores))
    bare = _BARE_SHARE * SYNTHETIC_USE * unit
    affordable = [each.most_rate_scale(bare * each.vnf.cpu) for each in vnfs if each.rate_mbps]
    scale = min([_TYPICAL_PPS / demand.typical_mbps(scenario), *affordable])
    size = frame_bytes(scenario)
    hops_mbps = demand.peak_offered(scenario, lambda r: load_mbps(r, size) * hop_share(r))
    scale = min(max(scale, demand.fewest_rate_scale(scenario)), _HOPS_PER_SECOND / hops_mbps)
    return replace(
        options, cpu_scale=unit, rate_scale=options.rate_scale or demand.round_down(scale)
    )


def measure_hashing(running: RunningSlice, bare: Mapping[Service, MeasuredCost]) -> float:
    """The CPU seconds that a byte of work takes. The services have one VNF each, and traffic."""
    for service in bare:
        service.only_instance.channel.call("set_work", bytes_per_packet=_TRIAL_BYTES)
        running.set_rate(service, SYNTHETIC_PPS / 2)
    time.sleep(_TRIM_SECONDS)
    interval = running.measure(_TRIAL_SECONDS, drain_s=2).interval

    def extra_cores(service: Service) -> float:
        pps = interval.vnfs[service.only_instance].offered / interval.seconds
        return interval.cores(service.only_instance) - bare[service].cores(pps)

    built_in = [service for service in bare if not service.only_instance.custom]
    cores = max(statistics.median(map(extra_cores, built_in or bare)), 1e-4)
    return cores / (SYNTHETIC_PPS / 2) / _TRIAL_BYTES


def give_work(
    instance: Instance, bare: MeasuredCost, per_byte_s: float, cores: float, pps: float
) -> None:
    """Have the VNF and its successors use `SYNTHETIC_USE` of `cores` at `pps`.

    Trimming follows the machine's drift, and hides what neighbours do to the VNF's caches.
    """
    wanted_s, packets = SYNTHETIC_USE * cores / pps, max(1, round(pps * _TRIM_SECONDS))
    size = round(max(0.0, wanted_s - bare.cores(pps) / pps) / per_byte_s)
    trim = vars(Trim(wanted_s, per_byte_s, packets))
    instance.settings["work"] = {"bytes_per_packet": size, "trim": trim}
    if instance.pid:
        instance.channel.call("set_work", **instance.settings["work"])
