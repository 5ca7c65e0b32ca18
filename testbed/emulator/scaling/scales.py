"""Fitting a scenario onto this machine. The scales are the same whichever algorithm runs."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from controller.model.request import Request
from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.catalog.vnf_costs import CORES_PER_CPU_UNIT, PLANNED_USE
from testbed.emulator.scaling.demand import (
    busy_slots,
    peak_offered,
    placeable_requests,
    round_down,
    served_requests,
)
from testbed.emulator.scaling.latency_scale import choose_latency_scale
from testbed.emulator.scaling.preflight import CORE_LOAD, synthetic_cpu_scale
from testbed.emulator.scaling.self_measurement import SelfMeasurement
from testbed.emulator.scaling.vnf_demand import VnfDemand
from testbed.emulator.slice.options import SYNTHETIC_USE, EmulationOptions

_SLOT_SECONDS = 2.5
_NEEDIEST_USE = 0.95  # of its declared CPU
_LARGER_FRAME_BYTES = packet_rates.PROFILED_FRAME_BYTES
_SYNTHETIC_PPS, _FEWEST_TYPICAL_PPS, _SYNTHETIC_HOPS_PER_SECOND = 200, 48, 6000
_BARE_SHARE = 0.8  # under synthetic work, the most of a VNF's use that its own work may take
_MEM_UNIT_BYTES, _ALL_MEM_BYTES = 4 << 20, 1 << 30

VnfDemands = Mapping[str, Sequence[VnfDemand]]  # by request


@dataclass(frozen=True)
class Scales:
    """The first four are named and meant as in `EmulationOptions`."""

    latency_scale: float
    slot_seconds: float
    rate_scale: float
    cpu_scale: float
    bytes_per_mem_unit: int
    frame_bytes: int

    @property
    def wire_scale(self) -> float:
        """Mbit/s on the wire for one of the scenario."""
        return round(self.rate_scale / packet_rates.true_rate_scale(self.frame_bytes), 9)


@dataclass(frozen=True)
class Machine:
    """What packets cost here, and the cores for each side."""

    measured: SelfMeasurement
    testbed_cores: float
    vnf_cores: float


def stated_scales(scenario: Scenario, options: EmulationOptions) -> Scales:
    """Those of the flags and the scenario, whatever the machine can do."""
    size = options.frame_bytes or packet_rates.frame_bytes(scenario)
    return Scales(
        options.latency_scale or 1.0,
        options.slot_seconds or _SLOT_SECONDS,
        options.rate_scale or packet_rates.nominal_rate_scale(scenario.traffic, size),
        options.cpu_scale or CORES_PER_CPU_UNIT,
        _mem_unit_bytes(scenario),
        size,
    )


def choose_scales(
    scenario: Scenario, options: EmulationOptions, machine: Machine, demands: VnfDemands
) -> Scales:
    """The stated scales, with those that no flag gives fitted to the machine."""
    stated = stated_scales(scenario, options)
    if not demands:
        return stated
    size, rate_scale = stated.frame_bytes, stated.rate_scale
    if options.extra_work:
        fitting_unit = synthetic_cpu_scale(scenario, machine.vnf_cores)
        cpu_scale = options.cpu_scale or round_down(fitting_unit)
        rate_scale = options.rate_scale or _synthetic_rate_scale(scenario, demands, cpu_scale)
    else:
        if not options.rate_scale:
            most = _most_carried(scenario, options, machine, demands)
            size = options.frame_bytes or _frame_bytes(scenario, size, most)
            nominal = packet_rates.nominal_rate_scale(scenario.traffic, size)
            rate_scale = nominal if nominal <= most else round_down(most)
        cpu_scale = options.cpu_scale or _own_cpu_scale(scenario, demands, rate_scale)
    stretch = options.latency_scale or choose_latency_scale(scenario, machine.measured.hop_seconds)
    return replace(
        stated, latency_scale=stretch, rate_scale=rate_scale, cpu_scale=cpu_scale, frame_bytes=size
    )


def _most_carried(
    scenario: Scenario, options: EmulationOptions, machine: Machine, demands: VnfDemands
) -> float:
    """The largest rate scale that the switch, the VNFs' cores and each VNF's thread can carry."""
    slots, size = busy_slots(scenario), packet_rates.frame_bytes(scenario)

    def peak(amount: Callable[[Request], float]) -> float:
        return max([1e-12, *(sum(map(amount, requests)) for requests in slots)])

    idle_cores = peak(lambda r: sum(d.cost.per_second for d in demands[r.name]))
    carried = machine.measured.most_carried(
        peak(lambda r: packet_rates.load_mbps(r, size) * packet_rates.entry_share(r)),
        peak(lambda r: packet_rates.load_mbps(r, size) * packet_rates.hop_share(r)),
        machine.testbed_cores,
    )
    limits = [
        (CORE_LOAD * machine.vnf_cores - idle_cores)
        / peak(lambda r: sum(d.cost.per_packet * d.rate_mbps for d in demands[r.name])),
    ]
    for demand in (d for r in placeable_requests(scenario) for d in demands[r.name] if d.rate_mbps):
        cores = _NEEDIEST_USE * demand.vnf.cpu * options.cpu_scale if options.cpu_scale else 1
        limits.append(demand.most_rate_scale(min(cores, CORE_LOAD * PLANNED_USE)))
    return min(carried, max(min(limits), _fewest_rate_scale(scenario)))


def _frame_bytes(scenario: Scenario, size: int, most_rate_scale: float) -> int:
    """Larger frames, where the scenario leaves the choice and they save its true rates."""
    traffic = scenario.traffic
    if (
        traffic.frame_bytes
        or traffic.rate_scale
        or any(map(packet_rates.resizes, scenario.requests))
        or any(map(packet_rates.has_own_size, served_requests(scenario)))
    ):
        return size
    sizes = (size, _LARGER_FRAME_BYTES)
    return next((s for s in sizes if packet_rates.true_rate_scale(s) <= most_rate_scale), size)


def _own_cpu_scale(scenario: Scenario, demands: VnfDemands, rate_scale: float) -> float:
    """The documented unit at this machine's speed, unless a VNF would then lack room."""
    _, needed = neediest(scenario, demands, rate_scale)
    return float(f"{max(documented_unit(demands, rate_scale), needed):.3g}")


