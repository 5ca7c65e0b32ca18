"""A comparison's figures. Acceptance always stands beside reward."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.common.plots import COLORS, add_footnote, new_figure
from testbed.studies.compare.findings import Findings
from testbed.studies.sweep.figures import draw_line, margins, means

_MOST_LABEL_CHARACTERS = 28


def comparison_figures(findings: Findings) -> Iterator[tuple[str, Figure, str]]:
    """Each with its file's stem and its caption."""
    for stem, figure, caption in _figures(findings):
        if findings.synthetic:
            add_footnote(figure, f"Measured with {findings.synthetic}", warning=True)
            caption += f" Measured with {findings.synthetic}."
        yield stem, figure, caption


def _figures(findings: Findings) -> Iterator[tuple[str, Figure, str]]:
    yield (
        "reward",
        _reward(findings),
        "Means with 95% intervals; each small dot is a seed. These intervals include the spread "
        "between workloads, so they can overlap where the paired difference is clear.",
    )
    if len(findings.labels) > 1:
        yield (
            "differences",
            _differences(findings),
            f"Differences from {findings.labels[0]}, seed by seed, with paired 95% intervals.",
        )
    sweeps: dict[str, dict[float, str]] = {}
    for label, runs in findings.runs.items():
        if (variant := runs[0].variant).eta is not None:
            sweeps.setdefault(variant.short_name, {})[variant.eta] = label
    if any(len(labels) > 1 for labels in sweeps.values()):
        yield "eta", _eta(findings, sweeps), "The effect of η, with 95% intervals."


def _short(label: str) -> str:
    return label if len(label) <= _MOST_LABEL_CHARACTERS else "…" + label[-_MOST_LABEL_CHARACTERS:]


def _rewards(findings: Findings) -> list[tuple[str, str]]:
    measured = [("measured_reward_mbps", "measured")] if findings.emulated else []
    return [*measured, ("reward_mbps", "predicted")]


def _two_panels(labels: Sequence[str]) -> tuple[Figure, Axes, Axes]:
    figure = new_figure(2, 0.9 + 0.36 * len(labels))
    reward, acceptance = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    reward.set_yticks(range(len(labels)), map(_short, labels))
    reward.set_ylim(len(labels) - 0.5, -0.5)
    for axes in (reward, acceptance):
        axes.grid(visible=False, axis="y")
    return figure, reward, acceptance


def _reward(findings: Findings) -> Figure:
    labels, rewards = findings.labels, _rewards(findings)
    figure, reward, acceptance = _two_panels(labels)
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

    for rank, (metric, name) in enumerate(rewards):
        shift = (rank - (len(rewards) - 1) / 2) * height
        color = COLORS[1] if name == "measured" else COLORS[6]
        bars(reward, metric, 1, shift, height=height, color=color, label=name)
    bars(acceptance, "acceptance", 100, 0, height=0.7, color="#bbbbbb")
    acceptance.set(xlabel="Requests accepted (%)", xlim=(0, 103))
    _name_reward(figure, reward, findings, "{} per slot (Mbit/s)")
    return figure


def _differences(findings: Findings) -> Figure:
    baseline, *labels = findings.labels
    figure, reward, acceptance = _two_panels(labels)
    rewards = _rewards(findings)

    def points(axes: Axes, metric: str, scale: float, shift: float, name: str) -> None:
        estimates = [findings.difference(label, baseline, metric) for label in labels]
        axes.errorbar(
            means(estimates, scale),
            [row + shift for row in range(len(labels))],
            xerr=margins(estimates, scale),
            fmt="s" if name == "measured" else "o",
            color={"measured": COLORS[1], "predicted": COLORS[0]}.get(name, COLORS[4]),
            capsize=2,
            label=name,
        )
        axes.axvline(0, color="black", linewidth=0.6)

    for rank, (metric, name) in enumerate(rewards):
        points(reward, metric, 1, 0.3 * (rank - (len(rewards) - 1) / 2), name)
    points(acceptance, "acceptance", 100, 0, "")
    acceptance.set_xlabel("Acceptance, difference (points)")
    _name_reward(figure, reward, findings, "{}, difference (Mbit/s)")
    reward.set_ylabel(f"minus {_short(baseline)}" if len(labels) > 1 else "")
    return figure


def _name_reward(figure: Figure, axes: Axes, findings: Findings, pattern: str) -> None:
    axes.set_xlabel(pattern.format("Reward" if findings.emulated else "Predicted reward"))
    if findings.emulated:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)


def _eta(findings: Findings, sweeps: dict[str, dict[float, str]]) -> Figure:
    figure = new_figure(2)
    panels = (
        (findings.reward, 1, f"{_rewards(findings)[0][1].capitalize()} reward per slot (Mbit/s)"),
        ("acceptance", 100, "Requests accepted (%)"),
        ("migrations", 1, "Migrations"),
    )
    for axes, (metric, scale, title) in zip(figure.subplots(1, 3), panels, strict=True):
        for rank, (name, labels) in enumerate(sweeps.items()):
            etas = sorted(labels)
            estimates = [findings.mean(labels[eta], metric) for eta in etas]
            draw_line(axes, rank, _short(name), etas, estimates, scale)
        axes.set(xscale="log", xlabel="η", ylabel=title)
        axes.set_xticks(etas, [f"{eta:g}" for eta in etas])
        axes.minorticks_off()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
