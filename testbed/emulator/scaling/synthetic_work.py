"""Synthetic work: built-in VNFs hash extra data, until they use the CPU that they declare."""

import statistics
import time
from collections.abc import Mapping

from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.costs import MeasuredCost
from testbed.emulator.slice.options import SYNTHETIC_USE
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import Instance
from vnf_images.runtime.work import Trim

SYNTHETIC_PPS = 288
SYNTHETIC_NOTE = (
    f"Synthetic work: built-in VNFs hash extra data for each packet, to use about "
    f"{SYNTHETIC_USE:.0%} of their declared CPU. The figures describe that work."
)
_TRIM_SECONDS, _TRIAL_SECONDS = 0.125, 0.75
_TRIAL_BYTES = 128 << 10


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
    instance: Instance, bare: MeasuredCost, seconds_per_byte: float, cores: float, pps: float
) -> None:
    """Have the VNF trim its work so that it uses `SYNTHETIC_USE` of `cores` at `pps`.

    Trimming follows the machine's drift, and hides what neighbours do to the VNF's caches.
    """
    wanted_s, packets = SYNTHETIC_USE * cores / pps, max(1, round(pps * _TRIM_SECONDS))
    spare_s = max(0.0, wanted_s - bare.cores(pps) / pps)
    instance.channel.call(
        "set_work",
        bytes_per_packet=round(spare_s / seconds_per_byte),
        trim=vars(Trim(wanted_s, seconds_per_byte, packets)),
    )
