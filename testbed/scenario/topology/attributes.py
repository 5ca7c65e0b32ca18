"""Makes nodes and links of the attributes that a file gives them, and notes what became what."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.csv_table import NO_VALUE
from testbed.common.numbers import listing
from testbed.scenario import quantities as q
from testbed.scenario.geography import Position, is_on_globe
from testbed.scenario.quantities import Quantity, Unit, best_first, squashed
from testbed.scenario.topology.graph import FileGraph, FileLink, FileNode, Role, Where
from testbed.scenario.topology.speed_labels import label_mbps

_ROLE_WORDS: Mapping[Role, str] = {
    "edge": "edge ingress access mec fog cloudlet leaf stub ran bs basestation gnb enb rsu",
    "core": "core normal egress cloud dc datacenter datacentre central transit backbone spine",
    "switch": "switch",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_LEAST_BITS_PER_SECOND = 1e6  # as Mbit/s, this would be a terabit link
_STARTS_AS_NUMBER = re.compile(r"\s*[+-]?\.?\d")


@dataclass(frozen=True, slots=True)
class Entry:
    """A node with its id, or a link with its two ends. Attributes are by their written names."""

    ids: tuple[str, ...]
    attributes: dict[str, str]
    where: Where


def add_entries(
    graph: FileGraph,
    nodes: Sequence[Entry],
    links: Sequence[Entry],
    shared: Mapping[str, str] | None = None,
) -> None:
    """`shared` are the attributes of the whole graph, which may name units."""
    of_nodes, of_links = (_Attributes(graph, each, shared or {}) for each in (nodes, links))
    for node, entry in zip(_nodes(of_nodes), nodes, strict=True):
        graph.add_node(entry.ids[0], node, entry.where)
    for link in _links(of_links):
        graph.add_link(link)
    graph.notes += [*of_nodes.notes("Node"), *of_links.notes("Link")]


def _nodes(attributes: "_Attributes") -> Iterator[FileNode]:
    columns = (
        attributes.texts("label", "name", "sitename", "nodename"),
        _positions(attributes),
        attributes.roles(),
        attributes.amounts(q.CPU),
        attributes.amounts(q.MEMORY),
    )
    return (FileNode(*values) for values in zip(*columns, strict=True))


def _positions(attributes: "_Attributes") -> list[Position | None]:
    """A bare x and y are a drawing's, except in a list of sites."""
    graph, pair = attributes.graph, (q.LONGITUDE, q.LATITUDE)
    graph.coordinates = "degrees"
    if not all(best_first(attributes.names, each) for each in pair):
        graph.coordinates, pair = "metres", (q.X, q.Y)
        if not (graph.only_sites or any(map(q.X.unit_in, attributes.names))):
            return [None] * len(attributes.entries)
    xs, ys = (attributes.amounts(each, signed=True) for each in pair)
    positions: list[Position | None] = []
    for x, y, entry in zip(xs, ys, attributes.entries, strict=True):
        position = None if x is None or y is None else (x, y)
        if position and graph.coordinates == "degrees" and not is_on_globe(position):
            cause = f"longitude {x:g} and latitude {y:g} are not on the globe"
            if graph.only_sites:
                raise graph.mistake(entry.where, f"{cause}; are they swapped, or in metres?")
            attributes.unread.setdefault("position", []).append(f"{x:g}, {y:g}")
            position = None
        positions.append(position)
    return positions


def _links(attributes: "_Attributes") -> Iterator[FileLink]:
    latencies_ms = attributes.amounts(q.ROUND_TRIP, attributes.amounts(q.LATENCY))
    speeds_mbps = attributes.labelled_speeds(attributes.amounts(q.BANDWIDTH))
    others = (attributes.amounts(each) for each in (q.DISTANCE, q.LOSS, q.JITTER))
    for entry, latency_ms, mbps, distance_km, loss, jitter_ms in zip(
        attributes.entries, latencies_ms, speeds_mbps, *others, strict=True
    ):
        if loss is not None and loss >= 1:
            raise attributes.graph.mistake(entry.where, "the link's loss must be below 100%")
        a, b = entry.ids
        yield FileLink(
            a, b, entry.where, latency_ms, None, mbps or None, distance_km, loss, jitter_ms
        )


