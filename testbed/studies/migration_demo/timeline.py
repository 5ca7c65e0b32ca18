"""The live moves and the cold one, drawn on one timeline."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from testbed.common.plots import COLORS, figure_png, new_figure, plot_style
from testbed.emulator.traffic.stream import TIMELINE_STEP_SECONDS
from testbed.studies.migration_demo.backend import MoveSpan
from testbed.studies.migration_demo.download import STEP_SECONDS

_LIVE, _COLD, _LINE = COLORS[2], COLORS[1], COLORS[0]
_MOST_LABELS = 8
_STEPS_PER_POINT = 5


@plot_style()
def draw_timeline(
    began: float,
    arrivals: Iterable[tuple[int, int]],
    downloads: Sequence[Mapping[str, Any]],
    spans: Sequence[MoveSpan],
    lost: Sequence[int],
) -> bytes:
    """As a PNG."""
    figure = new_figure(2, 3.6)
    udp, tcp = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    counts = dict(arrivals)
    starts = range(min(counts) + 1, max(counts) - _STEPS_PER_POINT, _STEPS_PER_POINT)
    point_s = _STEPS_PER_POINT * TIMELINE_STEP_SECONDS
    times = [step * TIMELINE_STEP_SECONDS - began for step in starts]
    rates = [sum(counts.get(s + n, 0) for n in range(_STEPS_PER_POINT)) / point_s for s in starts]
    udp.plot(times, rates, color=_LINE, linewidth=1.2, drawstyle="steps-post")
    udp.set(ylabel="UDP at the sink\n(packets/s, measured)", ylim=(0, 1.5 * max(rates)))
    for download, end in zip(downloads, (None, times[-1]), strict=True):
        moments, megabytes = [], [0.0]
        for step, size in download["timeline"]:
            moments.append((step + 1) * STEP_SECONDS - began)
            megabytes.append(megabytes[-1] + size / 1e6)
        if moments:
            moments.append(max(moments[-1], end or 0))
            tcp.plot(moments, [*megabytes[1:], megabytes[-1]], color=_LINE, linewidth=1.2)
            where = moments[-1], megabytes[-1]
            style = {"xytext": (-4, 4), "textcoords": "offset points", "fontsize": 7}
            tcp.annotate(download["outcome"], where, ha="right", **style)
    tcp.set(ylabel="TCP download\n(MB, measured)", xlabel="seconds", xlim=(0, times[-1]))
    tcp.margins(y=0.2)
    tcp.set_ylim(bottom=0)
    for span, packets in zip(spans, lost, strict=True):
        colour = _COLD if span.cold else _LIVE
        for axes in (udp, tcp):
            axes.axvspan(span.began - began, span.ended - began, color=colour, alpha=0.15, lw=0)
            axes.axvline(span.switched - began, color=colour, linewidth=0.7, linestyle=":")
        if span.cold or len(spans) <= _MOST_LABELS:
            label = (
                f"{'cold' if span.cold else 'live'}\n{span.vnf} → {span.target}\n{packets:,} lost"
            )
            middle = (span.began + span.ended) / 2 - began
            udp.text(middle, 1.46 * max(rates), label, ha="center", va="top", fontsize=7)
    return figure_png(figure)
