"""Tells a topology's format by its content, since the files go by many names."""

import re
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.text import read_text
from testbed.scenario.topology.generated import read_brite, read_gtitm
from testbed.scenario.topology.gml import read_gml, read_graphml
from testbed.scenario.topology.graph import FileGraph
from testbed.scenario.topology.mininet_topo import named_topo, read_mininet_topo
from testbed.scenario.topology.node_link import read_node_link
from testbed.scenario.topology.sndlib import read_sndlib_native, read_sndlib_xml
from testbed.scenario.topology.tables import read_table
from testbed.scenario.topology.xml_tree import parse_xml

_SNIFFED_CHARACTERS = 65_536
_TEXT_READERS = (
    (re.compile(r"^[ \t]*(\?SNDlib|NODES[ \t]*\()", re.MULTILINE), read_sndlib_native),
    (re.compile(r"^[ \t]*(GRAPH|VERTICES) \(", re.MULTILINE), read_gtitm),
    (re.compile(r"^[ \t]*(Topology|Nodes):[ \t]*\(", re.MULTILINE), read_brite),
    (re.compile(r"\bgraph\s*\[", re.IGNORECASE), read_gml),
)
_MININET_IMPORT = re.compile(r"^(from|import) mininet\b", re.MULTILINE)
_XML_READERS = {"graphml": read_graphml, "network": read_sndlib_xml}


def read_topology(path: str | Path) -> FileGraph:
    """Unless it only lists sites, a link joins two of its nodes. Every link's ends exist."""
    if named := named_topo(str(path)):
        graph = read_mininet_topo(*named)
    else:
        # Zero bytes are dropped, since BRITE's C++ version can end its model line with one.
        graph = _parse(read_text(path, limits.TOPOLOGY_BYTES, drop_zero_bytes=True), Path(path))
    for link in graph.links:
        for end in (link.a, link.b):
            if end not in graph.nodes:
                raise graph.mistake(link.where, f"the link names an unknown node, {quoted(end)}")
    if not graph.only_sites and all(link.a == link.b for link in graph.links):
        raise InputError(f"{path}: this {graph.format_name} file has no link between two nodes")
    return graph


def _parse(text: str, path: Path) -> FileGraph:
    head = text[:_SNIFFED_CHARACTERS]
    if path.suffix.lower() == ".py" or _MININET_IMPORT.search(head):
        raise InputError(
            f"{path}: this is Python code, and it was not run. To run it, name its topology: "
            f"--topology {path}:NAME, with a key of its `topos` or a Topo class"
        )
    if head.lstrip().startswith("<"):
        root = parse_xml(text, path)
        if root.tag in _XML_READERS:
            return _XML_READERS[root.tag](root, path)
    elif head.lstrip().startswith("{"):
        return read_node_link(text, path)
    else:
        for signature, reader in _TEXT_READERS:
            if signature.search(head):
                return reader(text, path)
        if graph := read_table(text, path):
            return graph
    raise InputError(
        f"{path}: this is not a topology in a known format: GraphML, GML, node-link JSON, SNDlib, "
        "GT-ITM, BRITE, a table of links whose header has source and target, or a table of sites "
        "whose header has latitude and longitude, or x and y"
    )
