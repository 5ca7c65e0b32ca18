"""Builds links and a core for sites that come with nothing but their positions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np
from scipy.spatial import KDTree

from controller.model.errors import InputError
from testbed.common import limits
from testbed.scenario.builtin.draws import lower_half, upper_half
from testbed.scenario.builtin.use_cases import UseCase
from testbed.scenario.geography import FIBRE_KM_PER_MS, Point, Position, distance_m, to_point
from testbed.scenario.topology.graph import FileGraph, FileLink, FileNode

_NEIGHBOURS = 3
_SITES_FOR_A_CORE_SERVER = 16
_CENTRING_ROUNDS = 5


def link_sites(graph: FileGraph, case: UseCase, edge_servers: int | None) -> None:
    """Gives every node of the graph its tier, and adds the links and any core servers."""
    in_degrees = graph.coordinates == "degrees"
    at: dict[str, Position] = {key: n.position for key, n in graph.nodes.items() if n.position}

    def points(keys: Sequence[str]) -> list[Point]:
        return [to_point(at[key], in_degrees) for key in keys]

    core = [key for key, node in graph.nodes.items() if node.tier == "core"]
    sites = [key for key, node in graph.nodes.items() if node.tier != "core"]
    if not 1 <= (edge_servers or len(sites)) <= len(sites):
        wanted = f"--edge-servers is {edge_servers:,}" if edge_servers else "a slice needs an edge"
        raise InputError(f"{graph.path}: {wanted}, but there are {len(sites):,} edge sites")
    if edge_servers is not None and edge_servers < len(sites):
        sites = [sites[index] for index in spread(points(sites), edge_servers)]
        graph.notes.append(f"--edge-servers keeps {len(sites):,} sites, spread over the area.")
    nodes = {key: replace(graph.nodes[key], tier=graph.nodes[key].tier or "edge") for key in sites}
    nodes |= {key: graph.nodes[key] for key in core}
    origin = "the file's"
    if not core:
        origin = f"assumed, one among every {_SITES_FOR_A_CORE_SERVER} sites"
        count = math.ceil(len(sites) / _SITES_FOR_A_CORE_SERVER)
        if len(sites) + count > limits.SERVERS:
            cause = f"with a core, there are more servers than the limit of {limits.SERVERS:,}"
            raise InputError(f"{graph.path}: {cause}; keep fewer with --edge-servers")
        for number, index in enumerate(spread(points(sites), count), 1):
            key = f"\0{number}"  # no file has this id
            at[key] = at[sites[index]]
            nodes[key] = FileNode(f"core-{number}", at[key], "core")
            core.append(key)
    graph.nodes = nodes

    # In a city, equipment delays a packet far more than fibre does.
    near_ms, far_ms = (fmean(half(case.link_latency_ms)) for half in (lower_half, upper_half))
    uplinks = zip(sites, KDTree(points(core)).query(points(sites))[1], strict=True)
    for pairs, equipment_ms in (
        ([(sites[a], sites[b]) for a, b in _mesh(points(sites))], near_ms),
        ([(site, core[nearest]) for site, nearest in uplinks], far_ms),
        ([(core[a], core[b]) for a, b in _mesh(points(core))], far_ms),
    ):
        for a, b in pairs:
            fibre_ms = distance_m(at[a], at[b], in_degrees) / 1000 / FIBRE_KM_PER_MS
            graph.add_link(FileLink(a, b, "a built link", equipment_ms + fibre_ms))
    graph.notes += [
        f"Edge servers, one a site: {len(sites):,}. Core servers: {len(core):,}, {origin}.",
        f"The links are assumed. Each site is linked to its {_NEIGHBOURS} nearest sites and to the "
        f"nearest core server, and each core server to its {_NEIGHBOURS} nearest. A link takes its "
        f"length at {FIBRE_KM_PER_MS:g} km/ms, plus {near_ms:.3g} ms between sites and "
        f"{far_ms:.3g} ms elsewhere.",
    ]


def spread(points: Sequence[Point], count: int) -> list[int]:
    """The indices of `count` points that stand for all: k-means, with points for its centres."""
    cloud = np.array(points) - np.mean(points, axis=0)
    chosen, gaps = [int(np.argmin(np.linalg.norm(cloud, axis=1)))], np.full(len(cloud), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, np.linalg.norm(cloud - cloud[chosen[-1]], axis=1))
        gaps[chosen[-1]] = -1
        chosen.append(int(np.argmax(gaps)))
    for _ in range(_CENTRING_ROUNDS):
        groups = KDTree(cloud[chosen]).query(cloud)[1]
        groups[chosen] = range(count)  # also where several stand in one place
        for group in range(count):
            members = np.flatnonzero(groups == group)
            off_centre = np.linalg.norm(cloud[members] - cloud[members].mean(axis=0), axis=1)
            chosen[group] = int(members[np.argmin(off_centre)])
    return sorted(chosen)


def _mesh(points: Sequence[Point]) -> list[tuple[int, int]]:
    """Each point with its nearest, and the shortest further pairs that leave none cut off."""
    _, nearest = KDTree(points).query(points, k=_NEIGHBOURS + 1)
    pairs = [(a, int(b)) for a, row in enumerate(nearest) for b in row if a != b < len(points)]
    # Prim's algorithm, since scipy's needs the whole matrix of distances.
    cloud, newest = np.array(points), 0
    outside, gaps = np.ones(len(cloud), bool), np.full(len(cloud), np.inf)
    parents = np.zeros(len(cloud), int)
    for _ in range(len(cloud) - 1):
        outside[newest], gaps[newest] = False, np.inf
        to_newest = np.linalg.norm(cloud - cloud[newest], axis=1)
        nearer = outside & (to_newest < gaps)
        gaps[nearer], parents[nearer] = to_newest[nearer], newest
        newest = int(np.argmin(gaps))
        pairs.append((int(parents[newest]), newest))
    return sorted({(min(pair), max(pair)) for pair in pairs})
