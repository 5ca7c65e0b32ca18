"""Which edge server a moving user is attached to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from controller.model.errors import InputError
from controller.model.request import Change
from controller.model.slice import Slice
from testbed.scenario.geography import Point, position_of, to_point

HANDOVER_RATIO = 0.9  # another site takes over once it is a tenth nearer


class Coverage:
    """The edge servers that have a position, called sites."""

    def __init__(self, slice_: Slice) -> None:
        placed = [(s, at) for s in slice_.servers if s.tier == "edge" and (at := position_of(s))]
        if not placed:
            raise InputError(
                "moving users need edge servers with positions, and this slice has none; give them "
                "latitude and longitude, or x_m and y_m, or give --topology a table of sites"
            )
        self.in_degrees = placed[0][0].latitude is not None
        self.names = [server.name for server, _ in placed]
        self.points = [to_point(position, self.in_degrees) for _, position in placed]
        self._tree = KDTree(self.points)

    def nearest(self, points: Sequence[Point]) -> tuple[list[int], list[float]]:
        """For each point, its site and the metres to it. Of two as near, the earlier wins."""
        metres, sites = self._tree.query(points, k=2)
        chosen = np.where(metres[:, 0] == metres[:, 1], sites.min(axis=1), sites[:, 0])
        return chosen.tolist(), metres[:, 0].tolist()

    def gaps_m(self) -> list[float]:
        """From each site to the next; 0 for a lone one."""
        return np.nan_to_num(self._tree.query(self.points, k=2)[0][:, 1], posinf=0).tolist()


@dataclass(slots=True)
class Attachment:
    """One user's site, and its hand-overs so far."""

    site: int
    handovers: list[tuple[int, int]] = field(default_factory=list)  # slot, and the new site

    def move(self, slot: int, point: Point, nearest: int, coverage: Coverage) -> bool:
        """True if it is handed over to `nearest`."""
        if nearest != self.site:
            own_m, other_m = (math.dist(point, coverage.points[s]) for s in (self.site, nearest))
            if other_m < HANDOVER_RATIO * own_m:
                self.site = nearest
                self.handovers.append((slot, nearest))
                return True
        return False

    def changes(self, coverage: Coverage, first_slot: int = 0) -> tuple[Change, ...]:
        return tuple(Change(at - first_slot, coverage.names[site]) for at, site in self.handovers)
