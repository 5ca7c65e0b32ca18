"""Fitting a scenario onto this machine. The scales are the same whichever algorithm runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from controller.model.request import Request
from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.catalog.vnf_costs import CORES_PER_CPU_UNIT, PLANNED_USE
from testbed.emulator.host.cores import Cores
from testbed.emulator.scaling.costs import SelfMeasurement
from testbed.emulator.scaling.cpu_unit import cpu_unit, machine_factor
from testbed.emulator.scaling.demand import (
    CORE_LOAD,
    busy_slots,
    capacity_on_one_cpu,
    fewest_rate_scale,
    peak_offered,
    placeable_requests,
    round_down,
    served_requests,
)
from testbed.emulator.scaling.latency_scale import choose_latency_scale
from testbed.emulator.scaling.synthetic import with_synthetic_scales
from testbed.emulator.scaling.vnf_demand import VnfDemand, choose_specimens, vnf_demands
from testbed.emulator.slice.options import EmulationOptions

_SLOT_SECONDS = 2.5
_NEEDIEST_USE = 0.95  # of its declared CPU
_LARGER_FRAME_BYTES = packet_rates.PROFILED_FRAME_BYTES
# In `hop_cpu_seconds`, which is the delay line's cost: for each hop, and for each packet.
_SWITCH_COST, _SENDER_AND_SINK_COST = 1.1, 0.6
_TESTBED_LOAD = 0.55  # the rest is for waking up, for the switch's polling, and for drift
_MEM_UNIT_BYTES, _ALL_MEM_BYTES = 4 << 20, 1 << 30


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
    """What packets cost here, the cores for each side, and where the switch forwards."""

    measured: SelfMeasurement
    cores: Cores
    datapath: str

    def most_carried(self, packets: float, hops: float) -> float:
        """How many times a second the testbed can carry so many packets and their hops.

        The kernel's switch works in the time of whoever sends, so the measured costs include it.
        """
        threads = [packets, _SENDER_AND_SINK_COST * packets]
        if self.datapath == "user":
            threads.append(_SWITCH_COST * hops)
        busiest = max(*threads, sum(threads) / (self.cores.share * len(self.cores.testbed)))
        return _TESTBED_LOAD / max(1e-15, self.measured.hop_cpu_seconds * busiest)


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


def choose_scales(scenario: Scenario, options: EmulationOptions, machine: Machine) -> Scales:
    """Fit those scales that no flag gives to the machine."""
    measured = machine.measured

    def vnfs(size: int) -> list[VnfDemand]:
        return [*chain(*vnf_demands(scenario, measured.costs, size).values())]

    stated = stated_scales(scenario, options)
    if not served_requests(scenario):
        return stated
    size = stated.frame_bytes
    if options.extra_work:
        options = with_synthetic_scales(options, scenario, machine.cores, vnfs(size))
    if not (rate_scale := options.rate_scale):
        most_with = partial(_most_carried, scenario, options, machine, busy_slots(scenario))
        size = options.frame_bytes or _frame_bytes(scenario, size, most_with(size))
        nominal, most = packet_rates.nominal_rate_scale(scenario.traffic, size), most_with(size)
        rate_scale = nominal if nominal <= most else round_down(most)
    factor = machine_factor(choose_specimens(scenario), measured.backlog_seconds)
    unit = options.cpu_scale or cpu_unit(vnfs(size), rate_scale, factor, measured.backlog_seconds)
    stretch = options.latency_scale or choose_latency_scale(scenario, measured.hop_seconds)
    return replace(
        stated, latency_scale=stretch, rate_scale=rate_scale, cpu_scale=unit, frame_bytes=size
    )


def _most_carried(
    scenario: Scenario,
    options: EmulationOptions,
    machine: Machine,
    slots: Sequence[Sequence[Request]],
    sent_bytes: int,
) -> float:
    """The largest rate scale that the testbed, each VNF CPU and each VNF's thread can carry."""
    demands = vnf_demands(scenario, machine.measured.costs, sent_bytes)
    size = packet_rates.frame_bytes(scenario)

    def peak(amount: Callable[[Request], float]) -> float:
        return max([1e-12, *(sum(map(amount, requests)) for requests in slots)])

    def on_one_cpu(cost: Callable[[VnfDemand], float]) -> float:
        capacity = capacity_on_one_cpu(scenario, machine.cores)
        live = ([d for r in requests for d in demands[r.name]] for requests in slots)
        return max([1e-12, *(_costliest(vnfs, cost, capacity) for vnfs in live)])

    carried = machine.most_carried(
        peak(lambda r: packet_rates.load_mbps(r, size) * packet_rates.entry_share(r)),
        peak(lambda r: packet_rates.load_mbps(r, size) * packet_rates.hop_share(r)),
    )
    spare_cores = CORE_LOAD * machine.cores.share - on_one_cpu(lambda d: d.cost.per_second)
    limits = [spare_cores / on_one_cpu(lambda d: d.cost.per_packet * d.rate_mbps)]
    for demand in (d for r in placeable_requests(scenario) for d in demands[r.name] if d.rate_mbps):
        cores = _NEEDIEST_USE * demand.vnf.cpu * options.cpu_scale if options.cpu_scale else 1
        limits.append(demand.most_rate_scale(min(cores, CORE_LOAD * PLANNED_USE)))
    return min(carried, max(min(limits), fewest_rate_scale(scenario)))


def _costliest(
    vnfs: Iterable[VnfDemand], cost: Callable[[VnfDemand], float], capacity: float
) -> float:
    """No placement puts more of these VNFs' cost into so many CPU units."""
    total = 0.0
    for demand in sorted(vnfs, key=lambda d: d.vnf.cpu / max(cost(d), 1e-15)):
        if demand.vnf.cpu > capacity:
            return total + cost(demand) * capacity / demand.vnf.cpu
        total, capacity = total + cost(demand), capacity - demand.vnf.cpu
    return total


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


def _mem_unit_bytes(scenario: Scenario) -> int:
    offered = peak_offered(scenario, lambda request: sum(vnf.mem for vnf in request.vnfs))
    live = min(offered, sum(server.mem for server in scenario.slice.servers))
    return max(1, min(_MEM_UNIT_BYTES, round(_ALL_MEM_BYTES / max(live, 1))))
