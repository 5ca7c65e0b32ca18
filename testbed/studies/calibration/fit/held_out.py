"""A model's error on runs and configurations that its fit did not see."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean

from controller.model.interference import Interference
from testbed.studies.calibration.fit.observations import ObservedAlpha, Points, configurations

_MOST_SINGLE_FOLDS = 40
_FOLDS = 10
_RUN_FOLDS = 3  # for runs that cross configurations; each multiplies the fits


@dataclass(frozen=True)
class Score:
    """Mean absolute errors of α. `predictions` are held out if `held_out_mae` is not None."""

    fitted_mae: float
    held_out_mae: float | None
    predictions: tuple[float, ...]


def predict(model: Interference, seen: ObservedAlpha) -> float:
    """α as placement would compute it, clamp included. An unknown VNF count means "shared"."""
    return model.alpha(seen.cpu_utilization, seen.mem_utilization, seen.vnfs or 2)


def mean_error(predictions: Sequence[float], observations: Sequence[ObservedAlpha]) -> float:
    return fmean(abs(p - seen.alpha) for p, seen in zip(predictions, observations, strict=True))


def score(
    model: Interference,
    observations: Sequence[ObservedAlpha],
    refit: Callable[[Points], Interference],
    parameters: int,
) -> Score:
    """Predict each observation by a fit that saw neither its run nor its configuration."""
    fitted = [predict(model, seen) for seen in observations]
    fitted_mae = mean_error(fitted, observations)
    numbers = configurations(observations)
    folds = _folds(observations, numbers)
    blind = {}
    for held in set(folds):
        rest = [i for i, fold in enumerate(folds) if fold[0] != held[0] and fold[1] != held[1]]
        if len({numbers[i] for i in rest}) < parameters:
            return Score(fitted_mae, None, tuple(fitted))
        blind[held] = refit(Points.of(observations[i] for i in rest))
    predictions = [predict(blind[f], seen) for seen, f in zip(observations, folds, strict=True)]
    return Score(fitted_mae, mean_error(predictions, observations), tuple(predictions))


def _folds(observations: Sequence[ObservedAlpha], numbers: Sequence[int]) -> list[tuple[int, int]]:
    """Each one's fold by configuration, and by run. Many configurations go a tenth at a time."""
    count = max(numbers) + 1 if max(numbers) < _MOST_SINGLE_FOLDS else _FOLDS
    # Shifting each round keeps a grid ten wide from losing a whole column to one fold.
    by_load = [(number + number // count) % count for number in numbers]
    reached = defaultdict(set)
    for seen, fold in zip(observations, by_load, strict=True):
        reached[seen.run].add(fold)
    by_run = {run: min(folds) for run, folds in reached.items()}
    crossing = [run for run, folds in reached.items() if len(folds) > 1]
    by_run |= {run: count + rank % _RUN_FOLDS for rank, run in enumerate(crossing)}
    return [(fold, by_run[seen.run]) for seen, fold in zip(observations, by_load, strict=True)]
