"""The calibration report's figures."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from statistics import fmean
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.model.interference import Interference
from testbed.common.plots import COLORS, legend_text, new_figure
from testbed.studies.calibration.fit.formula import formula_alpha, planned_use_of
from testbed.studies.calibration.fit.held_out import Score
from testbed.studies.calibration.fit.observations import ObservedAlpha
from testbed.studies.calibration.fit.path_rules import RuleComparison
from testbed.studies.calibration.fit.series import PAPER_LOSS, equal_series
from testbed.studies.calibration.fit.whole import Fit

_INK = "black"
_MOST_LEGEND_KINDS = len(COLORS)


def consolidation(fit: Fit) -> Figure | None:
    """The paper's Fig. 3. None if the samples do not say how many VNFs shared the server."""
    counted = [seen for seen in (*fit.solo, *fit.shared) if seen.vnfs]
    if not counted:
        return None
    series = equal_series(counted)
    counted = series or counted
    figure, (usage, throughput) = _panels(2)
    figure.suptitle("Runs whose VNFs all declare the same CPU" if series else "All runs")
    for shift, name, color, value in (
        (-0.2, "CPU", "#51606f", lambda seen: seen.cpu_utilization),
        (0.2, "memory", "#b5c0cc", lambda seen: seen.mem_utilization),
    ):
        # Each run once, however many VNFs reported from it.
        servers = list({(s.run, s.load, s.vnfs): s for s in counted}.values())
        counts, means, spans = _by_count(servers, value)
        usage.bar(counts + shift, means, 0.4, yerr=spans, color=color, label=name, capsize=2)
    kinds = list(_by_kind(fit, counted))
    for rank, (label, color, members) in enumerate(kinds):
        counts, means, spans = _by_count(members, lambda seen: seen.alpha)
        shift = 0.3 * ((rank + 0.5) / len(kinds) - 0.5)
        throughput.errorbar(
            counts + shift, means, spans, marker="o", color=color, label=label, elinewidth=0.8
        )
    least, most = PAPER_LOSS
    quoted = f"the paper's quoted loss, {least:.2%} to {most:.2%}"
    throughput.axhspan(1 - most, 1 - least, color="#f3e9c6", zorder=0, label=quoted)
    usage.set(ylabel="server utilization (demand ÷ capacity)")
    throughput.set(ylabel="normalized throughput α (measured)")
    for axes in (usage, throughput):
        axes.set(xlabel="VNFs on the server", ylim=(0, max(1.1, axes.get_ylim()[1])))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(usage, "upper left")
    _legend(throughput, "lower left")
    return figure


