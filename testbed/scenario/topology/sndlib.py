"""SNDlib networks, in the native text format and in XML. Demands and costs are not used."""

import re
from collections.abc import Sequence
from pathlib import Path

from controller.model.messages import quoted
from testbed.common import limits
from testbed.scenario.geography import is_on_globe
from testbed.scenario.quantities import BANDWIDTH, Unit
from testbed.scenario.topology.graph import FileGraph, FileLink, FileNode
from testbed.scenario.topology.xml_tree import Element

_TOKEN = re.compile(r"[()]|[^\s()]+")
_FIELDS_BEFORE_MODULES = 4  # installed capacity, and three costs
_UNIT = re.compile(r"^[ \t]*unit[ \t]*=[ \t]*(\w+)", re.MULTILINE | re.IGNORECASE)


def read_sndlib_native(text: str, path: Path) -> FileGraph:
    graph = FileGraph(path, "SNDlib")
    stated = _UNIT.search(text)
    unit = _unit(graph, stated[1] if stated else "")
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
            _add_link(graph, words[2], words[3], installed, modules, unit, line)
    if section:
        raise graph.mistake(section_line, f"{section} is never closed; is the file cut short?")
    graph.coordinates = "degrees" if _all_on_globe(graph) else "drawing"
    return graph


def read_sndlib_xml(root: Element, path: Path) -> FileGraph:
    graph = FileGraph(path, "SNDlib")
    unit = _unit(graph, root.text_of("unit"))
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
        _add_link(graph, *ends, installed, modules, unit, link.line)
    kinds = {nodes.attributes.get("coordinatesType") for nodes in root.find_all("nodes")}
    graph.coordinates = "degrees" if "pixel" not in kinds and _all_on_globe(graph) else "drawing"
    return graph


def _add_node(graph: FileGraph, name: str, coordinates: Sequence[str], line: int) -> None:
    numbers = [graph.number(text, "a coordinate", line) for text in coordinates]
    graph.add_node(name, FileNode(name, (numbers[0], numbers[1]) if numbers else None), line)


def _unit(graph: FileGraph, stated: str) -> Unit:
    unit = BANDWIDTH.unit(stated.lower())
    read_as = unit.name if unit else "Mbit/s (assumed)"
    if stated and not unit:
        read_as += f", since the unit {quoted(stated)} is not understood"
    graph.notes.append(
        f"A link's speed is its installed capacity, or else its largest module, read as {read_as}. "
        "The file's demands and costs are not used."
    )
    return unit or BANDWIDTH.default_unit


def _add_link(
    graph: FileGraph,
    a: str,
    b: str,
    installed: Sequence[str],
    modules: Sequence[str],
    unit: Unit,
    line: int,
) -> None:
    def mbps(text: str) -> float:
        amount = BANDWIDTH.amount(text)
        if not amount or amount[1] or not 0 <= amount[0] * unit.factor <= limits.LARGEST_NUMBER:
            raise graph.mistake(line, f"a capacity must be a number from 0, not {quoted(text)}")
        return amount[0] * unit.factor

    installed_mbps, module_mbps = (
        max((mbps(text) for text in texts if text != "UNLIMITED"), default=0.0)
        for texts in (installed, modules)
    )
    graph.add_link(FileLink(a, b, line, bandwidth_mbps=installed_mbps or module_mbps or None))


def _all_on_globe(graph: FileGraph) -> bool:
    """Many instances give positions on a drawing, in the fields meant for degrees."""
    return all(is_on_globe(node.position) for node in graph.nodes.values() if node.position)
