"""Fitting a scenario onto this machine. The scales depend on no algorithm."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from controller.model.errors import InputError
from controller.model.request import IN, Request, Vnf
from controller.model.scenario import Scenario
from controller.openflow.addresses import BUCKETS
from controller.openflow.buckets import lanes
from testbed.emulator.cgroups import PERIOD_SECONDS
from testbed.emulator.options import EmulationOptions
from testbed.emulator.profile import TARGET_USE, Profile

MAX_NODES = 100
MAX_LIVE_VNFS = 120
_SLOT_SECONDS = 10 * PERIOD_SECONDS
_CORE_LOAD = 0.8
_MOST_CORES_PER_UNIT = 0.02
_FEWEST_CORES_PER_VNF = 0.012
_TYPICAL_PPS, _FEWEST_TYPICAL_PPS = 200, 48
_HOPS_PER_SECOND = 6000
_BARE_SHARE = 0.8  # of what a VNF should use, the most that plain forwarding may take
_LATENCY_MARGIN = 10  # the model's time for a hop ÷ the machine's own
_LONGEST_LIMIT_SECONDS = 2.0
_MEM_UNIT_BYTES, _ALL_MEM_BYTES = 4 << 20, 1 << 30


@dataclass(frozen=True)
class Scales:
    """The first four are named and meant as in `EmulationOptions`."""

    latency_scale: float
    slot_seconds: float
    rate_scale: float
    cpu_scale: float
    bytes_per_mem_unit: int


def served_requests(scenario: Scenario) -> list[Request]:
    return [request for request in scenario.requests if request.arrival < scenario.slots]


def entry_share(request: Request) -> float:
    return sum(flow.share for flow in request.flows if flow.source == IN)


def packet_shares(request: Request) -> dict[str, float]:
    """The packets that each VNF gets, as a multiple of the request's rate."""
    shares = dict.fromkeys((vnf.name for vnf in request.vnfs), 0.0)
    for lane in lanes(request):
        for flow in lane.flows[:-1]:
            shares[flow.target] += entry_share(request) * len(lane.buckets) / BUCKETS
    return shares


def _peak(scenario: Scenario, amount: Callable[[Request], float]) -> float:
    """The most that is ever offered at once."""
    changes: defaultdict[int, float] = defaultdict(float)
    for request in served_requests(scenario):
        offered = amount(request)
        changes[request.arrival] += offered
        changes[request.arrival + request.duration] -= offered
    level = peak = 0.0
    for slot in sorted(changes):
        level += changes[slot]
        peak = max(peak, level)
    return peak


def _vnfs(scenario: Scenario) -> Iterator[Vnf]:
    """Those that some server could hold."""
    largest = max(server.cpu for server in scenario.slice.servers)
    return (v for request in served_requests(scenario) for v in request.vnfs if v.cpu <= largest)


def _round_down(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / step + 1e-9) * step:.2g}")


def _round_up_coarsely(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 5, 10) if step * decade >= value)


def cpu_scale(scenario: Scenario, options: EmulationOptions, vnf_cores: int) -> float:
    """Raises InputError if the scenario is too big for this machine."""
    advice = "Use `olaia simulate`, or fewer servers or requests"
    if (nodes := len(scenario.slice.nodes)) > MAX_NODES:
        raise InputError(f"{nodes} nodes are too many to emulate (at most {MAX_NODES}). {advice}")
    vnfs = list(_vnfs(scenario))
    if not vnfs:
        return options.cpu_scale or _MOST_CORES_PER_UNIT
    typical_cpu = max(statistics.median(vnf.cpu for vnf in vnfs), 1e-9)
    capacity = sum(server.cpu for server in scenario.slice.servers)
    live = min(_peak(scenario, lambda request: len(request.vnfs)), capacity / typical_cpu)
    if live > MAX_LIVE_VNFS:
        raise InputError(
            f"{live:.0f} VNFs at once are too many to emulate (at most {MAX_LIVE_VNFS}). {advice}"
        )
    if options.cpu_scale:
        return options.cpu_scale
    fitting = set(vnfs)
    offered = _peak(scenario, lambda r: sum(vnf.cpu for vnf in r.vnfs if vnf in fitting))
    scale = min(
        _CORE_LOAD * vnf_cores / (TARGET_USE * max(min(offered, capacity), 1e-9)),
        _CORE_LOAD / max(1e-9, *(vnf.cpu for vnf in vnfs)),  # a VNF has one thread
        max(_MOST_CORES_PER_UNIT, 10 * _FEWEST_CORES_PER_VNF / typical_cpu),
    )
    if scale * typical_cpu < _FEWEST_CORES_PER_VNF:
        raise InputError(
            f"{min(offered, capacity):.0f} CPU units at once are too many for the {vnf_cores} "
            f"core(s) that this machine has for VNFs. {advice}"
        )
    return _round_down(scale)


def _rate_scale(scenario: Scenario, profile: Profile, cores_per_unit: float) -> float:
    requests = served_requests(scenario)
    typical_mbps = statistics.median(request.rate_mbps for request in requests)
    affordable = [_TYPICAL_PPS / typical_mbps]
    for request in requests:
        shares = packet_shares(request)
        for vnf in request.vnfs:
            if shares[vnf.name] and vnf.kind in profile.costs:
                cost = profile.costs[vnf.kind]
                spare = _BARE_SHARE * TARGET_USE * vnf.cpu * cores_per_unit - cost.per_second
                affordable.append(spare / cost.per_packet / (request.rate_mbps * shares[vnf.name]))
    hops_mbps = _peak(scenario, lambda r: r.rate_mbps * (1 + sum(packet_shares(r).values())))
    # A VNF too small for even the fewest packets is flagged when it runs.
    scale = max(min(affordable), _FEWEST_TYPICAL_PPS / typical_mbps)
    return _round_down(min(scale, _HOPS_PER_SECOND / hops_mbps))


def _latency_scale(scenario: Scenario, profile: Profile) -> float:
    requests = served_requests(scenario)
    hop_ms = min(
        sum(vnf.latency_ms for vnf in request.vnfs) / (len(request.vnfs) + 1)
        or request.latency_limit_ms / 20
        for request in requests
    )
    longest_limit_ms = max(request.latency_limit_ms for request in requests)
    longest_ms = min(longest_limit_ms, 50 * hop_ms)
    wanted = _LATENCY_MARGIN * 1000 * profile.hop_seconds / hop_ms
    return max(1.0, _round_up_coarsely(min(wanted, 1000 * _LONGEST_LIMIT_SECONDS / longest_ms)))


def mem_unit_bytes(scenario: Scenario) -> int:
    offered = _peak(scenario, lambda request: sum(vnf.mem for vnf in request.vnfs))
    live = min(offered, sum(server.mem for server in scenario.slice.servers))
    return max(1, min(_MEM_UNIT_BYTES, round(_ALL_MEM_BYTES / max(live, 1))))


def choose_scales(
    scenario: Scenario, options: EmulationOptions, cores_per_unit: float, profile: Profile
) -> Scales:
    busy = bool(served_requests(scenario))
    return Scales(
        options.latency_scale or (_latency_scale(scenario, profile) if busy else 1.0),
        options.slot_seconds or _SLOT_SECONDS,
        options.rate_scale or (_rate_scale(scenario, profile, cores_per_unit) if busy else 1.0),
        cores_per_unit,
        mem_unit_bytes(scenario),
    )
