"""Eq. 2 by least squares, with only the slopes that the samples can determine."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.model.interference import Interference
from testbed.studies.calibration.fit.observations import Points
from testbed.studies.calibration.fit.regression import FittedValue, regress

SMALLEST_SPREAD = 0.02  # a utilization that spans less than this counts as constant
NEGLIGIBLE_LOSS = 0.02
_LOCKED_CORRELATION = 0.99
_HIGH_CORRELATION = 0.9
_USEFUL_MARGIN = 0.1  # of a slope; as large as the assumed k2

Resource = Literal["cpu", "mem"]


class CannotFit(Exception):
    """The samples determine no line; the message says why."""


@dataclass(frozen=True)
class Line:
    """A slope that is None was not fitted, and counts as 0."""

    k0: FittedValue
    k1: FittedValue | None
    k2: FittedValue | None
    inseparable: bool  # then k1 is the slope of both utilizations together
    correlation: float | None  # of the two utilizations
    mean_alpha: FittedValue
    largest_loss: float  # on the line, within the measured range

    @property
    def resources(self) -> tuple[Resource, ...]:
        slopes: dict[Resource, FittedValue | None] = {"cpu": self.k1, "mem": self.k2}
        return tuple(resource for resource, slope in slopes.items() if slope)

    @property
    def model(self) -> Interference:
        k1, k2 = (slope.value if slope else 0.0 for slope in (self.k1, self.k2))
        return Interference(self.k0.value, k1, k2)

    @property
    def interference_found(self) -> bool | None:
        """None if the runs are too few to tell."""
        slopes = [slope for slope in (self.k1, self.k2) if slope]
        if self.mean_alpha.value + self.mean_alpha.margin < 1 - NEGLIGIBLE_LOSS:
            return True
        if all(slope.interval is None for slope in slopes):
            return None
        return self.largest_loss >= NEGLIGIBLE_LOSS and any(s.is_negative for s in slopes)


def fit_line(points: Points) -> Line:
    if not len(points):
        raise CannotFit("no sample is left of a VNF that shares its server")
    columns = {
        name: values
        for name, values in (("cpu", points.cpu), ("mem", points.mem))
        if np.ptp(values) >= SMALLEST_SPREAD
    }
    if not columns:
        raise CannotFit("neither utilization varies, so k1 and k2 cannot be estimated")
    correlation = float(np.corrcoef(points.cpu, points.mem)[0, 1]) if len(columns) == 2 else None
    inseparable = correlation is not None and _inseparable(points, correlation)
    if inseparable:
        del columns["mem"]
    if len(points) <= len(columns) + 1:
        raise CannotFit(
            f"too few runs: a fit passes through any {len(points)} measurements, "
            "whatever their noise"
        )
    k0, *estimates = regress(list(columns.values()), points.alpha, points.run)
    slopes = dict(zip(columns, estimates, strict=True))
    fitted = k0.value + sum(slopes[name].value * values for name, values in columns.items())
    return Line(
        k0=k0,
        k1=slopes.get("cpu"),
        k2=slopes.get("mem"),
        inseparable=inseparable,
        correlation=correlation,
        mean_alpha=regress([], points.alpha, points.run)[0],
        largest_loss=max(0.0, 1 - float(np.min(fitted))),
    )


def refit_line(points: Points, resources: tuple[Resource, ...]) -> Interference:
    """Coefficients alone, for a part of the samples in which a utilization may be constant."""
    design = np.column_stack([getattr(points, resource) for resource in resources])
    center, level = design.mean(axis=0), points.alpha.mean()
    centered = np.where(np.ptp(design, axis=0) > 0, design - center, 0.0)
    solution = np.linalg.lstsq(centered, points.alpha - level, rcond=1e-6)[0]
    slopes = dict(zip(resources, map(float, solution), strict=True))
    k0 = float(level - center @ solution)
    return Interference(k0, slopes.get("cpu", 0.0), slopes.get("mem", 0.0))


def _inseparable(points: Points, correlation: float) -> bool:
    if abs(correlation) >= _LOCKED_CORRELATION:
        return True
    if abs(correlation) < _HIGH_CORRELATION:
        return False
    # Enough quiet runs can still pull apart two utilizations that mostly move together.
    _, k1, k2 = regress([points.cpu, points.mem], points.alpha, points.run)
    return min(k1.margin, k2.margin) > _USEFUL_MARGIN
