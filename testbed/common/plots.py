"""The one style of every plot: as wide as a paper's columns, and readable in grey."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#333333", "#e69f00", "#56b4e9", "#999999")
_COLUMN_INCHES = 3.5
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "figure.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a label may be a user's text
}


@contextmanager
def plot_style() -> Iterator[None]:
    """Draw and save inside it."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # A name may be in any script; the page's tables still show it properly.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(columns: float = 1, height_inches: float = 2.4) -> Figure:
    return Figure(figsize=(columns * _COLUMN_INCHES, height_inches), layout="constrained")


def figure_png(figure: Figure, dpi: int = 200) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def legend_text(text: str) -> str:
    """A user's text as a legend shows it; matplotlib hides one that starts with an underscore."""
    return " " * text.startswith("_") + "".join(filter(str.isprintable, text))


def add_footnote(figure: Figure, text: str, *, warning: bool = False) -> None:
    """Say in the picture what its figures rest on, since a file travels without its caption."""
    figure.supxlabel(text, fontsize=6.5, color="#b3261e" if warning else "#555555", wrap=True)
