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
_MAP_HEIGHT = 520
_MOST_SITES_IN_ROW = 10
_USERS_HEIGHT = 45  # below each row of sites, where users move


def lay_out(topology: SliceRows, *, users_move: bool = False) -> dict[str, Any]:
    """Grid positions that put the nodes nearest the edge lowest, and neighbours close.

    Edge servers that have positions stand in their order along the road, or on a map if many.
    """
    nodes: list[dict[str, Any]] = [dict(server) for server in topology["servers"]]
    nodes += [{"name": name, "tier": "switch"} for name in topology["switches"]]
    neighbours = defaultdict(list)
    for link in topology["links"]:
        neighbours[link["a"]].append(link["b"])
        neighbours[link["b"]].append(link["a"])
    hops = _hops_from_edge(nodes, neighbours)
    compact = len(nodes) > _MOST_CARDS
    sites = [node for node in nodes if node["tier"] == "edge"]
    positions = _positions(sites)
    for order, site in enumerate(sorted(sites, key=lambda s: positions.get(s["name"], (0, 0)))):
        site["site"] = order
    if compact:
        columns = math.ceil(math.sqrt(len(nodes) * 1.6))
        cell_width = cell_height = _WIDTH / columns
    else:
        columns = max(5, math.ceil(math.sqrt(len(nodes) * 1.6)))
        if users_move and len(sites) <= _MOST_SITES_IN_ROW:
            columns = max(columns, len(sites))
        cell_width, cell_height = _WIDTH / 5, 185

    across: dict[str, float] = {}  # from 0 at the left to 1 at the right
    bands, height = [], 0.0
    for tier in ("edge", "switch", "core"):
        members = sorted(
            (node for node in nodes if node["tier"] == tier),
            key=lambda node: (hops.get(node["name"], math.inf), node.get("site", 0)),
        )
        if not members:
            continue
        bottom = height
        row_height = cell_height if compact or tier != "switch" else 70
        if tier == "edge" and compact and positions:
            height += _lay_out_map(members, positions, cell_width)
            across |= {node["name"]: node["x"] / _WIDTH for node in members}
        unplaced = [node for node in members if "x" not in node]
        for start in range(0, len(unplaced), columns):
            row = unplaced[start : start + columns]
            if tier == "edge" and users_move:
                height += 0 if compact else _USERS_HEIGHT
            else:
                row.sort(
                    key=lambda node: fmean(
                        [across[n] for n in neighbours[node["name"]] if n in across] or [0.5]
                    )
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


def _positions(sites: list[dict[str, Any]]) -> dict[str, tuple[float, float]]:
    """On a plane, along its longer side first; empty unless every site has one."""
    if all(site.get("x_m") is not None and site.get("y_m") is not None for site in sites):
        points = [(site["x_m"], site["y_m"]) for site in sites]
    elif all(
        site.get("latitude") is not None and site.get("longitude") is not None for site in sites
    ):
        narrowing = math.cos(math.radians(fmean(site["latitude"] for site in sites)))
        points = [(site["longitude"] * narrowing, site["latitude"]) for site in sites]
    else:
        return {}
    if not points:
        return {}
    xs, ys = zip(*points, strict=True)
    west, south, north = min(xs), min(ys), max(ys)
    upright = north - south > max(xs) - west  # then a quarter turn lays it on its side
    return {
        site["name"]: (north - y, x - west) if upright else (x - west, y - south)
        for site, (x, y) in zip(sites, points, strict=True)
    }


def _lay_out_map(
    sites: list[dict[str, Any]], positions: dict[str, tuple[float, float]], cell: float
) -> float:
    """Place the sites to scale, and return the map's height."""
    length, breadth = (max(axis) for axis in zip(*positions.values(), strict=True))
    scale = min((_WIDTH - cell) / (length or 1), _MAP_HEIGHT / (breadth or 1e-12))
    for site in sites:
        along, across = positions[site["name"]]
        site["x"] = round(_WIDTH / 2 + (along - length / 2) * scale, 1)
        site["y"], site["mapped"] = cell / 2 + across * scale, True
    return breadth * scale + cell


def _hops_from_edge(
    nodes: list[dict[str, Any]], neighbours: dict[str, list[str]]
) -> dict[str, int]:
    import networkx

    sources = [node["name"] for node in nodes if node["tier"] == "edge"]
    graph = networkx.from_dict_of_lists(neighbours)
    graph.add_nodes_from(sources)
    layers = networkx.bfs_layers(graph, sources)
    return {name: hops for hops, layer in enumerate(layers) for name in layer}
