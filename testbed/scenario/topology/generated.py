"""The text output of two topology generators: GT-ITM's sgb2alt, and BRITE."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from controller.model.slice import Tier
from testbed.scenario.topology.graph import FileGraph, FileLink, FileNode

_GTITM_TIERS: Mapping[str, Tier] = {"T:": "core", "S:": "edge"}
_COUNT = re.compile(r"\(\s*(\d{1,12})\s*\)", re.ASCII)


def read_gtitm(text: str, path: Path) -> FileGraph:
    graph = FileGraph(
        path, "GT-ITM", notes=["Stub nodes, if any, are edge, and transit nodes core."]
    )
    declared_nodes = declared_links = 0
    for section, words, line in _rows(text, ("graph", "vertices", "edges")):
        if section == words[0].lower():
            continue
        if len(words) < 2:
            raise graph.mistake(line, f"a row under {section.upper()} needs at least two fields")
        if section == "graph":
            declared_nodes = int(graph.number(words[0], "the number of nodes", line))
            # The header counts each link once for each direction.
            declared_links = int(graph.number(words[1], "the number of edges", line)) // 2
        elif section == "vertices":
            graph.add_node(words[0], FileNode(words[1], tier=_GTITM_TIERS.get(words[1][:2])), line)
        else:
            length = None
            if len(words) > 2:
                length = graph.number(words[2], "the length", line, "non-negative")
            graph.add_link(FileLink(words[0], words[1], line, length=length))
    _check_complete(graph, text, declared_nodes, declared_links)
    return graph


def read_brite(text: str, path: Path) -> FileGraph:
    graph = FileGraph(path, "BRITE", notes=["The file's bandwidths are read as Mbit/s."])
    declared = {"nodes:": 0, "edges:": 0}
    for section, words, line in _rows(text, tuple(declared)):
        if words[0].lower().startswith(section):
            count = _COUNT.search(" ".join(words))
            declared[section] = int(count[1]) if count else 0
        elif section == "nodes:":
            graph.number(words[0], "the node id", line)
            graph.add_node(words[0], FileNode(), line)
        elif len(words) < 6:
            raise graph.mistake(line, "expected an edge: ID FROM TO LENGTH DELAY BANDWIDTH")
        else:
            length, delay_ms, bandwidth_mbps = (
                graph.number(word, what, line)
                for word, what in zip(words[3:], ("length", "delay", "bandwidth"), strict=False)
            )
            # BRITE writes -1 where a value does not apply, as for the delay between two ASes.
            graph.add_link(
                FileLink(
                    words[1],
                    words[2],
                    line,
                    latency_ms=delay_ms if delay_ms >= 0 else None,
                    length=length if length >= 0 else None,
                    bandwidth_mbps=bandwidth_mbps if bandwidth_mbps > 0 else None,
                )
            )
    _check_complete(graph, text, declared["nodes:"], declared["edges:"])
    return graph


def _rows(text: str, headings: tuple[str, ...]) -> Iterator[tuple[str, list[str], int]]:
    """Each line from the first heading on, headings included, with the heading above it."""
    section = ""
    for line, content in enumerate(text.split("\n"), 1):
        words = content.split()
        if not words or words[0].startswith("#"):
            continue
        section = next((name for name in headings if words[0].lower().startswith(name)), section)
        if section:
            yield section, words, line


def _check_complete(graph: FileGraph, text: str, nodes: int, links: int) -> None:
    for what, found, declared in (
        ("nodes", len(graph.nodes), nodes),
        ("links", len(graph.links), links),
    ):
        if found < declared:
            cause = f"the file declares {declared:,} {what} but has {found:,}; is it cut short?"
            raise graph.mistake(text.rstrip().count("\n") + 1, cause)
