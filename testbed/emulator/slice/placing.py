"""Requests that a script places itself, with no controller to decide for it."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from controller.model.deployment import Deployment, Route
from controller.model.errors import InputError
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
    return Deployment(dict(placement), tuple(routes), math.nan)  # no controller judges its latency


def _fastest(network: Network, source: str, target: str) -> tuple[str, ...]:
    way = network.fastest_way(network.index[source], network.index[target])
    if way is None:
        raise InputError(f"no links lead from {source} to {target}")
    return tuple(network.names[node] for node in way[0])
