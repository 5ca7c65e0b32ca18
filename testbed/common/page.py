"""Offline HTML pages. Each package keeps its own in templates/, and they extend base.html."""

import base64
import functools

import jinja2

from testbed.common.numbers import number


def render_page(package: str, template: str, **context: object) -> str:
    """Every value is escaped, and a name missing from the context is an error."""
    return _environment(package).get_template(template).render(**context)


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
