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
from testbed.common.plots import COLORS, figure_png, legend_text
from testbed.studies.sweep.intervals import Estimate

ShownTable = tuple[list[str], list[list[str]]]  # a header and rows, as they are shown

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
    *,
    joined: bool = True,
) -> None:
    """Means with their intervals. `rank` picks a colour, a marker and a dash."""
    axes.errorbar(
        xs,
        means(estimates, scale),
        margins(estimates, scale),
        label=legend_text(label),
        color=COLORS[rank % len(COLORS)],
        marker=_MARKERS[rank % len(_MARKERS)],
        linestyle=_DASHES[rank % len(_DASHES)] if joined else "none",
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
