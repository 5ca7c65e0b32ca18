"""Requests that a script places itself, with no controller to decide for it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from controller.model.deployment import Deployment, Route
from controller.model.errors import InputError
from controller.model.graph import paths
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.routing.network import Network

FlowEnds = tuple[str, str]
# For some flows: the nodes of each route, and its part of the flow's packets.
Via = Mapping[FlowEnds, Mapping[tuple[str, ...], float]]


def build_request(
    name: str,
    ingress: str,
    vnfs: Sequence[Vnf],
    shares: Mapping[FlowEnds, float] | None = None,
    egress: str | None = None,
) -> Request:
    """Without `shares` the VNFs form a chain. Without `egress` it leaves at its last server."""
    shares = shares or dict.fromkeys(pairwise((IN, *(vnf.name for vnf in vnfs), OUT)), 1.0)
    flows = (Flow(a, b, share, egress if b == OUT else None) for (a, b), share in shares.items())
    return Request(name, ingress, 0, 1, 1.0, 1000.0, tuple(vnfs), tuple(flows))


def route_request(
    network: Network, request: Request, placement: Mapping[str, str], via: Via | None = None
) -> Deployment:
    """Each flow takes the fastest way, whatever its load, unless `via` names its routes."""
    node = {IN: request.ingress, **placement}
    routes = []
    for flow in request.flows:
        ends = flow.source, flow.target
        target = flow.at or node[flow.source] if flow.target == OUT else node[flow.target]
        parts = (via or {}).get(ends) or {_fastest(network, node[flow.source], target): 1.0}
        rate_mbps = request.rate_mbps * flow.share / sum(parts.values())
        routes += [Route(*ends, nodes, rate_mbps * part) for nodes, part in parts.items()]
    slowest_ms = max(path_latency_ms(network, request, routes, path) for path in paths(request))
    return Deployment(dict(placement), tuple(routes), slowest_ms)


def path_latency_ms(
    network: Network, request: Request, routes: Sequence[Route], path: Sequence[str]
) -> float:
    """The latencies of a path's VNFs, and that of each of its flows' slowest route."""

    def route_ms(route: Route) -> float:
        numbers = (network.link_index[frozenset(ends)] for ends in pairwise(route.nodes))
        return sum(network.slice.links[number].latency_ms for number in numbers)

    return sum(vnf.latency_ms for vnf in request.vnfs if vnf.name in path) + sum(
        max(route_ms(route) for route in routes if (route.source, route.target) == ends)
        for ends in pairwise((IN, *path, OUT))
    )


def _fastest(network: Network, source: str, target: str) -> tuple[str, ...]:
    way = network.fastest_way(network.index[source], network.index[target])
    if way is None:
        raise InputError(f"no links lead from {source} to {target}")
    return tuple(network.names[node] for node in way[0])
