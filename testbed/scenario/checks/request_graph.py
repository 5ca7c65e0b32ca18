"""What makes a request's graph usable: one entry, no loop, and a way out from every VNF."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from controller.model.messages import quoted
from controller.model.request import IN, OUT, Flow
from testbed.common import limits
from testbed.scenario.checks.replicas import are_replicas


@dataclass(frozen=True)
class GraphFault:
    """The cause, and the index of the flow or the VNF to blame, if there is one."""

    cause: str
    flow: int | None = None
    vnf: int | None = None


def find_graph_fault(vnfs: Sequence[str], flows: Sequence[Flow]) -> GraphFault | None:
    """The flows' ends must already be known names."""
    index_of: dict[tuple[str, str], int] = {}
    entries: dict[str, int] = {}
    for index, flow in enumerate(flows):
        if index_of.setdefault((flow.source, flow.target), index) != index:
            cause = f"the flow from {quoted(flow.source)} to {quoted(flow.target)} is repeated"
            return GraphFault(cause, flow=index)
        if flow.source == IN and flow.target == OUT:
            return GraphFault("a flow from 'in' to 'out' crosses no VNF", flow=index)
        if flow.source == IN:
            entries[flow.target] = index
    if len(entries) > 1 and not are_replicas(entries):
        first, second, *_ = entries
        cause = f"a request has one entry, and 'in' already leads to {quoted(first)}"
        return GraphFault(f"{cause}; to share its load, give it replicas", flow=entries[second])
    try:
        paths = count_paths(list(index_of))
    except CycleError as error:
        loop = error.args[1]
        closing = max(index_of[edge] for edge in pairwise(loop))
        shown = " → ".join(map(quoted, loop[:10])) + (" → ..." if len(loop) > 10 else "")
        return GraphFault(f"the flows form a loop: {shown}", flow=closing)
    if not entries:
        return GraphFault("no flow comes from 'in', so the request has no entry")
    sources, targets = {flow.source for flow in flows}, {flow.target for flow in flows}
    for index, name in enumerate(vnfs):
        if name not in targets:
            return GraphFault(f"VNF {quoted(name)} is unreachable: no flow leads to it", vnf=index)
        if name not in sources:
            cause = f"VNF {quoted(name)} is a dead end: add a flow from it to 'out' or to a VNF"
            return GraphFault(cause, vnf=index)
    if paths > limits.PATHS_IN_REQUEST:
        return GraphFault(f"it has more paths than the limit of {limits.PATHS_IN_REQUEST:,}")
    return None


def count_paths(edges: Sequence[tuple[str, str]]) -> int:
    """Paths from IN to OUT, without listing them. Raises CycleError on a loop."""
    paths = {IN: 1}
    for source, target in in_flow_order(edges):
        paths[target] = paths.get(target, 0) + paths.get(source, 0)
    return paths.get(OUT, 0)


def in_flow_order(edges: Sequence[tuple[str, str]]) -> Iterable[tuple[str, str]]:
    """The edges, with all those into a node before any out of it. Raises CycleError."""
    left: set[str] = set()
    for source, target in edges:
        left.add(source)
        if target in left:
            break
    else:
        return edges  # as they are nearly always written
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for source, target in edges:
        sorter.add(target, source)
    rank = {node: index for index, node in enumerate(sorter.static_order())}
    return sorted(edges, key=lambda edge: rank[edge[0]])
