"""Turns a VNF with `replicas: N` into N VNFs that share its flows equally."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from controller.model.messages import quoted
from controller.model.request import Flow, Vnf
from testbed.common import limits


def replica_names(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}.{number}" for number in range(1, count + 1)]


def are_replicas(names: Collection[str]) -> bool:
    """Whether these are all the replicas of one VNF, as a saved scenario lists them."""
    stem = next(iter(names)).rpartition(".")[0]
    return set(names) == set(replica_names(stem, len(names)))


def expand_replicas(
    vnfs: Sequence[Vnf], flows: Sequence[Flow], counts: Mapping[str, int]
) -> tuple[tuple[Vnf, ...], tuple[Flow, ...]]:
    """Every replica of a flow's source feeds every replica of its target. Raises ValueError."""
    names = {name: replica_names(name, count) for name, count in counts.items()}
    flow_count = sum(counts.get(flow.source, 1) * counts.get(flow.target, 1) for flow in flows)
    for what, count, most in (
        ("VNFs", sum(counts.get(vnf.name, 1) for vnf in vnfs), limits.VNFS_IN_REQUEST),
        ("flows", flow_count, limits.FLOWS_IN_REQUEST),
    ):
        if count > most:
            raise ValueError(f"it has more {what} than the limit of {most:,}")
    copies: dict[str, Vnf] = {}
    for vnf in vnfs:
        for name in names.get(vnf.name, [vnf.name]):
            if name in copies:
                raise ValueError(f"two VNFs are named {quoted(name)}; rename one")
            if len(name) > limits.NAME_CHARACTERS:
                raise ValueError(f"the name {quoted(name)} is too long")
            copies[name] = replace(vnf, name=name)
    parts = []
    for flow in flows:
        sources, targets = (names.get(end, [end]) for end in (flow.source, flow.target))
        share = flow.share / (len(sources) * len(targets))
        if share < limits.SMALLEST_POSITIVE:
            raise ValueError(f"a share falls below {limits.SMALLEST_POSITIVE:g}")
        parts += [Flow(source, target, share, flow.at) for source in sources for target in targets]
    return tuple(copies.values()), tuple(parts)
