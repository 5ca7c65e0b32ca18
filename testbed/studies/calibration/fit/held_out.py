"""A model's error on configurations that its fit did not see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from controller.model.interference import Interference
from testbed.studies.calibration.fit.observations import Observation, Points

_MOST_SINGLE_FOLDS = 40
_FOLDS = 10


@dataclass(frozen=True)
class Score:
    """Mean absolute errors of α. `predictions` are held out if `held_out_mae` is not None."""

    fitted_mae: float
    held_out_mae: float | None
    predictions: tuple[float, ...]


def predict(model: Interference, seen: Observation) -> float:
    """α as placement would compute it, clamp included. An unknown VNF count means "shared"."""
    return model.alpha(seen.cpu_utilization, seen.mem_utilization, seen.vnfs or 2)


def mean_error(predictions: Sequence[float], observations: Sequence[Observation]) -> float:
    return fmean(abs(p - seen.alpha) for p, seen in zip(predictions, observations, strict=True))


def score(
    model: Interference,
    observations: Sequence[Observation],
    refit: Callable[[Points], Interference],
    parameters: int,
) -> Score:
    """Hold out each configuration in turn with all its runs, or a tenth of many at a time."""
    predictions = [predict(model, seen) for seen in observations]
    fitted_mae = mean_error(predictions, observations)
    configurations = sorted({seen.configuration for seen in observations})
    if len(configurations) <= parameters:
        return Score(fitted_mae, None, tuple(predictions))
    count = len(configurations) if len(configurations) <= _MOST_SINGLE_FOLDS else _FOLDS
    # Shifting each round keeps a grid ten wide from losing a whole column to one fold.
    fold_of = {c: (rank + rank // count) % count for rank, c in enumerate(configurations)}
    folds = [fold_of[seen.configuration] for seen in observations]
    blind = [
        refit(Points.of(seen for seen, f in zip(observations, folds, strict=True) if f != fold))
        for fold in range(count)
    ]
    predictions = [predict(blind[f], seen) for seen, f in zip(observations, folds, strict=True)]
    return Score(fitted_mae, mean_error(predictions, observations), tuple(predictions))
