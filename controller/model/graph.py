"""A request's forwarding paths and their rates."""

from collections import Counter
from itertools import pairwise

from controller.model.errors import InputError
from controller.model.request import IN, OUT, Request


def _successors(request: Request) -> dict[str, list[str]]:
    successors: dict[str, list[str]] = {vnf.name: [] for vnf in request.vnfs}
    successors[IN] = []
    for flow in request.flows:
        successors[flow.source].append(flow.target)
    return successors


def topological_order(request: Request) -> tuple[str, ...]:
    """The VNFs' names, each after all that feed it."""
    successors = _successors(request)
    feeders = Counter(flow.target for flow in request.flows if flow.source != IN)
    order = [vnf.name for vnf in request.vnfs if not feeders[vnf.name]]
    for name in order:
        for target in successors[name]:
            feeders[target] -= 1
            if target != OUT and not feeders[target]:
                order.append(target)
    if len(order) < len(request.vnfs):
        raise InputError(f"request {request.name}: its flows form a loop")
    return tuple(order)


def paths(request: Request) -> tuple[tuple[str, ...], ...]:
    """The VNFs on each way from the entry to an exit, depth first in the order of the flows."""
    successors = _successors(request)
    found = []
    pending: list[tuple[tuple[str, ...], str]] = [((), name) for name in successors[IN][::-1]]
    while pending:
        path, name = pending.pop()
        if name == OUT:
            found.append(path)
        elif name in path:
            raise InputError(f"request {request.name}: its flows form a loop")
        else:
            longer = (*path, name)
            for target in successors[name][::-1]:
                pending.append((longer, target))
    return tuple(found)


def path_rates(request: Request) -> tuple[tuple[float, ...], ...]:
    """Eq. 8: each path's Mbit/s on each of its flows, those from IN and to OUT included."""
    shares = {(flow.source, flow.target): flow.share for flow in request.flows}
    steps = [list(pairwise((IN, *path, OUT))) for path in paths(request)]
    sharers = Counter(step for path in steps for step in path)
    return tuple(
        tuple(request.rate_mbps * shares[step] / sharers[step] for step in path) for path in steps
    )


def ideal_throughput_mbps(request: Request) -> float:
    """What leaves the request when nothing interferes."""
    return request.rate_mbps * sum(flow.share for flow in request.flows if flow.target == OUT)
