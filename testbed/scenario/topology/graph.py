"""A network as its file describes it, before anything is assumed."""

from dataclasses import dataclass, field
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from controller.model.slice import Tier
from testbed.common import limits
from testbed.common.text import mistake
from testbed.scenario.checks.values import Sign, parse_number


@dataclass(frozen=True, slots=True)
class Site:
    label: str = ""
    position: tuple[float, float] | None = None  # (x, y), or (longitude, latitude)
    tier: Tier | None = None


@dataclass(frozen=True, slots=True)
class Span:
    """A link between two site ids. `length` is in the file's own unit."""

    a: str
    b: str
    line: int
    latency_ms: float | None = None
    length: float | None = None
    bandwidth_mbps: float | None = None


@dataclass
class FileGraph:
    """Readers fill it in. It may have parallel links, self-loops and several parts."""

    path: Path
    format_name: str
    on_globe: bool = False
    sites: dict[str, Site] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_site(self, identifier: str, site: Site, line: int) -> None:
        if identifier in self.sites:
            raise self.mistake(line, f"the node id {quoted(identifier)} is repeated")
        if len(self.sites) == limits.SERVERS:
            raise self.mistake(line, f"there are more nodes than the limit of {limits.SERVERS:,}")
        self.sites[identifier] = site

    def add_span(self, span: Span) -> None:
        if len(self.spans) == limits.LINKS:
            cause = f"there are more links than the limit of {limits.LINKS:,}"
            raise self.mistake(span.line, cause)
        self.spans.append(span)

    def number(self, text: str, what: str, line: int, sign: Sign = "any") -> float:
        try:
            return parse_number(text, sign)
        except ValueError as cause:
            raise self.mistake(line, f"{what} {cause}") from None

    def mistake(self, line: int, cause: str) -> InputError:
        return mistake(self.path, line, cause)


def is_on_globe(position: tuple[float, float]) -> bool:
    return abs(position[0]) <= 180 and abs(position[1]) <= 90