class _Attributes:
    """Those of all nodes, or of all links. Each method gives one value for each entry."""

    def __init__(
        self, graph: FileGraph, entries: Sequence[Entry], shared: Mapping[str, str]
    ) -> None:
        self.graph, self.entries, self._shared = graph, entries, shared
        self._columns: dict[str, dict[int, str]] = {}  # by name, then by the entry's index
        for index, entry in enumerate(entries):
            for name, text in entry.attributes.items():
                if text.strip():
                    self._columns.setdefault(name, {})[index] = text.strip()
        self.names = sorted(self._columns)
        self.unread: dict[str, list[str]] = {}  # values, by the attribute's name
        self._meanings: dict[str, str] = {}

    def texts(self, *wanted: str) -> list[str]:
        found: dict[int, str] = {}
        for name in (name for word in wanted for name in self.names if squashed(name) == word):
            if self._columns[name].keys() - found.keys():
                found = {**self._columns[name], **found}
                self._meanings[name] = "the name"
        return [found.get(index, "") for index in range(len(self.entries))]

    def roles(self) -> list[Role | None]:
        roles: list[Role | None] = [None] * len(self.entries)
        for name in sorted(best_first(self.names, q.TIER), key=lambda n: "tier" not in n.lower()):
            meant: dict[str, Role] = {}
            for index, text in self._wanted(name, roles):
                word = re.sub("(?<=.)(node|server|site)$", "", squashed(text))
                if role := _ROLES.get(word):
                    roles[index] = meant[text] = role
                else:
                    self.unread.setdefault(name, []).append(text)
            if meant:
                pairs = [f"{quoted(text)} is {role}" for text, role in sorted(meant.items())]
                self._meanings[name] = f"the tier ({listing(pairs)})"
        return roles

    def amounts(
        self, quantity: Quantity, known: list[float | None] | None = None, *, signed: bool = False
    ) -> list[float | None]:
        """In our own unit. The best attribute for the quantity counts, and others fill its gaps."""
        values = known or [None] * len(self.entries)
        for name in best_first(self.names, quantity):
            stated = dict(self._stated(name, quantity, values))
            bare = [number for number, unit in stated.values() if unit is None]
            assumed = _assumed_unit(quantity, bare)
            for index, (number, unit) in stated.items():
                values[index] = value = number * (unit or assumed).factor
                if (value < 0 and not signed) or not abs(value) <= limits.LARGEST_NUMBER:
                    fault = "negative" if math.isfinite(value) and value < 0 else "too large"
                    raise self.graph.mistake(self.entries[index].where, f"{name} is {fault}")
            if stated:
                units = sorted({unit.name for _, unit in stated.values() if unit})
                units += [f"{assumed.name} (assumed)"] * bool(bare)
                is_plain = quantity in (q.CPU, q.LATITUDE, q.LONGITUDE)
                shown = "" if is_plain else f" in {' or '.join(units)}"
                self._meanings[name] = quantity.title + shown
        return values

    def labelled_speeds(self, speeds_mbps: list[float | None]) -> list[float | None]:
        for name in (name for name in self.names if squashed(name) in ("linklabel", "label")):
            for index, text in self._wanted(name, speeds_mbps):
                if mbps := label_mbps(text):
                    speeds_mbps[index], self._meanings[name] = mbps, "bandwidth, by its words"
                else:
                    self.unread.setdefault(name, []).append(text)
        return speeds_mbps

    def notes(self, whose: str) -> Iterator[str]:
        if used := [f"{quoted(name)} as {meaning}" for name, meaning in self._meanings.items()]:
            yield f"{whose} attributes read: {'; '.join(used[:20])}."
        if others := [quoted(name) for name in self.names if name not in self._meanings]:
            yield f"{whose} attributes not understood or not needed: {listing(others, 20)}."
        for name, texts in sorted(self.unread.items())[:10]:
            shown = [quoted(text) for text in sorted(set(texts))]
            yield f"Values of {quoted(name)} not understood: {len(texts):,} ({listing(shown, 3)})."

    def _wanted(self, name: str, known: Sequence[object]) -> list[tuple[int, str]]:
        """The attribute's values, for the entries that still lack one."""
        cells = self._columns[name].items()
        return [(i, text) for i, text in cells if known[i] is None and text.lower() not in NO_VALUE]

    def _stated(
        self, name: str, quantity: Quantity, known: Sequence[object]
    ) -> Iterator[tuple[int, tuple[float, Unit | None]]]:
        """A unit is in the value, else the name, else an attribute like `LinkSpeedUnits`."""
        named_unit = quantity.unit_in(name)
        unit_name = _unit_attribute(self.names, quantity) or ""
        shared_unit = self._shared.get(_unit_attribute(list(self._shared), quantity) or "", "")
        for index, text in self._wanted(name, known):
            where = self.entries[index].where
            if amount := quantity.amount(text):
                unit = amount[1] or named_unit
                if not unit and (spelt := self._columns.get(unit_name, {}).get(index, shared_unit)):
                    if not (unit := quantity.unit(spelt)):
                        raise self.graph.mistake(
                            where, f"{name} has an unknown unit, {quoted(spelt)}"
                        )
                    if unit_name:
                        self._meanings[unit_name] = f"the unit of {quoted(name)}"
                yield index, (amount[0], unit)
            elif quantity is q.BANDWIDTH and (mbps := label_mbps(text)):
                yield index, (mbps, quantity.default_unit)
            elif _STARTS_AS_NUMBER.match(text) and squashed(name) != "linkspeed":  # Zoo has ranges
                example = f"2.5 or 2.5 {next(iter(quantity.units))}"
                cause = f"{name.lower()} must be a number, like {example}, not {quoted(text)}"
                raise self.graph.mistake(where, cause)
            else:
                self.unread.setdefault(name, []).append(text)


def _unit_attribute(names: Sequence[str], quantity: Quantity) -> str | None:
    stems = ((name, re.subn("units?$", "", squashed(name))) for name in names)
    return next((name for name, (stem, cut) in stems if cut and quantity.is_named(stem)), None)


def _assumed_unit(quantity: Quantity, numbers: Sequence[float]) -> Unit:
    """For numbers that come without one."""
    if numbers and quantity is q.BANDWIDTH and median(numbers) >= _LEAST_BITS_PER_SECOND:
        return q.BITS_PER_SECOND
    if numbers and quantity is q.LOSS and max(numbers) >= 1:
        return q.PERCENT
    return quantity.default_unit
