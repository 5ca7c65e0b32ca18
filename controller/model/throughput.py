"""Eq. 9 and 14: how much of a request's rate survives its servers and links, and the reward."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from controller.model.scenario import PathLoss

Alphas = Sequence[float] | Mapping[int, float]  # by server
# From a path's VNFs, each VNF's server and each server's α.
LossRule = Callable[[Sequence[int], Sequence[int], Alphas], float]


def _once_per_visit(path: Sequence[int], hosts: Sequence[int], alpha: Alphas) -> float:
    kept, last = 1.0, -1
    for vnf in path:
        server = hosts[vnf]
        if server != last:
            kept *= alpha[server]
            last = server
    return kept


def _once_per_vnf(path: Sequence[int], hosts: Sequence[int], alpha: Alphas) -> float:
    kept = 1.0
    for vnf in path:
        kept *= alpha[hosts[vnf]]
    return kept


def _smallest(path: Sequence[int], hosts: Sequence[int], alpha: Alphas) -> float:
    kept = 1.0
    for vnf in path:
        value = alpha[hosts[vnf]]
        if value < kept:
            kept = value
    return kept


LOSS_RULES: dict[PathLoss, LossRule] = {
    "paper": _once_per_visit,
    "per-vnf": _once_per_vnf,
    "bottleneck": _smallest,
}


def delivered_mbps(
    rule: LossRule,
    paths: Iterable[Sequence[int]],
    path_mbps: Iterable[float],
    hosts: Sequence[int],
    alpha: Alphas,
) -> float:
    """Eq. 9, summed over a request's paths. `path_mbps` is what each delivers if every α is 1."""
    total = 0.0
    for path, mbps in zip(paths, path_mbps, strict=False):
        total += mbps * rule(path, hosts, alpha)
    return total


def surviving_share(routes: Sequence[tuple[float, Iterable[float]]]) -> float:
    """Of a flow, from the rate of each of its routes and the losses of the links on that."""
    total = sum([rate for rate, _ in routes])
    kept = sum([rate * math.prod([1 - loss for loss in losses]) for rate, losses in routes])
    return kept / total if total else 1.0


def reward_mbps(throughput_mbps: float, migration_cost_mbps: float, beta: float) -> float:
    """Eq. 14."""
    return throughput_mbps - beta * migration_cost_mbps