def documented_unit(demands: VnfDemands, rate_scale: float) -> float:
    """The cores that do here, at this rate, what a CPU unit does in the table of costs."""
    listed = [d for own in demands.values() for d in own if d.table_cores]
    here = sum(demand.cores(rate_scale) for demand in listed)
    return CORES_PER_CPU_UNIT * (here / sum(d.table_cores for d in listed) if listed else 1)


def neediest(scenario: Scenario, demands: VnfDemands, rate_scale: float) -> tuple[str, float]:
    """The VNF that needs the largest CPU unit to keep up, and that unit."""
    needs = {
        f"{request.name}/{d.vnf.name}": d.cores(rate_scale) / d.vnf.cpu / _NEEDIEST_USE
        for request in placeable_requests(scenario)
        for d in demands[request.name]
        if d.vnf.cpu
    }
    return max(needs.items(), key=lambda need: need[1], default=("", 0.0))


def _typical_mbps(scenario: Scenario) -> float:
    size = packet_rates.frame_bytes(scenario)
    return statistics.median(packet_rates.load_mbps(r, size) for r in served_requests(scenario))


def _fewest_rate_scale(scenario: Scenario) -> float:
    """A VNF or a machine too small for even this is flagged when it runs."""
    return _FEWEST_TYPICAL_PPS / _typical_mbps(scenario)


def _synthetic_rate_scale(scenario: Scenario, demands: VnfDemands, cpu_scale: float) -> float:
    affordable = [
        demand.most_rate_scale(_BARE_SHARE * SYNTHETIC_USE * demand.vnf.cpu * cpu_scale)
        for own in demands.values()
        for demand in own
        if demand.rate_mbps
    ]
    scale = min([_SYNTHETIC_PPS / _typical_mbps(scenario), *affordable])
    size = packet_rates.frame_bytes(scenario)
    hops_mbps = peak_offered(
        scenario, lambda r: packet_rates.load_mbps(r, size) * packet_rates.hop_share(r)
    )
    most = _SYNTHETIC_HOPS_PER_SECOND / hops_mbps
    return round_down(min(max(scale, _fewest_rate_scale(scenario)), most))


def _mem_unit_bytes(scenario: Scenario) -> int:
    offered = peak_offered(scenario, lambda request: sum(vnf.mem for vnf in request.vnfs))
    live = min(offered, sum(server.mem for server in scenario.slice.servers))
    return max(1, min(_MEM_UNIT_BYTES, round(_ALL_MEM_BYTES / max(live, 1))))
