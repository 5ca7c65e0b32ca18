"""Request graphs: drawing their shape, and giving their flows shares."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from random import Random

from controller.model.request import IN, OUT, Flow, Vnf
from testbed.scenario.builtin.use_cases import VNF_CPU, VNF_MEM, UseCase
from testbed.scenario.checks.request_graph import count_paths, in_flow_order

RATE_FACTORS: Mapping[str, float] = {"compress": 0.5, "decompress": 2.0}

_FOLLOW_PROBABILITY = 0.7
_MERGE_PROBABILITY = 0.5

Edge = tuple[str, str]

# Large workloads repeat the same few VNFs and flows, and sharing them saves most of the memory.
shared_vnf = lru_cache(maxsize=1 << 16)(Vnf)
_shared_flow = lru_cache(maxsize=1 << 16)(Flow)


def draw_graph(case: UseCase, rng: Random) -> tuple[tuple[Vnf, ...], tuple[Flow, ...]]:
    """A graph of the standard workload. No kind comes twice, so each VNF is named by its kind."""
    kinds = rng.sample(case.kinds, rng.randint(1, case.most_vnfs))
    vnfs = tuple(
        shared_vnf(
            kind,
            kind,
            float(rng.randint(*VNF_CPU)),
            float(rng.randint(*VNF_MEM)),
            case.vnf_latency_ms,
        )
        for kind in kinds
    )
    while count_paths(edges := with_ends(kinds, _draw_edges(kinds, rng))) > case.most_paths:
        pass
    return vnfs, equal_flows(vnfs, edges)


def with_ends(names: Sequence[str], edges: Sequence[Edge]) -> list[Edge]:
    """Adds the flow from IN to the first VNF, and one to OUT from each VNF that has no other."""
    sources = {source for source, _ in edges}
    return [(IN, names[0]), *edges, *((name, OUT) for name in names if name not in sources)]


def equal_flows(
    vnfs: Sequence[Vnf], edges: Sequence[Edge], rate_factors: Mapping[str, float] = RATE_FACTORS
) -> tuple[Flow, ...]:
    """Each VNF passes on what it gets, times its kind's factor, in equal parts."""
    factors = {vnf.name: rate_factors.get(vnf.kind, 1.0) for vnf in vnfs}
    branches = Counter(source for source, _ in edges)
    inflow = {IN: 1.0}
    flows = []
    for source, target in in_flow_order(edges):
        share = inflow[source] * factors.get(source, 1.0) / branches[source]
        inflow[target] = inflow.get(target, 0.0) + share
        flows.append(_shared_flow(source, target, share))
    return tuple(flows)


def _draw_edges(names: Sequence[str], rng: Random) -> list[Edge]:
    edges: list[Edge] = []
    open_branches: list[str] = []  # ends left behind when a new branch started
    for index in range(1, len(names)):
        previous, name = names[index - 1], names[index]
        if index == 1 or rng.random() < _FOLLOW_PROBABILITY:
            edges.append((previous, name))
            if open_branches and rng.random() < _MERGE_PROBABILITY:
                edges.append((open_branches.pop(), name))
        else:
            parent = rng.choice([n for n in names[: index - 1] if n not in open_branches])
            edges.append((parent, name))
            open_branches.append(previous)
    return edges
