"""The flat-then-falling model by non-linear least squares."""

import numpy as np
from scipy.optimize import least_squares

from controller.model.interference import Knee
from testbed.studies.calibration.fit.observations import Points

_STEEPEST = 50.0
_GRID_POINTS = 400


def fit_knee(points: Points, *, with_memory: bool) -> Knee:
    mem = points.mem if with_memory else np.zeros(len(points))

    def residuals(guess: np.ndarray) -> np.ndarray:
        onset, slope, mem_slope = guess
        return _curve(points.cpu, onset, slope) + mem_slope * mem - points.alpha

    bounds = ([0.0, 0.0, -1.0], [max(points.cpu.max(), 0.01), _STEEPEST, 0.0])
    start = np.clip(_best_on_grid(points, mem), *bounds)
    onset, slope, mem_slope = least_squares(residuals, start, bounds=bounds, method="dogbox").x
    return Knee(float(onset), float(slope), float(mem_slope) if with_memory else 0.0)


def _curve(cpu: np.ndarray, onset: float, slope: float | np.ndarray) -> np.ndarray:
    return 1 / (1 + slope * np.maximum(0.0, cpu - onset))


def _best_on_grid(points: Points, mem: np.ndarray) -> tuple[float, float, float]:
    """A start for the search: the error has a kink, and may have a dip, at each measured load."""
    spread = np.argsort(points.cpu, kind="stable")[:: 1 + len(points) // _GRID_POINTS]
    cpu, mem, alpha = points.cpu[spread], mem[spread], points.alpha[spread]
    slopes = np.geomspace(0.02, _STEEPEST, 60)
    candidates = []
    for onset in np.linspace(0, cpu.max(), 40, endpoint=False):
        left = alpha - _curve(cpu, onset, slopes[:, None])
        mem_slopes = np.clip(left @ mem / max(mem @ mem, 1e-12), -1, 0)
        errors = np.sum((left - mem_slopes[:, None] * mem) ** 2, axis=1)
        best = errors.argmin()
        candidates.append((errors[best], onset, slopes[best], mem_slopes[best]))
    return min(candidates)[1:]
