"""A network as its file describes it, before anything is assumed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.text import mistake
from testbed.scenario.checks.values import Sign, parse_number
from testbed.scenario.geography import Position

Role = Literal["edge", "core", "switch"]
Where = int | str  # a line, or words such as "link 3" for a format that has no lines


@dataclass(frozen=True, slots=True)
class FileNode:
    """None stands for what the file leaves out."""

    label: str = ""
    position: Position | None = None
    tier: Role | None = None
    cpu: float | None = None
    mem: float | None = None


@dataclass(frozen=True, slots=True)
class FileLink:
    """A link between two node ids. `length` has no known unit."""

    a: str
    b: str
    where: Where
    latency_ms: float | None = None
    length: float | None = None
    bandwidth_mbps: float | None = None
    distance_km: float | None = None
    loss: float | None = None
    jitter_ms: float | None = None


@dataclass
class FileGraph:
    """Readers fill it in. It may have parallel links, self-loops and several parts."""

    path: Path
    format_name: str
    coordinates: Literal["degrees", "metres", "drawing"] = "drawing"
    only_sites: bool = False  # a list of places, whose links are ours to build
    nodes: dict[str, FileNode] = field(default_factory=dict)
    links: list[FileLink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_node(self, identifier: str, node: FileNode, where: Where) -> None:
        if identifier in self.nodes:
            raise self.mistake(where, f"the node id {quoted(identifier)} is repeated")
        if len(self.nodes) == limits.SERVERS:
            raise self.mistake(where, f"there are more nodes than the limit of {limits.SERVERS:,}")
        self.nodes[identifier] = node

    def add_link(self, link: FileLink) -> None:
        if len(self.links) == limits.LINKS:
            cause = f"there are more links than the limit of {limits.LINKS:,}"
            raise self.mistake(link.where, cause)
        self.links.append(link)

    def number(self, text: str, what: str, where: Where, sign: Sign = "any") -> float:
        try:
            return parse_number(text, sign)
        except ValueError as cause:
            raise self.mistake(where, f"{what} {cause}") from None

    def mistake(self, where: Where, cause: str) -> InputError:
        if isinstance(where, int):
            return mistake(self.path, where, cause)
        return InputError(f"{self.path}, {where}: {cause}")
