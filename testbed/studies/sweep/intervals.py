"""95% intervals over seeds. Two samples are paired: their i-th values share a workload."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from testbed.common.numbers import number


@dataclass(frozen=True)
class Estimate:
    """Where there is no interval, as with one value, `margin` is infinite."""

    mean: float
    margin: float
    count: int

    @property
    def low(self) -> float:
        return self.mean - self.margin

    @property
    def high(self) -> float:
        return self.mean + self.margin

    @property
    def sign(self) -> int:
        """The side of zero on which the whole interval lies, or 0."""
        return (self.low > 0) - (self.high < 0)

    def cells(self) -> tuple[float, float | None, float | None, int]:
        """Mean, low, high and count, for a CSV row."""
        if math.isinf(self.margin):
            return self.mean, None, None, self.count
        return self.mean, self.low, self.high, self.count


def mean_of(values: Sequence[float]) -> Estimate:
    """Student's t."""
    from scipy.special import stdtrit  # slow to import, and the API loads this module

    count = len(values)
    if count < 2:
        return Estimate(fmean(values), math.inf, count)
    margin = float(stdtrit(count - 1, 0.975)) * stdev(values) / math.sqrt(count)
    return Estimate(fmean(values), margin, count)


def difference(ours: Sequence[float], theirs: Sequence[float]) -> Estimate:
    return mean_of([a - b for a, b in zip(ours, theirs, strict=True)])


def gain(ours: Sequence[float], theirs: Sequence[float]) -> Estimate | None:
    """(mean of ours − mean of theirs) ÷ |mean of theirs|, by the delta method.

    The absolute value keeps the sign right when a reward is negative. None if their mean is 0.
    There is no interval unless theirs keeps one sign: near zero a ratio has no bounds.
    """
    base = fmean(theirs)
    if base == 0:
        return None
    ratio = fmean(ours) / base
    residual = mean_of([a - ratio * b for a, b in zip(ours, theirs, strict=True)])
    margin = residual.margin if all(value * base > 0 for value in theirs) else math.inf
    return Estimate((fmean(ours) - base) / abs(base), margin / abs(base), residual.count)


def saving(ours: Sequence[float], theirs: Sequence[float]) -> Estimate | None:
    """The share by which ours is the smaller."""
    more = gain(ours, theirs)
    return more and Estimate(-more.mean, more.margin, more.count)


def plus_minus(
    estimate: Estimate | None, scale: float = 1, unit: str = "", *, signed: bool = False
) -> str:
    """Such as 12.3 ± 0.4, both to the same place: the margin's second digit, at most."""
    if estimate is None:
        return "–"
    mean, margin = estimate.mean * scale, estimate.margin * scale
    size = max(abs(mean), margin if math.isfinite(margin) else 0)
    decimals = len(number(size).partition(".")[2]) if size > 1e-6 else 0
    if 1e-6 < margin < math.inf:
        decimals = min(decimals, max(0, 1 - math.floor(math.log10(margin))))
        decimals = max(decimals, min(4, -math.floor(math.log10(margin))))
    text = f"{mean:{'+' if signed and mean else ''},.{decimals}f}".replace("-", "−")
    return f"{text} ± {margin:,.{decimals}f}{unit}" if math.isfinite(margin) else text + unit
