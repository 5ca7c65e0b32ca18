"""The model's prediction for any set of deployments, by name and from scratch.

The slot loop keeps the same figures up to date by index, and is tested against this.
"""

import math
from collections.abc import Collection
from itertools import pairwise

from controller.model import graph
from controller.model.deployment import Deployment
from controller.model.interference import Interference
from controller.model.request import IN, OUT, Request, Vnf
from controller.model.scenario import PathLoss
from controller.model.slice import Slice
from controller.model.throughput import LOSS_RULES, delivered_mbps, surviving_share
from controller.model.units import to_ticks

Served = Collection[tuple[Request, Deployment]]


def server_alphas(slice_: Slice, interference: Interference, served: Served) -> dict[str, float]:
    """Eq. 2–4, for every server."""
    tenants: dict[str, list[Vnf]] = {server.name: [] for server in slice_.servers}
    for request, deployment in served:
        for vnf in request.vnfs:
            tenants[deployment.placement[vnf.name]].append(vnf)
    return {
        server.name: interference.alpha(
            sum(vnf.cpu for vnf in vnfs) / server.cpu,
            sum(vnf.mem for vnf in vnfs) / server.mem,
            len(vnfs),
        )
        for server, vnfs in zip(slice_.servers, tenants.values(), strict=True)
    }


def predict_mbps(
    slice_: Slice, interference: Interference, path_loss: PathLoss, served: Served
) -> dict[str, float]:
    """Each request's throughput; 0 if it is late. Routes matter only for their links' loss."""
    by_name = server_alphas(slice_, interference, served)
    index, alpha = {name: number for number, name in enumerate(by_name)}, list(by_name.values())
    losses = {frozenset((link.a, link.b)): link.loss for link in slice_.links}
    predicted = {}
    for request, deployment in served:
        names = [vnf.name for vnf in request.vnfs]
        hosts = [index[deployment.placement[name]] for name in names]
        paths = [[names.index(name) for name in path] for path in graph.paths(request)]
        path_mbps = _path_mbps(request, deployment, losses)
        mbps = delivered_mbps(LOSS_RULES[path_loss], paths, path_mbps, hosts, alpha)
        late = to_ticks(deployment.latency_ms) > to_ticks(request.latency_limit_ms)
        predicted[request.name] = 0.0 if late else mbps
    return predicted


def _path_mbps(
    request: Request, deployment: Deployment, losses: dict[frozenset[str], float]
) -> list[float]:
    def survives(source: str, target: str) -> float:
        return surviving_share(
            [
                (route.rate_mbps, [losses[frozenset(step)] for step in pairwise(route.nodes)])
                for route in deployment.routes
                if (route.source, route.target) == (source, target)
            ]
        )

    return [
        rates[-1] * math.prod(survives(*step) for step in pairwise((IN, *path, OUT)))
        for path, rates in zip(graph.paths(request), graph.path_rates(request), strict=True)
    ]
