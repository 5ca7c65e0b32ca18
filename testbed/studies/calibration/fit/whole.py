"""The whole fit of a set of samples: both models, pooled and for each kind of VNF."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from controller.model.interference import Interference
from testbed.run.results.samples import CONDITIONS, Sample
from testbed.studies.calibration.fit.factors import Factors, split_loss
from testbed.studies.calibration.fit.formula import Formula, error_difference, score_formula
from testbed.studies.calibration.fit.held_out import Score, mean_error, score
from testbed.studies.calibration.fit.knee import fit_knee
from testbed.studies.calibration.fit.linear import CannotFit, Line, fit_line, refit_line
from testbed.studies.calibration.fit.observations import (
    ObservedAlpha,
    Points,
    configurations,
    cpu_levels,
    observe,
)
from testbed.studies.calibration.fit.regression import FittedValue

UNRECORDED = "not recorded"


@dataclass(frozen=True)
class LinearFit:
    line: Line
    score: Score
    runs: int
    configurations: int


@dataclass(frozen=True)
class KneeFit:
    model: Interference
    score: Score


@dataclass(frozen=True)
class Fit:
    shared: tuple[ObservedAlpha, ...]  # what was fitted and scored
    solo: tuple[ObservedAlpha, ...]
    samples: int  # all rows, discarded ones too
    discards: dict[str, int]  # rows by reason
    machines: tuple[str, ...]  # "" stands for rows that name none
    overcommits: tuple[float, ...]
    unnamed_runs: bool
    pooled: LinearFit | None
    refused: str | None  # why `pooled` is None
    knee: KneeFit | None
    kinds: dict[str, LinearFit | str]  # the text says why a kind has no fit
    factors: Factors | None
    kind_factors: dict[str, Factors | None]
    formula: Formula | str  # the text says why it has no error
    conditions: dict[str, list[str | int]]  # the values that the samples give for each

    @property
    def no_interference_mae(self) -> float:
        """The error of always predicting 1, which a model has to beat."""
        return mean_error([1.0] * len(self.shared), self.shared)

    @property
    def best(self) -> str:
        """The model with the smaller held-out error; the line, unless the knee shows one."""
        ours = self.knee.score.held_out_mae if self.knee else None
        theirs = self.pooled.score.held_out_mae if self.pooled else None
        return "knee" if ours is not None and theirs is not None and ours < theirs else "linear"

    @property
    def better_model(self) -> Interference | None:
        if self.knee and self.best == "knee":
            return self.knee.model
        return self.pooled.line.model if self.pooled else None

    @property
    def formula_differences(self) -> dict[str, FittedValue | None]:
        """Each fitted model's held-out error less the formula's."""
        if isinstance(self.formula, str):
            return {}
        return {
            name: error_difference(model.score, self.formula, self.shared)
            for name, model in (("linear", self.pooled), ("knee", self.knee))
            if model
        }


def fit_samples(files: Sequence[Sequence[Sample]]) -> Fit:
    """Fit Eq. 2 and the knee to the samples of one or more files.

    A VNF alone has α = 1 by definition, wherever the line runs. Such samples would bend the line
    and flatter its error, so they enter neither.
    """
    observations = observe(files)
    shared = tuple(seen for seen in observations if seen.vnfs != 1)
    samples = [sample for file in files for sample in file]
    kept = [sample for sample in samples if not sample.discarded]
    outcome = _fit_linear(shared)
    pooled, refused = (None, outcome) if isinstance(outcome, str) else (outcome, None)
    by_kind = {
        kind: [seen for seen in shared if seen.kind == kind]
        for kind in sorted({seen.kind for seen in shared} - {""})
    }
    return Fit(
        shared=shared,
        solo=tuple(seen for seen in observations if seen.vnfs == 1),
        samples=len(samples),
        discards=_count_discards(samples),
        machines=tuple(sorted({sample.machine for sample in kept})),
        overcommits=tuple(sorted({s.overcommit for s in kept if s.overcommit is not None})),
        unnamed_runs=any(not sample.run for sample in kept),
        pooled=pooled,
        refused=refused,
        knee=_fit_knee(shared, pooled.line) if pooled else None,
        kinds={kind: _fit_linear(members) for kind, members in by_kind.items()},
        factors=split_loss(shared),
        kind_factors={kind: split_loss(members) for kind, members in by_kind.items()},
        formula=score_formula(shared),
        conditions=_conditions(kept),
    )


def _conditions(samples: Sequence[Sample]) -> dict[str, list[str | int]]:
    """Blank rules may mean that no IDS ran, but blank work must not pass for the others'."""
    found = {
        column: sorted({value for sample in samples if (value := getattr(sample, column))})
        for column in CONDITIONS
    }
    if found["work"] and any(not sample.work for sample in samples):
        found["work"].append(UNRECORDED)
    return found


def _count_discards(samples: Sequence[Sample]) -> dict[str, int]:
    """Reasons that differ only in their figures count as one."""
    alike = defaultdict(list)
    for sample in samples:
        if sample.discarded:
            alike[re.sub(r"\b\d+\b", "N", sample.discarded)].append(sample.discarded)
    counts = {
        pattern if len(set(reasons)) > 1 else reasons[0]: len(reasons)
        for pattern, reasons in alike.items()
    }
    return dict(Counter(counts).most_common())


def _fit_linear(observations: Sequence[ObservedAlpha]) -> LinearFit | str:
    try:
        line = fit_line(Points.of(observations))
    except CannotFit as reason:
        return str(reason)
    parameters = 1 + len(line.resources)
    return LinearFit(
        line=line,
        score=score(line.model, observations, lambda p: refit_line(p, line.resources), parameters),
        runs=len({seen.run for seen in observations}),
        configurations=len(set(configurations(observations))),
    )


def _fit_knee(observations: Sequence[ObservedAlpha], line: Line) -> KneeFit | None:
    """None unless there is a fall to place, and three CPU loads or more to place it by."""
    cpu_loads = cpu_levels(observations)
    if line.k1 is None or len(cpu_loads) < 3 or line.interference_found is False:
        return None

    def refit(points: Points) -> Interference:
        return replace(line.model, knee=fit_knee(points, with_memory=line.k2 is not None))

    model = refit(Points.of(observations))
    return KneeFit(model, score(model, observations, refit, 1 + len(line.resources)))
