"""Least squares with intervals that hold for few, unequal runs.

The usual cluster-robust interval is too narrow unless there are dozens of similar clusters. This
is the CR2 variance of Bell and McCaffrey, with Student's t at the Satterthwaite degrees of
freedom that Imbens and Kolesár compute under a random effect per cluster. statsmodels has neither.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95
_TINY = 1e-9


@dataclass(frozen=True, slots=True)
class FittedValue:
    value: float
    interval: tuple[float, float] | None  # None when the runs are too few to give one

    @property
    def is_negative(self) -> bool:
        return self.interval is not None and self.interval[1] < -_TINY

    @property
    def is_positive(self) -> bool:
        return self.interval is not None and self.interval[0] > _TINY

    @property
    def margin(self) -> float:
        return np.inf if self.interval is None else self.interval[1] - self.value


def regress(columns: list[np.ndarray], response: np.ndarray, runs: np.ndarray) -> list[FittedValue]:
    """The intercept, then one slope for each of the linearly independent `columns`."""
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(len(response)), *columns]))
    contrasts = np.linalg.inv(triangle)
    residuals = response - basis @ (basis.T @ response)
    run_of = np.unique(runs, return_inverse=True)[1]

    gram = _sum_by_run(basis[:, :, None] * basis[:, None, :], run_of)
    leverages, axes = np.linalg.eigh(gram)
    decisive = leverages > 1 - _TINY
    inflation = 1 / np.sqrt(np.where(decisive, 1.0, 1 - leverages))

    estimates = []
    for contrast in contrasts:
        value = float(contrast @ basis.T @ response)
        along_axes = np.einsum("gij,i->gj", axes, contrast)
        # A run that alone decides a coefficient leaves no residual from which to judge its noise.
        if np.any(np.abs(along_axes[decisive]) > 1e-6 * np.linalg.norm(contrast)):
            estimates.append(FittedValue(value, None))
            continue
        adjusted = np.einsum("gij,gj->gi", axes, along_axes * inflation * ~decisive)
        weights = np.sum(basis * adjusted[run_of], axis=1)
        error = np.linalg.norm(_sum_by_run(weights * residuals, run_of))
        freedom = _degrees_of_freedom(basis, weights, run_of, _run_share(residuals, run_of))
        margin = float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * error)
        estimates.append(FittedValue(value, (value - margin, value + margin)))
    return estimates


def _sum_by_run(values: np.ndarray, run_of: np.ndarray) -> np.ndarray:
    sums = np.zeros((run_of.max() + 1, *values.shape[1:]))
    np.add.at(sums, run_of, values)
    return sums


def _run_share(residuals: np.ndarray, run_of: np.ndarray) -> float:
    """The correlation of two residuals of one run."""
    pairs = np.sum(np.bincount(run_of) ** 2) - len(residuals)
    squares = residuals @ residuals
    if pairs == 0 or squares < _TINY**2:
        return 0.0
    covariance = (np.sum(_sum_by_run(residuals, run_of) ** 2) - squares) / pairs
    return float(np.clip(covariance / (squares / len(residuals)), 0, 1))


def _degrees_of_freedom(
    basis: np.ndarray, weights: np.ndarray, run_of: np.ndarray, share: float
) -> float:
    """tr(M)² ÷ tr(M²), where M is the covariance of the runs' terms in the variance.

    M has a row for each run, so it is kept as diag(`diagonal`) + `outer` · `core` · `outer`ᵀ.
    """
    totals = _sum_by_run(weights, run_of)
    run_basis = _sum_by_run(basis, run_of)
    identity = np.eye(basis.shape[1])
    diagonal = (1 - share) * _sum_by_run(weights**2, run_of) + share * totals**2
    outer = np.hstack([_sum_by_run(basis * weights[:, None], run_of), totals[:, None] * run_basis])
    core = np.block(
        [
            [share * run_basis.T @ run_basis - (1 - share) * identity, -share * identity],
            [-share * identity, 0 * identity],
        ]
    )
    folded = core @ outer.T @ outer
    trace = diagonal.sum() + np.trace(folded)
    cross = np.trace(core @ outer.T @ (diagonal[:, None] * outer))
    trace_of_square = diagonal @ diagonal + 2 * cross + np.trace(folded @ folded)
    return max(1.0, float(trace**2 / trace_of_square)) if trace_of_square > 0 else 1.0
