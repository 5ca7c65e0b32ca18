"""GML and GraphML, with the Internet Topology Zoo's attributes.

networkx refuses many of the Zoo's GML files (parallel links, repeated labels), and neither of
its readers reports lines, so both are parsed here.
"""

import html
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from controller.model.messages import quoted
from controller.model.slice import Tier
from testbed.common import limits
from testbed.scenario.topology.graph import FileGraph, Site, Span, is_on_globe
from testbed.scenario.topology.xml_tree import Element

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_GML_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")
_CARRIER = re.compile(r"(OC|STM)[- ]?(\d{1,4})c?", re.IGNORECASE | re.ASCII)
_CARRIER_MBPS = {"oc": 51.84, "stm": 155.52}
_UNIT_MBPS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_TIERS: Mapping[str, Tier] = {"edge": "edge", "core": "core"}
_UNKNOWN_WORDS = frozenset({"", "nan", "none", "null"})

_Attributes = Mapping[str, str]  # by lower-case name


def read_gml(text: str, path: Path) -> FileGraph:
    graph = FileGraph(path, "GML", on_globe=True)
    tokens = _gml_tokens(text, graph)
    open_lists: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    for key, line in tokens:
        if key == "]" and len(open_lists) > 1:
            kind, start, attributes = open_lists.pop()
            if open_lists[-1][0] == "graph" and kind == "node":
                _add_node(graph, attributes, start)
            elif open_lists[-1][0] == "graph" and kind == "edge":
                _add_edge(graph, attributes, start)
            continue
        if not _GML_KEY.fullmatch(key):
            raise graph.mistake(line, f"expected a GML key, not {quoted(key)}")
        value, _ = next(tokens, ("]", line))
        if value == "]":
            raise graph.mistake(line, f"the key {quoted(key)} has no value")
        if value != "[":
            unquoted = _ENTITY.sub(lambda found: html.unescape(found[0]), value.strip('"'))
            open_lists[-1][2][key.lower()] = unquoted.strip()
        elif len(open_lists) > limits.NESTING:
            raise graph.mistake(line, f"nesting is deeper than the limit of {limits.NESTING}")
        else:
            open_lists.append((key.lower(), line, {}))
    if len(open_lists) > 1:
        raise graph.mistake(open_lists[-1][1], "this '[' is never closed; is the file cut short?")
    return graph


def read_graphml(root: Element, path: Path) -> FileGraph:
    graph = FileGraph(path, "GraphML", on_globe=True)
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.find_all("key"):
        identifier = key.attributes.get("id", "")
        names[identifier] = key.attributes.get("attr.name", identifier).lower()
        for kind, values in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all") and key.children:
                values[names[identifier]] = key.text_of("default")
    for kind, add in (("node", _add_node), ("edge", _add_edge)):
        for element in root.find_all(kind):
            data = {
                names.get(child.attributes.get("key", ""), ""): child.text
                for child in element.children
            }
            add(graph, {**defaults[kind], **data, **element.attributes}, element.line)
    return graph


def _gml_tokens(text: str, graph: FileGraph) -> Iterator[tuple[str, int]]:
    line, counted_to = 1, 0
    for count, found in enumerate(_GML_TOKEN.finditer(text)):
        line += text.count("\n", counted_to, found.start())
        counted_to = found.start()
        if count > 2 * limits.TOPOLOGY_VALUES:
            cause = f"there are more values than the limit of {limits.TOPOLOGY_VALUES:,}"
            raise graph.mistake(line, cause)
        if found[0] == '"':
            raise graph.mistake(line, "this quotation mark is never closed")
        if not found[0].startswith("#"):
            yield found[0], line


def _add_node(graph: FileGraph, attributes: _Attributes, line: int) -> None:
    if "id" not in attributes:
        raise graph.mistake(line, "the node has no id")
    longitude = _number(graph, attributes, ("longitude", "lon"), line)
    latitude = _number(graph, attributes, ("latitude", "lat"), line)
    position = None if longitude is None or latitude is None else (longitude, latitude)
    site = Site(
        label=attributes.get("label") or attributes.get("name", ""),
        position=position if position and is_on_globe(position) else None,
        tier=_TIERS.get(attributes.get("tier", "").lower()),
    )
    graph.add_site(attributes["id"], site, line)


def _add_edge(graph: FileGraph, attributes: _Attributes, line: int) -> None:
    for end in ("source", "target"):
        if end not in attributes:
            raise graph.mistake(line, f"the edge has no {end}")
    latency_ms = _number(graph, attributes, ("latency_ms",), line)
    bandwidth_mbps = _speed_mbps(graph, attributes, line)
    if (latency_ms or 0) < 0 or (bandwidth_mbps or 0) < 0:
        raise graph.mistake(line, "the edge's latency or speed is negative")
    source, target = attributes["source"], attributes["target"]
    graph.add_span(Span(source, target, line, latency_ms, bandwidth_mbps=bandwidth_mbps or None))


def _speed_mbps(graph: FileGraph, attributes: _Attributes, line: int) -> float | None:
    if mbps := _number(graph, attributes, ("bandwidth_mbps",), line):
        return mbps
    try:
        # Read with float, since bit/s may be past the limit on our own numbers.
        if "linkspeedraw" in attributes:
            mbps = float(attributes["linkspeedraw"]) / 1e6
        else:
            unit = attributes["linkspeedunits"][:1].lower()
            mbps = float(attributes["linkspeed"]) * _UNIT_MBPS[unit]
    except (KeyError, ValueError):
        carrier = _CARRIER.fullmatch(attributes.get("linklabel", ""))
        return _CARRIER_MBPS[carrier[1].lower()] * int(carrier[2]) if carrier else None
    return mbps if abs(mbps) <= limits.LARGEST_NUMBER else None


def _number(
    graph: FileGraph, attributes: _Attributes, names: tuple[str, ...], line: int
) -> float | None:
    for name in names:
        if attributes.get(name, "").lower() not in _UNKNOWN_WORDS:
            return graph.number(attributes[name], name, line)
    return None
