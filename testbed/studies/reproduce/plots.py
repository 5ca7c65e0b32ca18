"""The paper's Figs. 4 to 19 from our runs, and the ablation. Bars are 95% intervals."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from testbed.common.plots import COLORS, new_figure
from testbed.studies.reproduce.grid import ABLATION, CASES, ETAS, LOADS, ONE_SHOT, ONLINE, Setting
from testbed.studies.reproduce.online_claims import describe_slice
from testbed.studies.reproduce.reproduction import Evidence
from testbed.studies.sweep.figures import draw_line, margins, means
from testbed.studies.sweep.intervals import Estimate, gain, mean_of

Plot = tuple[int, Figure, str]  # its number in the paper, and its caption

_UNITS = {"autonomous": ("Mbit/s", 1.0), "video": ("Gbit/s", 0.001)}


def paper_figures(evidence: Evidence) -> Iterator[Plot]:
    yield from _times(evidence)
    for offset, case in enumerate(CASES):
        yield from _one_shot(evidence, case, offset)
        yield from _online(evidence, case, offset)
    yield from _eta(evidence)


def _mean(values: Sequence[float | None]) -> Estimate | None:
    defined = [value for value in values if value is not None]
    return mean_of(defined) if defined else None


def _log_x(axes: Axes, ticks: Sequence[float], label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)


def _percent_axis(axes: Axes) -> None:
    axes.set_ylim(max(0, min(50, axes.get_ylim()[0])), 102)


def _legend(figure: Figure, axes: Axes) -> None:
    lines = [each.lines[0] for each in axes.containers if isinstance(each, ErrorbarContainer)]
    labels = axes.get_legend_handles_labels()[1]
    figure.legend(lines, labels, loc="outside upper center", ncols=len(labels))


def _large_servers(evidence: Evidence) -> int:
    grid = evidence.grid
    return evidence.values(grid.one_shot("video", grid.request_counts[0]), "aia", "servers")[0]


def _times(evidence: Evidence) -> Iterator[Plot]:
    grid = evidence.grid
    for number, make, sizes, factor, axis, fixed in (
        (4, grid.timed, grid.timed_edge_servers, 3, "Servers", f"{grid.timed_requests} requests"),
        (
            5,
            grid.one_shot,
            grid.request_counts,
            1,
            "Requests",
            f"{_large_servers(evidence)} servers",
        ),
    ):
        figure = new_figure()
        axes, xs = figure.subplots(), [factor * size for size in sizes]
        for rank, (case, name) in enumerate(CASES.items()):
            times = [_mean(evidence.values(make(case, n), "aia", "cpu_seconds")) for n in sizes]
            draw_line(axes, rank, name, xs, times)
        _log_x(axes, xs, axis)
        axes.set(ylabel="AIA's CPU time (s)", ylim=(0, None))
        _legend(figure, axes)
        yield number, figure, f"AIA's measured CPU time with {fixed}, shortest paths included."


def _one_shot(evidence: Evidence, case: str, offset: int) -> Iterator[Plot]:
    unit, scale = _UNITS[case]
    counts = evidence.grid.request_counts
    for number, key, factor, title, label in (
        (6, evidence.throughput, scale, "Throughput", f"Throughput ({unit})"),
        (8, "acceptance", 100, "Acceptance", "Requests accepted (%)"),
        (10, "latency_ms", 1, "Mean latency of accepted requests", "Mean latency (ms)"),
    ):
        figure = new_figure()
        axes = figure.subplots()
        for rank, name in enumerate(ONE_SHOT):
            settings = [evidence.grid.one_shot(case, count) for count in counts]
            estimates = [_mean(evidence.values(setting, name, key)) for setting in settings]
            draw_line(axes, rank, name.upper(), counts, estimates, factor)
        _log_x(axes, counts, "Requests")
        axes.set_ylabel(label)
        if key == "acceptance":
            _percent_axis(axes)
        else:
            axes.set_ylim(bottom=0)
        _legend(figure, axes)
        caption = (
            f"{title}, {CASES[case]}: all requests at once on {_large_servers(evidence)} servers."
        )
        yield number + offset, figure, caption


def _eta(evidence: Evidence) -> Iterator[Plot]:
    grid = evidence.grid
    for number, key, title in (
        (12, "migrations", "Migrations"),
        (13, evidence.reward, "Reward"),
    ):
        figure = new_figure(2)
        for axes, (case, name) in zip(figure.subplots(1, 2), CASES.items(), strict=True):
            setting = grid.eta_sweep(case)
            unit, scale = _UNITS[case] if number == 13 else ("", 1)
            estimates = [_mean(evidence.values(setting, "olaia", key, eta)) for eta in ETAS]
            axes.bar(
                range(len(ETAS)),
                means(estimates, scale),
                0.6,
                yerr=margins(estimates, scale),
                color=COLORS[6],
                error_kw={"elinewidth": 0.8, "capsize": 2},
            )
            shares = [mean_of(evidence.values(setting, "olaia", "acceptance", e)) for e in ETAS]
            ticks = [f"{eta:g}\n{share.mean:.0%}" for eta, share in zip(ETAS, shares, strict=True)]
            axes.set_xticks(range(len(ETAS)), ticks)
            axes.set(
                title=name,
                xlabel="η, and the requests accepted",
                ylabel=f"{title} per slot ({unit})" if unit else title,
                ylim=(0, None),
            )
            axes.grid(visible=False, axis="x")
        where = describe_slice(evidence, setting, ETAS[0])
        caption = f"{title} of OLAIA in {grid.eta_slots} slots, {where}. The paper shows driving."
        yield number, figure, caption


def _online(evidence: Evidence, case: str, offset: int) -> Iterator[Plot]:
    unit, scale = _UNITS[case]
    settings = (evidence.grid.large(case), evidence.grid.crowded(case))
    for number, key, title in (
        (14, evidence.reward, "Reward"),
        (16, evidence.throughput, "Throughput"),
        (18, "migration_cost_mbps", "Migration cost"),
    ):
        figure = new_figure(2)
        for axes, setting in zip(figure.subplots(1, 2), settings, strict=True):
            _windows(axes, evidence, setting, key, scale)
            where = f"{CASES[case]}, {describe_slice(evidence, setting)}"
            axes.set(title=where, ylabel=f"{title} per slot ({unit})")
            if number == 18:
                axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])
        _legend(figure, axes)
        caption = (
            f"{title}, {CASES[case]}. A point is the mean of the slots since the one before; "
            "points are spread sideways so that none is hidden."
        )
        yield number + offset, figure, caption


def _windows(axes: Axes, evidence: Evidence, setting: Setting, key: str, scale: float) -> None:
    for rank, name in enumerate(ONLINE):
        results = evidence.of(setting, name)
        ends = results[0]["window_ends"]
        estimates = [mean_of(c) for c in zip(*(r["windows"][key] for r in results), strict=True)]
        shift = 0.08 * ends[0] * (rank - len(ONLINE) // 2)
        draw_line(axes, rank, name.upper(), [end + shift for end in ends], estimates, scale)
    axes.set(xlabel="Slot", xticks=ends)


def ablation_figure(evidence: Evidence) -> Figure:
    figure = new_figure(2, 4)
    panels = figure.subplots(2, 2, sharex=True)
    for column, (case, title) in enumerate(CASES.items()):
        reward, acceptance = panels[:, column]
        settings = [evidence.grid.crowded(case, load) for load in LOADS]
        for rank, name in enumerate(reversed(ABLATION)):
            xs = [position + 0.05 * (rank - 1) for position in range(len(LOADS))]
            gains = [
                gain(*(evidence.values(setting, a, evidence.reward) for a in (name, "on+a")))
                for setting in settings
            ]
            shares = [_mean(evidence.values(setting, name, "acceptance")) for setting in settings]
            style = {"olaia": 0, "on+a+retry": 5, "on+a": 4}[name]  # as in Figs. 14 to 19
            draw_line(reward, style, name.upper(), xs, gains, 100)
            draw_line(acceptance, style, name.upper(), xs, shares, 100)
        reward.set(title=title, ylabel="Reward over ON+A's (%)")
        acceptance.set(ylabel="Requests accepted (%)", xlabel="Load")
        _percent_axis(acceptance)
        acceptance.set_xticks(range(len(LOADS)), [f"{load:g}" for load in LOADS])
    _legend(figure, reward)
    return figure
