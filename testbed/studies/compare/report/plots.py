"""A comparison's figures. Acceptance always stands beside reward."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.common.plots import COLORS, add_footnote, new_figure
from testbed.studies.compare.findings import (
    BOTTLENECK_REWARD,
    MEASURED_REWARD,
    MEASURED_THROUGHPUT,
    Findings,
)
from testbed.studies.compare.grid import file_stem
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.report.curves import curves, short
from testbed.studies.sweep.figures import margins, means, name_prediction

FIGURE_PATTERNS = ("reward", "differences", "eta", "vary-*")
_MOST_BARS = 40
_NAMES = {
    MEASURED_THROUGHPUT: "measured throughput",
    MEASURED_REWARD: "measured throughput less a modelled cost",
    BOTTLENECK_REWARD: "predicted reward",
}
_COLORS = {MEASURED_THROUGHPUT: COLORS[5], MEASURED_REWARD: COLORS[1], BOTTLENECK_REWARD: COLORS[6]}
_MARKERS = {MEASURED_THROUGHPUT: "^", MEASURED_REWARD: "s"}


def comparison_figures(
    plan: ComparisonPlan, findings: Findings
) -> Iterator[tuple[str, Figure, str]]:
    """Each with its file's stem and its caption."""
    for stem, figure, caption in _figures(plan, findings):
        is_predicted = not findings.emulated or stem in ("reward", "differences")
        notes = [name_prediction("bottleneck", plan.interference)] * is_predicted
        if findings.emulated:  # beside measured bars
            notes = [
                note.replace("Predicted by", "Only the blue is predicted, by") for note in notes
            ]
        if findings.synthetic:
            notes.append(f"Measured with {findings.synthetic}.")
            caption += f" {notes[-1]}"
        add_footnote(figure, " ".join(notes), warning=bool(findings.synthetic))
        yield stem, figure, caption


def _figures(plan: ComparisonPlan, findings: Findings) -> Iterator[tuple[str, Figure, str]]:
    etas = tuple(dict.fromkeys(variant.eta for variant in plan.variants if variant.eta))
    for key, values in {"eta": etas, **{axis.key: axis.values for axis in plan.axes}}.items():
        if len(values) > 1:
            stem = "eta" if values is etas else f"vary-{file_stem(key)}"
            yield stem, *curves(findings, key, values)
    if len(findings.labels) > _MOST_BARS:
        return
    yield (
        "reward",
        _reward(findings),
        "Means with 95% intervals; each small dot is a seed. These intervals include the spread "
        "between workloads, so they can overlap where the paired difference is clear.",
    )
    if len(findings.groups[0]) > 1:
        first = findings.variants[findings.labels[0]]
        baseline = replace(first, point=()).label + " at the same point" * bool(first.point)
        yield (
            "differences",
            _differences(findings, baseline),
            f"Differences from {baseline}, seed by seed, with paired 95% intervals.",
        )


def _rewards(findings: Findings) -> list[str]:
    return list(_NAMES) if findings.emulated else [BOTTLENECK_REWARD]


def _two_panels(labels: Sequence[str], bars: int) -> tuple[Figure, Axes, Axes]:
    figure = new_figure(2, 1 + (0.16 + 0.1 * bars) * len(labels))
    reward, acceptance = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    reward.set_yticks(range(len(labels)), map(short, labels))
    reward.set_ylim(len(labels) - 0.5, -0.5)
    for axes in (reward, acceptance):
        axes.grid(visible=False, axis="y")
    return figure, reward, acceptance


def _reward(findings: Findings) -> Figure:
    labels, rewards = findings.labels, _rewards(findings)
    figure, reward, acceptance = _two_panels(labels, len(rewards))
    height = 0.7 / len(rewards)

    def bars(axes: Axes, metric: str, scale: float, shift: float, **style: object) -> None:
        estimates = [findings.mean(label, metric) for label in labels]
        rows = [row + shift for row in range(len(labels))]
        axes.barh(
            rows,
            means(estimates, scale),
            xerr=margins(estimates, scale),
            error_kw={"elinewidth": 0.8, "capsize": 2},
            **style,  # type: ignore[arg-type]
        )
        for row, label in zip(rows, labels, strict=True):
            values = [scale * value for value in findings.values(label, metric)]
            axes.plot(values, [row + height / 4] * len(values), "k.", markersize=2, alpha=0.6)

    for rank, metric in enumerate(rewards):
        shift = (rank - (len(rewards) - 1) / 2) * height
        bars(reward, metric, 1, shift, height=height, color=_COLORS[metric], label=_NAMES[metric])
    bars(acceptance, "acceptance", 100, 0, height=0.7, color="#bbbbbb")
    acceptance.set(xlabel="Requests accepted (%)", xlim=(0, 103))
    _name_reward(figure, reward, findings, "{} per slot (Mbit/s)")
    return figure


def _differences(findings: Findings, baseline: str) -> Figure:
    pairs = [(label, first) for first, *rest in findings.groups for label in rest]
    rewards = _rewards(findings)
    figure, reward, acceptance = _two_panels([label for label, _ in pairs], len(rewards))

    def points(axes: Axes, metric: str, scale: float, shift: float) -> None:
        estimates = [findings.difference(*pair, metric) for pair in pairs]
        axes.errorbar(
            means(estimates, scale),
            [row + shift for row in range(len(pairs))],
            xerr=margins(estimates, scale),
            fmt=_MARKERS.get(metric, "o"),
            color=_COLORS.get(metric, COLORS[4]),
            capsize=2,
            label=_NAMES.get(metric),
        )
        axes.axvline(0, color="black", linewidth=0.6)

    for rank, metric in enumerate(rewards):
        points(reward, metric, 1, 0.25 * (rank - (len(rewards) - 1) / 2))
    points(acceptance, "acceptance", 100, 0)
    acceptance.set_xlabel("Acceptance, difference (points)")
    _name_reward(figure, reward, findings, "{}, difference (Mbit/s)")
    reward.set_title(f"minus {short(baseline)}")
    return figure


def _name_reward(figure: Figure, axes: Axes, findings: Findings, pattern: str) -> None:
    axes.set_xlabel(pattern.format("Rate" if findings.emulated else "Predicted reward"))
    if findings.emulated:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
