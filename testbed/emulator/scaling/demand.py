"""How much a scenario asks for at once."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.catalog.packet_rates import with_traffic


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


def round_down(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / step + 1e-9) * step:.2g}")
