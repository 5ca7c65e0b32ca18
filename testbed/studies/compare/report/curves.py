"""Reward and acceptance against something that varied."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.common.plots import COLORS, legend_text, new_figure
from testbed.studies.compare.findings import (
    BOTTLENECK_REWARD,
    MEASURED_REWARD,
    MEASURED_THROUGHPUT,
    Findings,
)
from testbed.studies.compare.grid import GridPoint, describe_point, shown
from testbed.studies.sweep.figures import draw_line

_MOST_LABEL_CHARACTERS = 36
_MOST_ROWS = 6
_LOG_FROM_RATIO = 20

_Lines = dict[str, dict[Any, str]]  # for each line, the label at each value; None: at all values


def short(label: str) -> str:
    return label if len(label) <= _MOST_LABEL_CHARACTERS else "…" + label[-_MOST_LABEL_CHARACTERS:]


def curves(findings: Findings, key: str, values: Sequence[Any]) -> tuple[Figure, str]:
    """With its caption. If the other keys make too many lines, each combination gets a row."""
    rows = _rows(findings, key)
    panels = [(BOTTLENECK_REWARD, 1, "Predicted reward (Mbit/s)")]
    if findings.emulated:
        panels = [
            (MEASURED_THROUGHPUT, 1, "Measured throughput (Mbit/s)"),
            (MEASURED_REWARD, 1, "Less a modelled cost (Mbit/s)"),
        ]
    panels.append(("acceptance", 100, "Requests accepted (%)"))
    panels += [("migrations", 1, "Migrations")] if key == "eta" else []
    drawn = list(rows.items())[:_MOST_ROWS]
    names = list(dict.fromkeys(name for _, lines in drawn for name in lines))
    figure = new_figure(2, 0.7 + 0.14 * (len(names) // 3) + 1.9 * len(drawn))
    grid = figure.subplots(len(drawn), len(panels), squeeze=False, sharey="col")
    handles: dict[str, Any] = {}
    for row, (others, lines) in zip(grid, drawn, strict=True):
        for axes, (metric, scale, title) in zip(row, panels, strict=True):
            places = _place(axes, values)
            for name, labels in lines.items():
                rank = names.index(name)
                spread = _spread(axes, places, rank - (len(names) - 1) / 2)
                _draw(axes, rank, name, labels, spread, findings, metric, scale)
            axes.set(xlabel="η" if key == "eta" else key, ylabel=title)
            axes.set_title(short(describe_point(others)))
            handles |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    shares = grid[0][[metric for metric, _, _ in panels].index("acceptance")]
    shares.set_ylim(max(0, shares.get_ylim()[0]), min(102, shares.get_ylim()[1]))
    columns = max(1, min(4, 100 // (8 + max(map(len, handles)))))
    figure.legend([*handles.values()], [*handles], loc="outside upper center", ncols=columns)
    caption = f"The effect of {key}: means over the seeds, with 95% intervals. "
    caption += "Points are spread sideways so that none is hidden."
    if any(None in labels for _, lines in drawn for labels in lines.values()):
        caption += " A level band is an algorithm that does not take it."
    if len(rows) > len(drawn):
        caption += f" These are {len(drawn)} of {len(rows)} combinations; summary.csv has all."
    return figure, caption


def _rows(findings: Findings, key: str) -> dict[GridPoint, _Lines]:
    others = {
        label: tuple((k, v) for k, v in variant.varied.items() if k != key)
        for label, variant in findings.variants.items()
    }
    count = len({(variant.name, others[label]) for label, variant in findings.variants.items()})
    widest = max(map(len, others.values()))
    keys = [each for each in dict.fromkeys(others.values()) if len(each) == widest]
    rows: dict[GridPoint, _Lines] = {}
    for row in keys if count > len(COLORS) else [()]:
        for label, variant in findings.variants.items():
            if all(dict(row).get(k, value) == value for k, value in others[label]):
                rest = tuple(each for each in others[label] if each not in row)
                line = rows.setdefault(row, {}).setdefault(
                    variant.name + describe_point(rest, " "), {}
                )
                line[variant.varied.get(key)] = label
    return rows


def _place(axes: Axes, values: Sequence[Any]) -> dict[Any, float]:
    """Set up the x axis, and say where each value lies on it."""
    if all(type(value) in (int, float) for value in values):
        places = {value: float(value) for value in sorted(values)}
        if min(values) > 0 and max(values) / min(values) >= _LOG_FROM_RATIO:
            axes.set_xscale("log")
    else:
        places = {value: float(place) for place, value in enumerate(values)}
        axes.set_xlim(-0.4, len(values) - 0.6)
    if len(values) <= 8 or isinstance(values[0], str):
        axes.set_xticks([*places.values()], [shown(value)[-14:] for value in places])
        axes.minorticks_off()
    return places


def _spread(axes: Axes, places: dict[Any, float], steps: float) -> dict[Any, float]:
    low, high, share = min(places.values()), max(places.values()), 0.012 * steps
    if axes.get_xscale() == "log":
        return {value: x * (high / low) ** share for value, x in places.items()}
    return {value: x + (high - low) * share for value, x in places.items()}


def _draw(
    axes: Axes,
    rank: int,
    name: str,
    labels: dict[Any, str],
    places: dict[Any, float],
    findings: Findings,
    metric: str,
    scale: float,
) -> None:
    if None not in labels:
        estimates = [findings.mean(labels[value], metric) for value in places]
        is_ordered = not any(isinstance(value, str | bool) for value in places)
        draw_line(axes, rank, short(name), [*places.values()], estimates, scale, joined=is_ordered)
    elif level := findings.mean(labels[None], metric):
        color = COLORS[rank % len(COLORS)]
        axes.axhline(scale * level.mean, color=color, linewidth=0.8, label=legend_text(short(name)))
        if level.count > 1:
            axes.axhspan(scale * level.low, scale * level.high, color=color, alpha=0.1, linewidth=0)
