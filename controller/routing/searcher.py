"""Runs the loops of `search`, as Python or compiled. Both give the same ways."""

import sys
from collections.abc import Callable
from functools import cache
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from controller.model.scenario import Scenario
from controller.routing import search

Floats = NDArray[np.float64]
# The nodes crossed, the links crossed and the latency in ticks.
Way = tuple[tuple[int, ...], tuple[int, ...], float]

_FEWEST_NODES = 200


def compiling_pays(scenario: Scenario) -> bool:
    """Loading Numba takes a second. A large slice wins that back if flows can fill its links."""
    slice_ = scenario.slice
    if len(slice_.nodes) < _FEWEST_NODES:
        return False
    thinnest_mbps = min((link.bandwidth_mbps for link in slice_.links), default=inf)
    return any(2 * request.rate_mbps > thinnest_mbps for request in scenario.requests)


class Searcher:
    def __init__(self, matrix: csr_matrix, arc_links: NDArray[np.intp], *, compiled: bool) -> None:
        arcs = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), arc_links, matrix.data
        # Python is quickest with lists and memoryviews, and compiled code needs arrays.
        self._view: Callable[[Any], Any] = np.asarray if compiled else memoryview
        self._arcs = arcs if compiled else tuple([each.tolist() for each in arcs])
        self._search: Callable[..., Any] = search.search_both_ways
        self._trace_back: Callable[..., Any] = search.trace_back
        if compiled:
            self._search, self._trace_back = compiled_loops()
        self._labels = np.empty((2, matrix.shape[0]))
        self._trees = [
            tuple(map(self._view, (labels, *np.empty((2, len(labels)), np.intp))))
            for labels in self._labels
        ]

    def fastest(
        self,
        source: int,
        target: int,
        latencies: Callable[[int], Floats],
        free: Floats,
        room: float,
        budget: float,
    ) -> tuple[list[int], list[int], float, bool]:
        """See `search_both_ways`. `latencies` gives those from a node, if no link is full."""
        view, (forward, backward) = self._view, self._trees
        self._labels.fill(inf)
        trees = (view(latencies(target)), *forward), (view(latencies(source)), *backward)
        return self._search(self._arcs, trees, view(free), room, source, target, budget)

    def trace_back(
        self, latencies: Floats, source: int, target: int, free: Floats, room: float
    ) -> Way | None:
        """Of equal ways, the one that steps back from the target to the earliest nodes."""
        if (latency := latencies.data[target]) == inf:
            return None
        view = self._view
        nodes, links = self._trace_back(
            self._arcs, view(latencies), view(free), room, source, target
        )
        return (tuple(nodes[::-1]), tuple(links), latency) if nodes[-1] == source else None


@cache
def compiled_loops() -> tuple[Any, Any]:
    """With the types given, it happens now, and not in the time of some decision."""
    import numba
    from numba import float64, intp, types

    if sys.pycache_prefix:  # root's caches stay out of the checkout
        vars(numba.config)["CACHE_DIR"] = str(Path(sys.pycache_prefix, "numba"))
    ints, floats = intp[::1], float64[::1]
    arcs = types.Tuple((ints, ints, ints, floats))
    trees = types.UniTuple(types.Tuple((floats, floats, ints, ints)), 2)

    def compile_for(function: Callable[..., Any], *signature: Any) -> Any:
        try:
            return numba.njit(signature, cache=True)(function)
        except (RuntimeError, OSError):  # there is nowhere to keep it
            return numba.njit(signature)(function)

    return (
        compile_for(search.search_both_ways, arcs, trees, floats, float64, intp, intp, float64),
        compile_for(search.trace_back, arcs, floats, floats, float64, intp, intp),
    )
