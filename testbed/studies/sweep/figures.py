"""Estimates in the plots and tables of a sweep."""

import io
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.model.interference import Interference
from testbed.common.files import make_folder, write_atomic
from testbed.common.numbers import number
from testbed.common.plots import COLORS, figure_png, legend_text
from testbed.studies.sweep.intervals import Estimate

Table = tuple[list[str], list[list[str]]]  # a header and rows, as they are shown

_MARKERS = "os^vDP<>"
_DASHES = ("-", "--", "-.", ":")


def name_prediction(rule: str, model: Interference | None) -> str:
    """A footnote short enough for one column. None stands for coefficients that vary."""
    if model is None:
        return f"Predicted by the {rule} rule; the coefficients vary."
    values = asdict(model.knee) if model.knee else {"k0": model.k0, "k1": model.k1, "k2": model.k2}
    listed = ", ".join(f"{key} = {value:.3g}" for key, value in values.items())
    return f"Predicted by the {rule} rule with {model.label} {listed}."


def margins(estimates: Sequence[Estimate | None], scale: float = 1) -> list[float]:
    return [scale * e.margin if e and math.isfinite(e.margin) else math.nan for e in estimates]


def means(estimates: Sequence[Estimate | None], scale: float = 1) -> list[float]:
    return [scale * e.mean if e else math.nan for e in estimates]


def draw_line(
    axes: Axes,
    rank: int,
    label: str,
    xs: Sequence[float],
    estimates: Sequence[Estimate | None],
    scale: float = 1,
) -> None:
    axes.errorbar(
        xs,
        means(estimates, scale),
        margins(estimates, scale),
        label=legend_text(label),
        color=COLORS[rank % len(COLORS)],
        marker=_MARKERS[rank % len(_MARKERS)],
        linestyle=_DASHES[rank % len(_DASHES)],
        markerfacecolor="none" if rank else None,
        elinewidth=0.6,
        capsize=1.5,
    )


def save_figure(figure: Figure, folder: Path, stem: str) -> bytes:
    """As figures/<stem>.pdf and .png. Returns the PNG."""
    make_folder(folder / "figures")
    pdf, png = io.BytesIO(), figure_png(figure, dpi=300)
    figure.set_layout_engine("none")  # it is laid out now, which is the slow part
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    write_atomic(folder / "figures" / f"{stem}.pdf", pdf.getvalue())
    write_atomic(folder / "figures" / f"{stem}.png", png)
    return png


def plus_minus(
    estimate: Estimate | None, scale: float = 1, unit: str = "", *, signed: bool = False
) -> str:
    """Such as 12.3 ± 0.4, both to the same place: the margin's second digit, at most."""
    if estimate is None:
        return "–"
    mean, margin = estimate.mean * scale, estimate.margin * scale
    size = max(abs(mean), margin if math.isfinite(margin) else 0)
    decimals = len(number(size).partition(".")[2]) if size > 1e-6 else 0
    if 1e-6 < margin < math.inf:
        decimals = min(decimals, max(0, 1 - math.floor(math.log10(margin))))
        decimals = max(decimals, min(4, -math.floor(math.log10(margin))))
    text = f"{mean:{'+' if signed and mean else ''},.{decimals}f}".replace("-", "−")
    return f"{text} ± {margin:,.{decimals}f}{unit}" if math.isfinite(margin) else text + unit
