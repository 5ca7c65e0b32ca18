"""Gives requests the changes of ingress of cars that drive past the sites."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np

from controller.model.errors import InputError
from controller.model.slice import Slice
from testbed.common import limits
from testbed.scenario.builtin.arrivals import Workload
from testbed.scenario.coverage import Attachment, Coverage
from testbed.scenario.geography import Point

_RELATIVE_SPEED = (0.85, 1.15)
_START_IN_CELL = 0.45  # of the gap to the next site, either way


def drive(
    workload: Workload, slice_: Slice, speed_kmh: float, step_s: float, rng: Random
) -> Workload:
    """Each car starts near its ingress, heads for the farthest site, and turns round there.

    So the speed changes no request's window or demand, and runs at two speeds are comparable.
    """
    coverage = Coverage(slice_)
    points, gaps_m = coverage.points, coverage.gaps_m()
    sites = {name: site for site, name in enumerate(coverage.names)}
    trips = [min(each.duration, workload.slots - each.arrival) for each in workload.requests]
    if sum(trips) > limits.POSITIONS:
        raise InputError(
            f"the cars would have more than the limit of {limits.POSITIONS:,} positions; "
            "lower --requests or --slots"
        )

    @cache
    def farthest(site: int) -> int:
        return max(range(len(points)), key=lambda other: math.dist(points[site], points[other]))

    requests = []
    for request, slots in zip(workload.requests, trips, strict=True):
        step_m = speed_kmh / 3.6 * step_s * rng.uniform(*_RELATIVE_SPEED)
        head_start = rng.uniform(-_START_IN_CELL, _START_IN_CELL)
        if (site := sites.get(request.ingress)) is not None and farthest(site) != site:
            road = [points[s] for s in (site, farthest(site), farthest(farthest(site)))]
            passed = _along(road, head_start * gaps_m[site] + step_m * np.arange(slots))
            car = Attachment(site)
            for slot, nearest in enumerate(coverage.nearest(passed)[0]):
                car.move(request.arrival + slot, passed[slot], nearest, coverage)
            request = replace(request, changes=car.changes(coverage))
        requests.append(request)
    note = (
        f"The cars drive at {speed_kmh:g} km/h, each within 15%, and turn round at the last site. "
        f"A slot is {step_s:g} s of driving. Hand-overs: {sum(len(r.changes) for r in requests):,}."
    )
    return replace(workload, requests=tuple(requests), notes=(*workload.notes, note))


def _along(road: Sequence[Point], driven_m: np.ndarray) -> list[Point]:
    """From the road's first point to its second, and then to and fro between the last two."""
    start, far, back = np.array(road)
    first_m, length_m = math.dist(start, far), math.dist(far, back)
    shuttled = 1 - abs((driven_m - first_m) / length_m % 2 - 1)
    return np.where(
        (driven_m < first_m)[:, None],
        start + np.outer(driven_m / first_m, far - start),
        far + np.outer(shuttled, back - far),
    ).tolist()
