"""Offline HTML pages. Each package keeps its own in templates/, and they extend base.html."""

import base64
import functools
import io
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup

from testbed.common.numbers import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def render_page(package: str, template: str, **context: object) -> str:
    """Every value is escaped, and a name missing from the context is an error."""
    return _environment(package).get_template(template).render(**context)


def figure_png(figure: "Figure", dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight")
    return buffer.getvalue()


def figure_text(text: str) -> str:
    """A user's text as matplotlib can draw it, which reads $…$ as a formula."""
    return "".join(c for c in text if c.isprintable()).replace("$", r"\$")


def label_figure(figure: "Figure", synthetic: str) -> None:
    """Name synthetic work in the picture itself, since a file travels without its caption."""
    text = figure_text(f"Measured with {synthetic[:80]}")
    figure.supxlabel(text, fontsize="small", color="#b3261e")


def figure_svg(figure: "Figure") -> Markup:
    """An <svg> element for a template: {{ figure }}."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", bbox_inches="tight", metadata=_NO_METADATA)
    document = buffer.getvalue()
    return Markup(document[document.index("<svg") :])


_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def png_uri(png: bytes) -> str:
    """For <img src="{{ png | png_uri }}">."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


@functools.cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(p) for p in (package, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, png_uri=png_uri)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