def factors(fit: Fit) -> Figure:
    """The two factors of α against CPU utilization, each with what the formula expects of it."""
    figure, panels = _panels(2, share_y=True)
    cpu = np.array([seen.cpu_utilization for seen in fit.shared])
    titles = {"cpu_share": "CPU time", "efficiency": "packets per CPU second"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        _scatter(axes, fit, cpu, np.array([getattr(seen, name) for seen in fit.shared], float))
        axes.set(xlabel="CPU utilization", title=f"{name}: {title}")
    sweep = np.linspace(cpu.min(), cpu.max(), 100)
    ratios = sorted({round(seen.overcommit, 6) for seen in fit.shared if seen.overcommit})
    for ratio, style in zip(ratios, ("--", ":", "-."), strict=False):
        alike = [s for s in fit.shared if s.overcommit and round(s.overcommit, 6) == ratio]
        use = fmean(map(planned_use_of, alike))
        assumed = " (assumed)" if any(seen.planned_use is None for seen in alike) else ""
        label = f"formula: overcommit {ratio:g}, planned use {use:.2f}{assumed}"
        curve = [formula_alpha(ratio, use, load) for load in sweep]
        panels[0].plot(sweep, curve, style, color=_INK, label=label)
    panels[1].axhline(1, linestyle="--", color=_INK)
    panels[0].set(ylabel="crowded ÷ alone (points measured, lines predicted)", ylim=(0, None))
    panels[0].yaxis.label.set_fontsize("small")
    _legend(panels[0], "lower left")
    return figure


def curves(fit: Fit) -> Figure:
    """α against each utilization, with the models drawn at the mean of the other."""
    figure, panels = _panels(2, share_y=True)
    loads = np.array([(seen.cpu_utilization, seen.mem_utilization) for seen in fit.shared])
    for index, (axes, resource) in enumerate(zip(panels, ("CPU", "memory"), strict=True)):
        _scatter(axes, fit, loads[:, index], np.array([seen.alpha for seen in fit.shared]))
        sweep = np.tile(loads.mean(axis=0), (100, 1))
        sweep[:, index] = np.linspace(loads[:, index].min(), loads[:, index].max(), 100)
        if fit.pooled and fit.pooled.line.inseparable:
            # Only the line along which they moved together was measured.
            trend = np.polyfit(loads[:, index], loads[:, 1 - index], 1)
            sweep[:, 1 - index] = np.polyval(trend, sweep[:, index])
        for (name, model, _), style in zip(_models(fit), ("--", "-"), strict=False):
            alphas = [model.alpha(cpu, mem, 2) for cpu, mem in sweep]
            axes.plot(sweep[:, index], alphas, style, color=_INK, label=f"{name} model")
        axes.set(xlabel=f"{resource} utilization")
    panels[0].set(ylabel="α (points measured, lines predicted)")
    _legend(panels[0], "lower left")
    return figure


def predicted_against_measured(fit: Fit) -> Figure:
    models = _models(fit)
    figure, panels = _panels(len(models), share_y=True)
    measured = np.array([seen.alpha for seen in fit.shared])
    everything = np.concatenate([measured, *(score.predictions for _, _, score in models)])
    for axes, (name, _, score) in zip(panels, models, strict=True):
        _scatter(axes, fit, measured, np.array(score.predictions))
        _diagonal(axes, everything)
        axes.set(xlabel="measured α", title=_title(name, score))
    panels[0].set(ylabel="predicted α")
    _legend(panels[0], "upper left")
    return figure


def residuals(fit: Fit) -> Figure:
    models = _models(fit)
    figure, panels = _panels(len(models), share_y=True)
    cpu, measured = np.array([(seen.cpu_utilization, seen.alpha) for seen in fit.shared]).T
    for axes, (name, _, score) in zip(panels, models, strict=True):
        _scatter(axes, fit, cpu, measured - score.predictions)
        axes.axhline(0, color=_INK, linewidth=0.8)
        axes.set(xlabel="CPU utilization", title=_title(name, score))
    panels[0].set(ylabel="measured α − predicted α")
    _legend(panels[0], "best")
    return figure


def chains(rules: RuleComparison) -> Figure:
    figure, panels = _panels(len(rules.predictions), share_y=True)
    measured = np.array([chain.delivered for chain in rules.chains])
    lengths = np.array([len(chain.hops) for chain in rules.chains])
    everything = np.concatenate([measured, *rules.predictions.values()])
    for axes, (rule, predicted) in zip(panels, rules.predictions.items(), strict=True):
        for length, color in zip(np.unique(lengths), cycle(COLORS)):
            chosen = lengths == length
            label = f"chain of {length}"
            axes.scatter(measured[chosen], np.array(predicted)[chosen], 12, color, label=label)
        _diagonal(axes, everything)
        axes.set(
            xlabel="measured delivered fraction", title=f"{rule}: error {rules.errors[rule]:.3f}"
        )
    panels[0].set(ylabel="predicted delivered fraction")
    _legend(panels[0], "upper left")
    return figure


def _models(fit: Fit) -> list[tuple[str, Interference, Score]]:
    models = [("linear", fit.pooled.line.model, fit.pooled.score)] if fit.pooled else []
    return models + ([("knee", fit.knee.model, fit.knee.score)] if fit.knee else [])


def _title(name: str, score: Score) -> str:
    if score.held_out_mae is None:
        return f"{name}: error {score.fitted_mae:.3f}, nothing held out"
    return f"{name}: held-out error {score.held_out_mae:.3f}"


def _panels(count: int, *, share_y: bool = False) -> tuple[Figure, list[Axes]]:
    figure = new_figure(min(2, count), 2.8)
    return figure, list(figure.subplots(1, count, sharey=share_y, squeeze=False)[0])


def _by_kind(
    fit: Fit, observations: Sequence[ObservedAlpha]
) -> Iterator[tuple[str, str, list[ObservedAlpha]]]:
    for label, color, kinds in _kind_styles(fit):
        if members := [seen for seen in observations if seen.kind in kinds]:
            yield label, color, members


def _kind_styles(fit: Fit) -> list[tuple[str, str, set[str]]]:
    """A kind keeps its color in every figure."""
    kinds = sorted({seen.kind for seen in (*fit.solo, *fit.shared)})
    if kinds == [""] or len(kinds) > _MOST_LEGEND_KINDS:
        return [("all VNFs", COLORS[0], set(kinds))]
    return [
        (legend_text(kind[:24]) or "no kind", color, {kind})
        for kind, color in zip(kinds, COLORS, strict=False)
    ]


def _by_count(
    observations: Sequence[ObservedAlpha], value: Callable[[ObservedAlpha], float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts of VNFs, the mean for each, and how far the values reach below and above it."""
    groups = defaultdict(list)
    for seen in observations:
        groups[seen.vnfs or 0].append(value(seen))
    rows = [(count, fmean(values), min(values), max(values)) for count, values in groups.items()]
    counts, means, lows, highs = np.array(sorted(rows)).T
    return counts, means, np.abs([means - lows, highs - means])


def _scatter(axes: Axes, fit: Fit, x: np.ndarray, y: np.ndarray) -> None:
    for label, color, kinds in _kind_styles(fit):
        chosen = np.array([seen.kind in kinds for seen in fit.shared])
        if chosen.any():
            axes.scatter(x[chosen], y[chosen], 9, color, alpha=0.6, linewidths=0, label=label)


def _diagonal(axes: Axes, values: np.ndarray) -> None:
    limits = (values.min() - 0.03, values.max() + 0.03)
    axes.plot(limits, limits, color=_INK, linewidth=0.8)
    axes.set(xlim=limits, ylim=limits)


def _legend(axes: Axes, place: Literal["upper left", "lower left", "best"]) -> None:
    axes.legend(loc=place, frameon=True, framealpha=0.85, edgecolor="none")
