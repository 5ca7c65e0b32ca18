"""Node-link JSON, as networkx and D3 write it."""

import json
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from testbed.common.text import mistake
from testbed.scenario.topology.attributes import Entry, add_entries
from testbed.scenario.topology.graph import FileGraph


def read_node_link(text: str, path: Path) -> FileGraph:
    graph = FileGraph(path, "node-link JSON")
    try:
        document = {key.lower(): value for key, value in json.loads(text).items()}
    except json.JSONDecodeError as error:
        raise mistake(path, error.lineno, f"not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: its JSON is nested too deeply, or has a huge number") from None
    listed: Any = document.get("nodes"), document.get("edges") or document.get("links", [])
    if not all(isinstance(each, list) for each in listed):
        raise InputError(f"{path}: node-link JSON needs the lists `nodes` and `edges` (or `links`)")
    nodes, links = [], []
    for index, item in enumerate(listed[0]):
        where = f"node {index + 1}"
        attributes = _attributes(graph, item if isinstance(item, dict) else {"id": item}, where)
        identifier = _take(attributes, "id") or _take(attributes, "name") or str(index)
        nodes.append(Entry((identifier,), attributes, where))
    # D3, and networkx before version 2, give an end as the node's place in the list.
    by_place = {str(index): node.ids[0] for index, node in enumerate(nodes)}
    if any(node.ids[0].isdigit() for node in nodes):
        by_place = {}
    for index, item in enumerate(listed[1]):
        attributes = _attributes(graph, item, where := f"link {index + 1}")
        ends = _take(attributes, "source", "from"), _take(attributes, "target", "to")
        if not all(ends):
            raise graph.mistake(where, "the link needs a source and a target")
        links.append(Entry(tuple(by_place.get(end, end) for end in ends), attributes, where))
    shared = document.get("graph")
    add_entries(
        graph, nodes, links, _attributes(graph, shared, "") if isinstance(shared, dict) else {}
    )
    return graph


def _attributes(graph: FileGraph, item: Any, where: str) -> dict[str, str]:
    if not isinstance(item, dict):
        raise graph.mistake(where, 'expected an object, such as {"source": "a", "target": "b"}')
    return {name: "" if value is None else str(value) for name, value in item.items()}


def _take(attributes: dict[str, str], *names: str) -> str:
    name = next((name for name in attributes if name.lower() in names), None)
    return "" if name is None else attributes.pop(name)
