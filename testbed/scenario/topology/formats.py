"""Tells a topology's format by its content, since the files go by many names."""

import re
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.text import read_text
from testbed.scenario.topology.generated import read_brite, read_gtitm
from testbed.scenario.topology.graph import FileGraph
from testbed.scenario.topology.sndlib import read_sndlib_native, read_sndlib_xml
from testbed.scenario.topology.xml_tree import parse_xml
from testbed.scenario.topology.zoo import read_gml, read_graphml

_SNIFFED_CHARACTERS = 65_536
_TEXT_READERS = (
    (re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\()", re.MULTILINE), read_sndlib_native),
    (re.compile(r"^[ \t]*(GRAPH|VERTICES) \(", re.MULTILINE), read_gtitm),
    (re.compile(r"^[ \t]*(Topology|Nodes):[ \t]*\(", re.MULTILINE), read_brite),
    (re.compile(r"\bgraph\s*\[", re.IGNORECASE), read_gml),
)
_XML_READERS = {"graphml": read_graphml, "network": read_sndlib_xml}


def read_topology(path: str | Path) -> FileGraph:
    """At least one link joins two nodes, and every link's ends exist."""
    # Zero bytes are dropped, since BRITE's C++ version can end its model line with one.
    graph = _parse(read_text(path, limits.TOPOLOGY_BYTES, drop_zero_bytes=True), Path(path))
    for span in graph.spans:
        for end in (span.a, span.b):
            if end not in graph.sites:
                raise graph.mistake(span.line, f"the link names an unknown node, {quoted(end)}")
    if all(span.a == span.b for span in graph.spans):
        raise InputError(f"{path}: this {graph.format_name} file has no link between two nodes")
    return graph


def _parse(text: str, path: Path) -> FileGraph:
    head = text[:_SNIFFED_CHARACTERS]
    if head.lstrip().startswith("<"):
        root = parse_xml(text, path)
        if root.tag in _XML_READERS:
            return _XML_READERS[root.tag](root, path)
    else:
        for signature, reader in _TEXT_READERS:
            if signature.search(head):
                return reader(text, path)
    raise InputError(
        f"{path}: this is not a topology in a known format: "
        "GT-ITM .alt, GraphML, GML, SNDlib (native or XML) or BRITE"
    )
