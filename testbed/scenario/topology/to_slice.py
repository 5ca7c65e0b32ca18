"""Makes a slice of a file's network, and says what that took."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx

from controller.model.slice import Link, Server, Slice, Tier
from testbed.common import limits
from testbed.common.numbers import listing
from testbed.scenario.builtin.draws import rounded
from testbed.scenario.builtin.use_cases import UseCase
from testbed.scenario.checks.values import tidy_name
from testbed.scenario.geography import position_keys
from testbed.scenario.topology.formats import read_topology
from testbed.scenario.topology.graph import FileGraph, FileLink, FileNode
from testbed.scenario.topology.link_values import bandwidths_mbps, latencies_ms
from testbed.scenario.topology.roles import assign_roles
from testbed.scenario.topology.sites import link_sites


@dataclass(frozen=True)
class Assumptions:
    """What fills in for the values that a file leaves out, and whether its own are scaled."""

    case: UseCase
    draw_server: Callable[[Random, str, Tier], Server]
    edge_servers: int | None
    as_stated: bool


def load_topology(
    path: str | Path, assume: Assumptions, rng: Random
) -> tuple[Slice, tuple[str, ...]]:
    """The slice and its notes. The order of the file's nodes and links has no effect."""
    graph = read_topology(path)
    listed = f"{len(graph.nodes):,} nodes and {len(graph.links):,} links"
    if graph.only_sites:
        listed = f"{len(graph.nodes):,} sites"
    name = tidy_name(graph.path.name)
    graph.notes.insert(0, f"The slice is from {name} ({graph.format_name}), which lists {listed}.")
    return slice_of(graph, assume, rng)


def slice_of(graph: FileGraph, assume: Assumptions, rng: Random) -> tuple[Slice, tuple[str, ...]]:
    """A connected slice, with notes on all that was read, assumed or left out."""
    graph.nodes = {node: graph.nodes[node] for node in sorted(graph.nodes, key=_id_order)}
    if graph.only_sites:
        link_sites(graph, assume.case, assume.edge_servers)
    notes = list(graph.notes)
    names = _names(graph, notes)
    network = _largest_part(graph, names, notes)
    roles = assign_roles(graph, network, None if graph.only_sites else assume.edge_servers, notes)
    servers = tuple(
        _with_own_values(assume.draw_server(rng, names[node], role), graph, node)
        for node, role in roles.items()
        if role != "switch"
    )
    notes += _drawn_capacities([graph.nodes[n] for n, role in roles.items() if role != "switch"])
    links = _links(graph, _ordered_links(graph, list(network)), names, assume, rng, notes)
    switches = tuple(names[node] for node, role in roles.items() if role == "switch")
    return Slice(servers, links, switches), tuple(notes)


def _drawn_capacities(servers: Sequence[FileNode]) -> list[str]:
    missing = {"CPU": sum(not s.cpu for s in servers), "memory": sum(not s.mem for s in servers)}
    listed = [f"the {what} of {count:,}" for what, count in missing.items() if count]
    note = f"Of {len(servers):,} servers, {' and '.join(listed)} is assumed, drawn by tier."
    return [note] if listed else []


def _with_own_values(drawn: Server, graph: FileGraph, identifier: str) -> Server:
    node = graph.nodes[identifier]
    own: dict[str, Any] = {"cpu": node.cpu or drawn.cpu, "mem": node.mem or drawn.mem}
    if node.position and graph.coordinates != "drawing":
        own |= position_keys(node.position, graph.coordinates == "degrees")
    return replace(drawn, **own)


def _names(graph: FileGraph, notes: list[str]) -> dict[str, str]:
    """A unique name for each node id, in the order of the ids."""
    labels = {key: tidy_name(node.label or key) or "node" for key, node in graph.nodes.items()}
    uses = Counter(labels.values())
    names: dict[str, str] = {}
    taken: set[str] = set()
    for node, label in labels.items():
        name = f"n{label}" if label.isdigit() else label
        if uses[label] > 1:
            name = f"{name} #{tidy_name(node)[:40]}"
        stem, number = name, len(taken)
        while name in taken:
            name, number = f"{stem} ({number})", number + 1
        names[node] = name
        taken.add(name)
    if repeated := sum(count for count in uses.values() if count > 1):
        notes.append(f"{repeated:,} nodes have a repeated label, so their names end in their ids.")
    return names


def _id_order(node: str) -> tuple[int, str]:
    return len(node) if node.isdigit() else 0, node


def _largest_part(graph: FileGraph, names: Mapping[str, str], notes: list[str]) -> nx.Graph:
    network = nx.Graph()
    network.add_nodes_from(names)
    network.add_edges_from((link.a, link.b) for link in graph.links if link.a != link.b)
    if loops := sum(link.a == link.b for link in graph.links):
        notes.append(f"Self-loops are left out: {loops:,}.")
    parts = list(nx.connected_components(network))
    largest = max(parts, key=len)
    if outside := [node for node in names if node not in largest]:
        shown = listing([names[node] for node in outside], 10)
        notes.append(
            f"The network has {len(parts):,} disconnected parts, and only the largest is kept. "
            f"Nodes left out: {len(outside):,} ({shown})."
        )
        network.remove_nodes_from(outside)
    return network


def _ordered_links(graph: FileGraph, nodes: Sequence[str]) -> list[FileLink]:
    rank = {node: index for index, node in enumerate(nodes)}
    links = [
        link if rank[link.a] < rank[link.b] else replace(link, a=link.b, b=link.a)
        for link in graph.links
        if link.a in rank and link.a != link.b
    ]
    return sorted(links, key=lambda link: (rank[link.a], rank[link.b], link.bandwidth_mbps or 0))


def _links(
    graph: FileGraph,
    links: Sequence[FileLink],
    names: Mapping[str, str],
    assume: Assumptions,
    rng: Random,
    notes: list[str],
) -> tuple[Link, ...]:
    case, as_stated = assume.case, assume.as_stated
    latencies, factor, latency_notes = latencies_ms(graph, links, case, as_stated, rng)
    bandwidths, bandwidth_notes = bandwidths_mbps(links, case, as_stated, rng)
    notes += latency_notes + bandwidth_notes
    twins: dict[tuple[str, str], list[tuple[float, ...]]] = {}
    for link, latency_ms, mbps in zip(links, latencies, bandwidths, strict=True):
        values = latency_ms, mbps, link.loss or 0.0, factor * (link.jitter_ms or 0.0)
        twins.setdefault((names[link.a], names[link.b]), []).append(values)
    if parallel := len(links) - len(twins):
        notes.append(
            f"Parallel links are merged into their twins: {parallel:,}. "
            "Bandwidths add up, and the worse latency, loss and jitter count."
        )
    return tuple(_merged(*ends, values) for ends, values in twins.items())


def _merged(a: str, b: str, twins: Sequence[tuple[float, ...]]) -> Link:
    latencies, bandwidths, losses, jitters = zip(*twins, strict=True)
    latency_ms, mbps, jitter_ms = (
        rounded(min(value, limits.LARGEST_NUMBER), 6)
        for value in (max(latencies), sum(bandwidths), max(jitters))
    )
    return Link(a, b, latency_ms, mbps, max(losses), jitter_ms)
