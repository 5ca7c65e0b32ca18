"""GML and GraphML.

networkx refuses many of the Topology Zoo's GML files (parallel links, repeated labels), and
neither of its readers reports lines, so both are parsed here.
"""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from controller.model.messages import quoted
from testbed.common import limits
from testbed.scenario.topology.attributes import Entry, add_entries
from testbed.scenario.topology.graph import FileGraph
from testbed.scenario.topology.xml_tree import Element

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_GML_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


def read_gml(text: str, path: Path) -> FileGraph:
    graph = FileGraph(path, "GML")
    entries: dict[str, list[Entry]] = {"node": [], "edge": []}
    shared: dict[str, str] = {}
    tokens = _gml_tokens(text, graph)
    open_lists: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    for key, line in tokens:
        if key == "]" and len(open_lists) > 1:
            kind, start, attributes = open_lists.pop()
            if open_lists[-1][0] == "graph" and kind in entries:
                entries[kind].append(_entry(graph, kind, attributes, start))
            elif kind == "graph":
                shared = attributes
            else:
                open_lists[-1][2][kind] = "[...]"
            continue
        if not _GML_KEY.fullmatch(key):
            raise graph.mistake(line, f"expected a GML key, not {quoted(key)}")
        value, _ = next(tokens, ("]", line))
        if value == "]":
            raise graph.mistake(line, f"the key {quoted(key)} has no value")
        if value != "[":
            unquoted = _ENTITY.sub(lambda found: html.unescape(found[0]), value.strip('"'))
            open_lists[-1][2][key] = unquoted.strip()
        elif len(open_lists) > limits.NESTING:
            raise graph.mistake(line, f"nesting is deeper than the limit of {limits.NESTING}")
        else:
            open_lists.append((key.lower(), line, {}))
    if len(open_lists) > 1:
        raise graph.mistake(open_lists[-1][1], "this '[' is never closed; is the file cut short?")
    add_entries(graph, entries["node"], entries["edge"], shared)
    return graph


def read_graphml(root: Element, path: Path) -> FileGraph:
    graph = FileGraph(path, "GraphML")
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.find_all("key"):
        identifier = key.attributes.get("id", "")
        names[identifier] = key.attributes.get("attr.name", identifier)
        for kind, values in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all") and key.children:
                values[names[identifier]] = key.text_of("default")

    def data(element: Element) -> dict[str, str]:
        keyed = ((c.attributes.get("key", ""), c.text) for c in element.children if c.tag == "data")
        return {names.get(key, key): text for key, text in keyed}

    nodes, links = (
        [
            _entry(graph, kind, {**values, **data(element), **element.attributes}, element.line)
            for element in root.find_all(kind)
        ]
        for kind, values in defaults.items()
    )
    add_entries(graph, nodes, links, data(next(root.find_all("graph"), root)))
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


def _entry(graph: FileGraph, kind: str, attributes: dict[str, str], line: int) -> Entry:
    by_lower = {name.lower(): name for name in attributes}
    ids = []
    for key in ("id",) if kind == "node" else ("source", "target"):
        if key not in by_lower:
            raise graph.mistake(line, f"the {kind} has no {key}")
        ids.append(attributes.pop(by_lower[key]))
    attributes.pop("id", None)
    return Entry(tuple(ids), attributes, line)
