"""Makes a slice of a file's network, and says what that took."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from random import Random

import networkx as nx

from controller.model.errors import InputError
from controller.model.slice import Link, Server, Slice, Tier
from testbed.common import limits
from testbed.scenario.builtin.draws import rounded
from testbed.scenario.builtin.use_cases import UseCase
from testbed.scenario.checks.values import tidy_name
from testbed.scenario.topology.formats import read_topology
from testbed.scenario.topology.graph import FileGraph, Span
from testbed.scenario.topology.link_values import bandwidths_mbps, latencies_ms

_NAMES_IN_A_NOTE = 10


def load_topology(
    path: str | Path,
    case: UseCase,
    rng: Random,
    draw_server: Callable[[Random, str, Tier], Server],
    edge_servers: int | None = None,
) -> tuple[Slice, tuple[str, ...]]:
    """The slice and its notes. The order of the file's nodes and links has no effect."""
    graph = read_topology(path)
    notes = [
        f"The slice is the {graph.format_name} topology {tidy_name(graph.path.name)}, "
        f"which lists {len(graph.sites):,} nodes and {len(graph.spans):,} links.",
        *graph.notes,
    ]
    names = _names(graph, notes)
    network = _largest_part(graph, names, notes)
    tiers = _tiers(graph, network, edge_servers, notes)
    servers = tuple(draw_server(rng, names[site], tiers[site]) for site in network)
    notes.append("Every node is a server, with assumed CPU and memory drawn for its tier.")
    links = _links(graph, _ordered_spans(graph, list(network)), names, case, rng, notes)
    return Slice(servers, links), tuple(notes)


def _names(graph: FileGraph, notes: list[str]) -> dict[str, str]:
    """A unique name for each site id, in the order of the ids."""
    labels = {
        site: tidy_name(graph.sites[site].label or site) or "node"
        for site in sorted(graph.sites, key=_id_order)
    }
    uses = Counter(labels.values())
    names: dict[str, str] = {}
    taken: set[str] = set()
    for site, label in labels.items():
        name = f"n{label}" if label.isdigit() else label
        if uses[label] > 1:
            name = f"{name} #{tidy_name(site)[:40]}"
        stem, number = name, len(taken)
        while name in taken:
            name, number = f"{stem} ({number})", number + 1
        names[site] = name
        taken.add(name)
    if repeated := sum(count for count in uses.values() if count > 1):
        notes.append(f"{repeated:,} nodes have a repeated label, so their names end in their ids.")
    return names


def _id_order(site: str) -> tuple[int, str]:
    return len(site) if site.isdigit() else 0, site


def _largest_part(graph: FileGraph, names: Mapping[str, str], notes: list[str]) -> nx.Graph:
    network = nx.Graph()
    network.add_nodes_from(names)
    network.add_edges_from((span.a, span.b) for span in graph.spans if span.a != span.b)
    if loops := sum(span.a == span.b for span in graph.spans):
        notes.append(f"Self-loops are left out: {loops:,}.")
    parts = list(nx.connected_components(network))
    largest = max(parts, key=len)
    if outside := [site for site in names if site not in largest]:
        shown = ", ".join(names[site] for site in outside[:_NAMES_IN_A_NOTE])
        more = ", ..." if len(outside) > _NAMES_IN_A_NOTE else ""
        notes.append(
            f"The network has {len(parts):,} disconnected parts, and only the largest is kept. "
            f"Nodes left out: {len(outside):,} ({shown}{more})."
        )
        network.remove_nodes_from(outside)
    return network


def _tiers(
    graph: FileGraph, network: nx.Graph, edge_servers: int | None, notes: list[str]
) -> dict[str, Tier]:
    stated = {site: tier for site in network if (tier := graph.sites[site].tier)}
    if edge_servers is None and len(stated) == len(network) and "edge" in stated.values():
        notes.append("Tiers are the file's own; in GT-ITM, stub nodes are edge and transit core.")
        return stated
    count = edge_servers or max(1, round(len(network) / 3))
    if count > len(network):
        raise InputError(
            f"{graph.path}: --edge-servers is {count:,}, "
            f"but the network has only {len(network):,} connected nodes"
        )

    def centrality(site: str) -> tuple[int, int, int]:
        by_file = {"edge": 0, "core": 2}.get(stated.get(site, ""), 1)
        return by_file, network.degree[site], sum(network.degree[n] for n in network[site])

    edge = set(sorted(network, key=centrality)[:count])
    notes.append(
        f"Tiers are assumed: the {count:,} nodes with the fewest neighbours are edge servers, "
        f"and the other {len(network) - count:,} are core servers."
    )
    return {site: "edge" if site in edge else "core" for site in network}


def _ordered_spans(graph: FileGraph, sites: Sequence[str]) -> list[Span]:
    rank = {site: index for index, site in enumerate(sites)}
    spans = [
        span if rank[span.a] < rank[span.b] else replace(span, a=span.b, b=span.a)
        for span in graph.spans
        if span.a in rank and span.a != span.b
    ]
    return sorted(spans, key=lambda span: (rank[span.a], rank[span.b], span.bandwidth_mbps or 0))


def _links(
    graph: FileGraph,
    spans: Sequence[Span],
    names: Mapping[str, str],
    case: UseCase,
    rng: Random,
    notes: list[str],
) -> tuple[Link, ...]:
    latencies, latency_notes = latencies_ms(graph, spans, case, rng)
    bandwidths, bandwidth_notes = bandwidths_mbps(spans, case, rng)
    notes += latency_notes + bandwidth_notes
    merged: dict[tuple[str, str], tuple[float, float]] = {}
    for span, latency_ms, bandwidth_mbps in zip(spans, latencies, bandwidths, strict=True):
        slowest_ms, total_mbps = merged.get((span.a, span.b), (0.0, 0.0))
        merged[span.a, span.b] = max(slowest_ms, latency_ms), total_mbps + bandwidth_mbps
    if parallel := len(spans) - len(merged):
        notes.append(
            f"Parallel links are merged into their twins: {parallel:,}. "
            "Bandwidths add up, and the longer latency counts."
        )
    return tuple(
        Link(names[a], names[b], *(rounded(min(v, limits.LARGEST_NUMBER), 6) for v in values))
        for (a, b), values in merged.items()
    )
