"""SNDlib networks, in the native text format and in XML. Demands and costs are not used."""

import re
from collections.abc import Sequence
from pathlib import Path

from testbed.scenario.topology.graph import FileGraph, Site, Span, is_on_globe
from testbed.scenario.topology.xml_tree import Element

_TOKEN = re.compile(r"[()]|[^\s()]+")
_FIELDS_BEFORE_MODULES = 4  # installed capacity, and three costs
_CAPACITY_NOTE = (
    "A link's speed is its installed capacity, or else its largest module, read as Mbit/s. "
    "The file's demands and costs are not used."
)


def read_sndlib_native(text: str, path: Path) -> FileGraph:
    graph = FileGraph(path, "SNDlib", notes=[_CAPACITY_NOTE])
    section, section_line = "", 0
    for line, content in enumerate(text.split("\n"), 1):
        words = _TOKEN.findall(content.partition("#")[0])
        if not words:
            continue
        if not section:
            if words[1:] == ["("] and words[0].upper() in ("NODES", "LINKS"):
                section, section_line = words[0].upper(), line
        elif words == [")"]:
            section = ""
        elif section == "NODES":
            has_position = len(words) > 1 and words[1] == "(" and words[2:3] != [")"]
            if has_position and words[4:5] != [")"]:
                raise graph.mistake(line, "expected a node such as: NAME ( LONGITUDE LATITUDE )")
            _add_node(graph, words[0], words[2:4] if has_position else (), line)
        elif len(words) < 5 or (words[1], words[4]) != ("(", ")"):
            raise graph.mistake(line, "expected a link such as: NAME ( SOURCE TARGET ) CAPACITY")
        else:
            modules = words[5 + _FIELDS_BEFORE_MODULES + 1 : -1 : 2]
            installed = [word for word in words[5:6] if word != "("]
            _add_link(graph, words[2], words[3], installed, modules, line)
    if section:
        raise graph.mistake(section_line, f"{section} is never closed; is the file cut short?")
    graph.on_globe = _all_on_globe(graph)
    return graph


def read_sndlib_xml(root: Element, path: Path) -> FileGraph:
    graph = FileGraph(path, "SNDlib", notes=[_CAPACITY_NOTE])
    for node in root.find_all("node"):
        if "id" not in node.attributes:
            raise graph.mistake(node.line, "the node has no id")
        position = [node.text_of("x"), node.text_of("y")]
        _add_node(graph, node.attributes["id"], position if any(position) else (), node.line)
    for link in root.find_all("link"):
        installed, modules = (
            [module.text_of("capacity") for module in link.find_all(tag)]
            for tag in ("preInstalledModule", "addModule")
        )
        ends = link.text_of("source"), link.text_of("target")
        _add_link(graph, *ends, installed, modules, link.line)
    kinds = {nodes.attributes.get("coordinatesType") for nodes in root.find_all("nodes")}
    graph.on_globe = "pixel" not in kinds and _all_on_globe(graph)
    return graph


def _add_node(graph: FileGraph, name: str, coordinates: Sequence[str], line: int) -> None:
    numbers = [graph.number(text, "a coordinate", line) for text in coordinates]
    graph.add_site(name, Site(name, (numbers[0], numbers[1]) if numbers else None), line)


def _add_link(
    graph: FileGraph, a: str, b: str, installed: Sequence[str], modules: Sequence[str], line: int
) -> None:
    installed_mbps, module_mbps = (
        max(
            (
                graph.number(t, "a capacity", line, "non-negative")
                for t in texts
                if t != "UNLIMITED"
            ),
            default=0.0,
        )
        for texts in (installed, modules)
    )
    graph.add_span(Span(a, b, line, bandwidth_mbps=installed_mbps or module_mbps or None))


def _all_on_globe(graph: FileGraph) -> bool:
    """Many instances give positions on a drawing, in the fields meant for degrees."""
    return all(is_on_globe(site.position) for site in graph.sites.values() if site.position)
