"""A MILP built row by row, to be maximized."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_matrix

from controller.routing.network import Floats

Terms = Iterable[tuple[int, float]]


class Milp:
    def __init__(self) -> None:
        self._gains: list[float] = []
        self._tops: list[float] = []
        self._whole: list[bool] = []
        self._entries: list[tuple[int, int, float]] = []
        self._ranges: list[tuple[float, float]] = []

    def variable(self, *, gain: float = 0.0, top: float = 1.0, whole: bool = False) -> int:
        """A new variable, from 0 to `top`."""
        self._gains.append(gain)
        self._tops.append(top)
        self._whole.append(whole)
        return len(self._gains) - 1

    def at_most(self, terms: Terms, high: float) -> None:
        self._row(terms, -np.inf, high)

    def balance(self, terms: Terms) -> None:
        """The terms add up to 0."""
        self._row(terms, 0.0, 0.0)

    def _row(self, terms: Terms, low: float, high: float) -> None:
        row = len(self._ranges)
        self._entries += [(row, column, factor) for column, factor in terms if factor]
        self._ranges.append((low, high))

    def maximize(self, gap: float, most_nodes: int, seconds: float) -> tuple[Floats, float] | None:
        """The best values found and a proven upper bound; None if the solver found nothing."""
        rows, columns, factors = zip(*self._entries, strict=True)
        matrix = csr_matrix((factors, (rows, columns)), (len(self._ranges), len(self._gains)))
        low, high = np.array(self._ranges).T
        result = milp(
            -np.array(self._gains),
            integrality=np.array(self._whole),
            bounds=Bounds(0, np.array(self._tops)),
            constraints=LinearConstraint(matrix, low, high),
            # Presolve takes longer on the many colocations than it saves.
            options={
                "presolve": False,
                "mip_rel_gap": gap,
                "node_limit": most_nodes,
                "time_limit": seconds,
            },
        )
        return None if result.x is None else (result.x, -result.mip_dual_bound)
