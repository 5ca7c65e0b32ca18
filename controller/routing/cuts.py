"""Cuts that have stopped a flow. On a congested slice the same few stop flow after flow."""

from collections.abc import Collection, Iterable

import numpy as np

from controller.routing.network import Floats, Indices, Mask, Network

_MOST_CUTS = 256


class KnownCuts:
    """Each is judged by the bandwidth that is free now, so a stale one rules nothing out."""

    def __init__(self, network: Network) -> None:
        ends = [(network.index[link.a], network.index[link.b]) for link in network.slice.links]
        self._a, self._b = np.array(ends, dtype=np.intp).reshape(-1, 2).T
        self._sides = np.zeros((_MOST_CUTS, len(network.names)), dtype=bool)
        self._borders: list[Indices] = []
        self._added = 0
        # All borders end to end, and where each starts.
        self._joined: tuple[Indices, Indices] | None = None

    def add(self, nodes: Collection[int]) -> None:
        """Remember the cut around these nodes, in place of the oldest."""
        side = np.zeros(self._sides.shape[1], dtype=bool)
        side[list(nodes)] = True
        border = (side[self._a] != side[self._b]).nonzero()[0]
        if len(border):
            row = self._added % _MOST_CUTS
            self._sides[row], self._borders[row : row + 1] = side, [border]
            self._added += 1
            self._joined = None

    def reachable(self, free: Floats, flows: Iterable[tuple[int, float]]) -> Mask:
        """The nodes that no known cut parts from these flows, each a far end and a rate."""
        if not self._borders:
            return np.ones(self._sides.shape[1], dtype=bool)
        if self._joined is None:
            starts = np.cumsum([0, *map(len, self._borders[:-1])])
            self._joined = np.concatenate(self._borders), starts
        links, starts = self._joined
        room, sides = np.add.reduceat(free[links], starts), self._sides[: len(starts)]
        inside, total = np.zeros(len(starts)), 0.0
        for node, rate in flows:
            inside += sides[:, node] * rate
            total += rate
        required, barred = sides[inside > room], sides[total - inside > room]
        return np.asarray(required.all(axis=0) & ~barred.any(axis=0))
