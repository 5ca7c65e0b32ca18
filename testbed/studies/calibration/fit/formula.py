"""α by arithmetic on the overcommit ratio, and whether a fitted model predicts any better."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from testbed.studies.calibration.fit.held_out import Score, mean_error
from testbed.studies.calibration.fit.observations import ObservedAlpha
from testbed.studies.calibration.fit.regression import FittedValue, regress

ASSUMED_PLANNED_USE = 0.9  # what calibrations ran at before their samples recorded it


@dataclass(frozen=True)
class Formula:
    mae: float
    planned_use: float  # the mean
    assumed: int  # observations that take ASSUMED_PLANNED_USE
    predictions: tuple[float, ...]


def formula_alpha(overcommit: float, planned_use: float, cpu_utilization: float) -> float:
    """The share of what the VNFs ask for that the server's real CPU can give."""
    return 1 / max(1.0, overcommit * planned_use * cpu_utilization)


def planned_use_of(seen: ObservedAlpha) -> float:
    return ASSUMED_PLANNED_USE if seen.planned_use is None else seen.planned_use


def score_formula(observations: Sequence[ObservedAlpha]) -> Formula | str:
    """The text says why there is no score. A part of the observations would not be comparable."""
    if not observations:
        return "no sample is left of a VNF that shares its server"
    predictions = tuple(
        formula_alpha(seen.overcommit, planned_use_of(seen), seen.cpu_utilization)
        for seen in observations
        if seen.overcommit is not None
    )
    if len(predictions) < len(observations):
        return f"{'some' if predictions else 'the'} samples do not give their overcommit ratio"
    return Formula(
        mae=mean_error(predictions, observations),
        planned_use=fmean(map(planned_use_of, observations)),
        assumed=sum(seen.planned_use is None for seen in observations),
        predictions=predictions,
    )


def error_difference(
    model: Score, formula: Formula, observations: Sequence[ObservedAlpha]
) -> FittedValue | None:
    """The model's held-out error less the formula's, paired. None if nothing was held out."""
    if model.held_out_mae is None:
        return None
    measured = np.array([seen.alpha for seen in observations])
    differences = np.abs(measured - model.predictions) - np.abs(measured - formula.predictions)
    return regress([], differences, np.array([seen.run for seen in observations]))[0]
