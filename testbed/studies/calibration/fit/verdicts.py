"""What a fit does and does not show, in words."""

from dataclasses import dataclass, replace

from controller.model.interference import Interference
from testbed.run.results.samples import CONDITIONS
from testbed.studies.calibration.fit.linear import NEGLIGIBLE_LOSS, SMALLEST_SPREAD, Line
from testbed.studies.calibration.fit.loads import NEARBY
from testbed.studies.calibration.fit.observations import cpu_levels
from testbed.studies.calibration.fit.whole import Fit, LinearFit

_WIDE_MARGIN = 0.2  # a slope this uncertain can mislead placement
_WIDE_MEAN_MARGIN = 0.05


@dataclass(frozen=True, slots=True)
class Verdict:
    code: str
    text: str
    caution: bool = False  # repeated by every run that uses the calibration


def judge(fit: Fit) -> list[Verdict]:
    if fit.pooled is None:
        return [Verdict("no-fit", f"No fit: {fit.refused}.")]
    verdicts = judge_linear(fit.pooled)
    if fit.knee is None:
        flat = fit.pooled.line.interference_found is False
        why = (
            "there is no significant fall to place"
            if flat
            else "it needs three CPU utilizations or more"
        )
        verdicts.append(Verdict("no-knee", f"The knee model is not fitted: {why}."))
    elif _loads_in_the_fall(fit) < 2:
        text = (
            "The knee's onset and slope cannot be told apart: α falls at fewer than two of the "
            "measured CPU utilizations."
        )
        verdicts.append(Verdict("knee-undetermined", text))
    if fit.unnamed_runs:
        text = (
            f"Some rows name no run, so those of a file whose utilizations lie within {NEARBY:g} "
            "were taken as one. If more were measured together, the intervals and the held-out "
            "error are too small: add a run column."
        )
        verdicts.append(Verdict("unnamed-runs", text, caution=True))
    if len(fit.overcommits) > 1:
        ratios = ", ".join(f"{ratio:g}" for ratio in fit.overcommits)
        text = f"The samples mix overcommit ratios ({ratios}), and α depends on that ratio."
        verdicts.append(Verdict("mixed-overcommit", text, caution=True))
    if len(set(fit.machines) - {""}) > 1:
        text = "The samples come from more than one platform."
        verdicts.append(Verdict("mixed-platforms", text, caution=True))
    for column, values in fit.conditions.items():
        if len(values) > 1:
            listed = ", ".join(map(str, values))
            text = f"The samples mix {CONDITIONS[column]} ({listed}), and α may depend on that."
            verdicts.append(Verdict(f"mixed-{column.replace('_', '-')}", text, caution=True))
    return verdicts


def judge_linear(fit: LinearFit) -> list[Verdict]:
    line = fit.line
    verdicts = []
    if line.interference_found is False:
        mean = line.mean_alpha
        bounds = " ({:.3f} to {:.3f})".format(*mean.interval) if mean.interval else ""
        text = f"There is no significant interference: mean α is {mean.value:.3f}{bounds}."
        if mean.margin > _WIDE_MEAN_MARGIN:
            text += " With an interval this wide, a large loss is not ruled out either."
        verdicts.append(Verdict("no-interference", text, caution=True))
    if line.inseparable:
        text = (
            "k1 and k2 cannot be separated: the two utilizations move together "
            f"(correlation {line.correlation:.3f}). One slope on CPU utilization stands for both, "
            "and holds only where they move that way. Vary them independently."
        )
        verdicts.append(Verdict("inseparable", text, caution=True))
    verdicts += _judge_slopes(line)
    if any(k and k.interval is None for k in (line.k0, line.k1, line.k2)):
        text = (
            f"There are too few runs ({fit.runs}) for every interval: a coefficient that rests on "
            "a single run has none, and may be far off."
        )
        verdicts.append(Verdict("too-few-runs", text, caution=True))
    if fit.score.held_out_mae is None:
        text = (
            f"There are too few configurations ({fit.configurations}) or runs ({fit.runs}) to hold "
            "one out."
        )
        verdicts.append(Verdict("too-few-configurations", text, caution=True))
    return verdicts


def _judge_slopes(line: Line) -> list[Verdict]:
    slopes = [("k1", "k1", "CPU", line.k1), ("k2", "k2", "memory", line.k2)]
    if line.inseparable:
        slopes = [("slope", "The joint slope", "CPU", line.k1)]
    verdicts = []
    for code, name, resource, slope in slopes:
        if slope is None:
            text = (
                f"{name} cannot be estimated: {resource} utilization never varies (by "
                f"{SMALLEST_SPREAD:g} or more). Predictions ignore it."
            )
            verdicts.append(Verdict(f"{code}-not-estimated", text, caution=True))
        elif slope.is_positive:
            text = f"{name} is positive: α rises with {resource} utilization, unlike contention."
            verdicts.append(Verdict(f"{code}-positive", text))
        elif slope.interval is not None and not slope.is_negative:
            text = (
                f"{name} cannot be told from 0: its 95% interval includes 0, so these samples "
                f"show no effect of {resource} utilization on α."
            )
            verdicts.append(Verdict(f"{code}-insignificant", text, slope.margin > _WIDE_MARGIN))
    return verdicts


def _loads_in_the_fall(fit: Fit) -> int:
    assert fit.knee and fit.knee.model.knee
    cpu_only = Interference(knee=replace(fit.knee.model.knee, mem_slope=0.0))
    loads = cpu_levels(fit.shared)
    return sum(cpu_only.alpha(cpu, 0.0, 2) < 1 - NEGLIGIBLE_LOSS for cpu in loads)
