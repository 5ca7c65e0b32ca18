"""A scenario from a networkx graph, by way of the scenario file's reader and its checks."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from controller.model.errors import InputError
from controller.model.scenario import Scenario
from testbed.scenario.file.reader import parse_scenario

if TYPE_CHECKING:
    import networkx

_SOURCE = "scenario_from_graph"
_SERVER_KEYS = ("tier", "cpu", "mem")
_POSITION_KEYS = ("latitude", "longitude", "x_m", "y_m")
_LINK_KEYS = ("latency_ms", "bandwidth_mbps", "loss", "jitter_ms")


def scenario_from_graph(
    graph: "networkx.Graph[Any]", requests: Iterable[Mapping[str, Any]], **settings: Any
) -> Scenario:
    """A scenario that has passed the checks of a scenario file.

    A node with `tier`, `cpu` and `mem` is a server, and one with none of them a switch. Edges
    have `latency_ms` and `bandwidth_mbps`. Positions, `loss`, `jitter_ms`, `requests` and
    `settings` are as in a file.
    """
    if graph.is_directed() or graph.is_multigraph():
        raise InputError(f"{_SOURCE}: a slice is a plain, undirected networkx.Graph")
    settings = {"name": str(graph.name or "graph"), **settings}
    places, lines = zip(*_file_lines(graph, requests, settings), strict=True)
    try:
        return parse_scenario("\n".join(lines), _SOURCE)
    except InputError as error:
        # The caller never saw these lines, so name what each one stands for.
        message = re.sub(
            r"\bline (\d+)",
            lambda found: dict(enumerate(places, 1)).get(int(found[1]), found[0]),
            str(error),
        )
        raise InputError(message) from None


def _file_lines(
    graph: "networkx.Graph[Any]",
    requests: Iterable[Mapping[str, Any]],
    settings: Mapping[str, Any],
) -> Iterator[tuple[str, str]]:
    """The scenario as YAML, a line for each thing, with the caller's name for that thing."""

    def only(attributes: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
        return {key: attributes[key] for key in keys if key in attributes}

    nodes = {node: only(data, _SERVER_KEYS) for node, data in graph.nodes(data=True)}
    sections: dict[str, list[tuple[str, object]]] = {
        "servers": [
            (f"node {n!r}", {"name": str(n), **data, **only(graph.nodes[n], _POSITION_KEYS)})
            for n, data in nodes.items()
            if data
        ],
        "switches": [(f"node {n!r}", str(n)) for n, data in nodes.items() if not data],
        "links": [
            (f"edge {(a, b)!r}", {"a": str(a), "b": str(b), **only(data, _LINK_KEYS)})
            for a, b, data in graph.edges(data=True)
        ],
        "requests": [(f"requests[{i}]", request) for i, request in enumerate(requests)],
    }
    for key, value in settings.items():
        yield f"argument {key}", f"{_json(key, key)}: {_json(value, key)}"
    for section, entries in sections.items():
        yield f"its {section}", f"{section}:" if entries else f"{section}: []"
        yield from ((place, f"  - {_json(entry, place)}") for place, entry in entries)


def _json(value: object, place: str) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, Mapping):
            return dict(other)
        if hasattr(other, "tolist"):  # numpy's numbers and arrays
            return other.tolist()
        raise TypeError(f"a {type(other).__name__} has no place in a scenario")

    try:
        return json.dumps(value, ensure_ascii=False, default=plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_SOURCE}, {place}: {error}") from None
