"""Eq. 9: how much of a path's rate survives the servers on it."""

from collections.abc import Callable, Sequence

from controller.model.scenario import PathLoss

# From a path's VNFs, each VNF's server and each server's α.
LossRule = Callable[[Sequence[int], Sequence[int], Sequence[float]], float]


def _once_per_visit(path: Sequence[int], hosts: Sequence[int], alpha: Sequence[float]) -> float:
    kept, last = 1.0, -1
    for vnf in path:
        server = hosts[vnf]
        if server != last:
            kept *= alpha[server]
            last = server
    return kept


def _once_per_vnf(path: Sequence[int], hosts: Sequence[int], alpha: Sequence[float]) -> float:
    kept = 1.0
    for vnf in path:
        kept *= alpha[hosts[vnf]]
    return kept


def _smallest(path: Sequence[int], hosts: Sequence[int], alpha: Sequence[float]) -> float:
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
