"""How much a scenario asks for at once."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.model.request import Request, Vnf
from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.catalog.packet_rates import frame_bytes, load_mbps, with_traffic
from testbed.emulator.host.cores import Cores

CORE_LOAD = 0.8  # the most that is planned for a VNFs' CPU; its scheduler takes 0.08 of the rest
_FEWEST_TYPICAL_PPS = 48


def served_requests(scenario: Scenario) -> list[Request]:
    """Those that arrive before the run ends, each at its largest rate."""
    return [
        replace(with_traffic(request, scenario.traffic), rate_mbps=request.peak_rate_mbps)
        for request in scenario.requests
        if request.arrival < scenario.slots
    ]


def placeable_requests(scenario: Scenario) -> list[Request]:
    """Those with no VNF that is too large for every server."""
    largest = max(server.cpu for server in scenario.slice.servers)
    return [r for r in served_requests(scenario) if all(vnf.cpu <= largest for vnf in r.vnfs)]


def peak_offered(scenario: Scenario, amount: Callable[[Request], float]) -> float:
    """The largest sum of `amount` in a slot, if every request were admitted."""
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


def busy_slots(scenario: Scenario) -> list[list[Request]]:
    """The sets of requests to size the machine for: each alone, and those that OLAIA serves.

    All that is offered would be far more than any algorithm can admit. One yardstick for every
    algorithm keeps their runs comparable.
    """
    requests = {request.name: request for request in placeable_requests(scenario)}
    records = run_slots(scenario, "olaia", Interference(), Simulator(), detail=True)
    served = {frozenset(record.requests) for record in records}
    return [[requests[name] for name in names] for names in (*served, *zip(requests))]


def fitting_vnfs(scenario: Scenario) -> list[Vnf]:
    """Those that some server could hold."""
    largest = max(server.cpu for server in scenario.slice.servers)
    return [v for request in served_requests(scenario) for v in request.vnfs if v.cpu <= largest]


def typical_cpu(vnfs: list[Vnf]) -> float:
    return max(statistics.median(vnf.cpu for vnf in vnfs), 1e-9)


def typical_mbps(scenario: Scenario) -> float:
    size = frame_bytes(scenario)
    return statistics.median(load_mbps(request, size) for request in served_requests(scenario))


def fewest_rate_scale(scenario: Scenario) -> float:
    """A VNF or a machine too small for even this is flagged when it runs."""
    return _FEWEST_TYPICAL_PPS / typical_mbps(scenario)


def capacity_on_one_cpu(scenario: Scenario, cores: Cores) -> float:
    """The most CPU units that the servers pinned to any one CPU have together."""
    cpus, capacity = cores.cpus_of(scenario.slice.servers), defaultdict[int, float](float)
    for server in scenario.slice.servers:
        capacity[cpus[server.name]] += server.cpu
    return max(capacity.values())


def units_on_one_cpu(scenario: Scenario, cores: Cores) -> float:
    """The most CPU units that any placement can have in use on one CPU."""
    fitting = set(fitting_vnfs(scenario))
    offered = peak_offered(scenario, lambda r: sum(vnf.cpu for vnf in r.vnfs if vnf in fitting))
    return max(1e-9, min(offered, capacity_on_one_cpu(scenario, cores)))


def round_down(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / step + 1e-9) * step:.2g}")
