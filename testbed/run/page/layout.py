"""Where the view draws each node: the core on top, then switches, the edge at the bottom."""

import math
from collections import defaultdict
from statistics import fmean
from typing import Any

from testbed.run.results.schema import SliceRows

_MOST_CARDS = 48  # beyond this many nodes, a server is a small square
_WIDTH = 1000
_BAND_TITLE = 30
_BAND_GAP = 10


def lay_out(topology: SliceRows) -> dict[str, Any]:
    """Grid positions that put the nodes nearest the edge lowest, and neighbours close."""
    nodes: list[dict[str, Any]] = [dict(server) for server in topology["servers"]]
    nodes += [{"name": name, "tier": "switch"} for name in topology["switches"]]
    neighbours = defaultdict(list)
    for link in topology["links"]:
        neighbours[link["a"]].append(link["b"])
        neighbours[link["b"]].append(link["a"])
    hops = _hops_from_edge(nodes, neighbours)
    compact = len(nodes) > _MOST_CARDS
    if compact:
        columns = math.ceil(math.sqrt(len(nodes) * 1.6))
        cell_width = cell_height = _WIDTH / columns
    else:
        columns = max(5, math.ceil(math.sqrt(len(nodes) * 1.6)))
        cell_width, cell_height = _WIDTH / 5, 185

    across: dict[str, float] = {}  # from 0 at the left to 1 at the right
    bands, height = [], 0.0
    for tier in ("edge", "switch", "core"):
        members = sorted(
            (node for node in nodes if node["tier"] == tier),
            key=lambda node: hops.get(node["name"], math.inf),
        )
        if not members:
            continue
        bottom = height
        row_height = cell_height if compact or tier != "switch" else 70
        for start in range(0, len(members), columns):
            row = sorted(
                members[start : start + columns],
                key=lambda node: fmean(
                    [across[n] for n in neighbours[node["name"]] if n in across] or [0.5]
                ),
            )
            for column, node in enumerate(row):
                across[node["name"]] = (column + 0.5) / (columns if compact else len(row))
                node["x"] = round(across[node["name"]] * columns * cell_width, 1)
                node["y"] = height + row_height / 2
            height += row_height
        height += _BAND_TITLE
        bands.append({"tier": tier, "y": height, "height": height - bottom, "count": len(members)})
        height += _BAND_GAP
    height -= _BAND_GAP
    for item in (*nodes, *bands):
        item["y"] = round(height - item["y"], 1)
    return {
        "nodes": nodes,
        "bands": bands,
        "width": columns * cell_width,
        "height": height,
        "cell": cell_width,
        "compact": compact,
    }


def _hops_from_edge(
    nodes: list[dict[str, Any]], neighbours: dict[str, list[str]]
) -> dict[str, int]:
    import networkx

    sources = [node["name"] for node in nodes if node["tier"] == "edge"]
    graph = networkx.from_dict_of_lists(neighbours)
    graph.add_nodes_from(sources)
    layers = networkx.bfs_layers(graph, sources)
    return {name: hops for hops, layer in enumerate(layers) for name in layer}
