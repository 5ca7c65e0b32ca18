"""The slice by index, with its distances when no link is full."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from controller.model.slice import Slice
from controller.model.units import HOP_TICKS, to_ticks
from controller.routing.searcher import Floats, Searcher, Way

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_NODES_FOR_ALL_PAIRS = 2000
_MOST_CACHED_WAYS = 100_000
_FINITE = 1e300


class Network:
    """Servers take the first indices, in the order of the file; plain switches follow."""

    def __init__(self, slice_: Slice, *, compiled: bool = False) -> None:
        self.slice, self._compiled = slice_, compiled
        self.names = slice_.nodes
        self.index = {name: node for node, name in enumerate(self.names)}
        self.server_count = len(slice_.servers)
        self.is_edge = np.array([server.tier == "edge" for server in slice_.servers], dtype=bool)
        self.cpu = np.array([to_ticks(server.cpu) for server in slice_.servers])
        self.mem = np.array([to_ticks(server.mem) for server in slice_.servers])
        self.bandwidth = [to_ticks(link.bandwidth_mbps) for link in slice_.links]
        self._bandwidth_array = np.array(self.bandwidth, dtype=float)
        self.loss = [link.loss for link in slice_.links]
        self.is_lossy = any(self.loss)
        self.set_failed_links(frozenset())

    @cached_property
    def link_index(self) -> dict[frozenset[str], int]:
        return {frozenset((link.a, link.b)): number for number, link in enumerate(self.slice.links)}

    def set_failed_links(self, failed_links: frozenset[int]) -> None:
        """Leave these links out of every distance and way from now on."""
        self.failed_links = failed_links
        # For each node: (neighbour, link, latency), by neighbour.
        self.adjacent: list[list[tuple[int, int, float]]] = [[] for _ in self.names]
        for number, link in enumerate(self.slice.links):
            if number in failed_links:
                continue
            a, b = self.index[link.a], self.index[link.b]
            latency = to_ticks(link.latency_ms) + HOP_TICKS
            self.adjacent[a].append((b, number, latency))
            self.adjacent[b].append((a, number, latency))
        for neighbours in self.adjacent:
            neighbours.sort()
        self._matrix = self._sparse_matrix()
        self._scratch = self._matrix.copy()
        self._arc_links = np.array(
            [arc[1] for arcs in self.adjacent for arc in arcs], dtype=np.intp
        )
        self._searcher = Searcher(self._matrix, self._arc_links, compiled=self._compiled)
        self._latencies: dict[int, Floats] = {}
        self._all_pairs: Floats | None = None
        if 0 < len(self.names) <= _MOST_NODES_FOR_ALL_PAIRS:
            self._all_pairs = all_pairs = dijkstra(self._matrix)
            self._latencies = dict(enumerate(all_pairs))
        self._hops: dict[int, Floats] = {}
        self._ways: dict[tuple[int, int], Way | None] = {}

    def _sparse_matrix(self) -> csr_matrix:
        entries = [entry for neighbours in self.adjacent for entry in neighbours]
        starts = np.cumsum([0, *map(len, self.adjacent)], dtype=np.int32)
        columns = np.array([entry[0] for entry in entries], dtype=np.int32)
        latencies = np.array([entry[2] for entry in entries], dtype=float)
        return csr_matrix((latencies, columns, starts), shape=(len(self.names),) * 2)

    def latencies(self, node: int) -> Floats:
        """The least latency to every node, in ticks; infinite where there is no way."""
        row = self._latencies.get(node)
        if row is None:
            row = self._latencies[node] = dijkstra(self._matrix, indices=node)
        return row

    def hops(self, node: int) -> Floats:
        """The fewest links to every node; infinite where there is no way."""
        row = self._hops.get(node)
        if row is None:
            row = self._hops[node] = dijkstra(self._matrix, indices=node, unweighted=True)
        return row

    def latencies_over(self, node: int, usable: Mask, limit: float = np.inf) -> Floats:
        """As `latencies`, over the `usable` links alone, and infinite beyond the limit."""
        self._scratch.data = np.where(usable[self._arc_links], self._matrix.data, np.inf)
        return dijkstra(self._scratch, indices=node, limit=min(limit, _FINITE))

    def sum_at_nodes(self, per_link: Floats) -> Floats:
        """For each node, the sum over its links."""
        sums = np.bincount(self._matrix.indices, per_link[self._arc_links], len(self.names))
        return np.asarray(sums, dtype=float)

    def latencies_among(self, nodes: Indices) -> Floats:
        if self._all_pairs is not None:
            return self._all_pairs[nodes[:, None], nodes]
        return np.array([self.latencies(node)[nodes] for node in nodes.tolist()])

    def fastest_way(self, source: int, target: int) -> Way | None:
        """Whether or not it has room."""
        way = self._ways.get((source, target))
        if way is None:
            latencies, free = self.latencies(source), self._bandwidth_array
            way = self._searcher.trace_back(latencies, source, target, free, 0.0)
            if len(self._ways) >= _MOST_CACHED_WAYS:
                self._ways.clear()
            self._ways[source, target] = way
        return way

    def fastest_with_room(
        self, free: Floats, source: int, target: int, room: float, budget: float
    ) -> Way | set[int]:
        """Over the links with so much `free`, within a latency budget.

        Without a way, return the nodes that the more confined end has reached.
        """
        nodes, links, latency, has_equal = self._searcher.fastest(
            source, target, self.latencies, free, room, budget
        )
        if latency == np.inf:
            return set(nodes)
        way = tuple(nodes), tuple(links), latency
        if not has_equal:
            return way
        # Equally fast ways are rare, and a plain search settles them by the usual rule.
        latencies = self.latencies_over(source, free >= room)
        return self._searcher.trace_back(latencies, source, target, free, room) or way
