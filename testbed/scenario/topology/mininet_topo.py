"""A Mininet `Topo`, from `FILE.py:NAME`. No other way of naming a topology runs its code."""

import re
from pathlib import Path
from typing import Any

from controller.algorithms.custom.plugin import describe_failure, load_module
from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from testbed.scenario.topology.attributes import Entry, add_entries
from testbed.scenario.topology.graph import FileGraph

_NAMED = re.compile(r"(.+\.py):([\w-]+(?:,.*)?)")
_PLUMBING = ("node1", "node2", "port1", "port2", "isSwitch")
# Mininet's own units. A host's `cpu` is a share of the machine, and its `cores` are their numbers.
_LINK_NAMES = {"bw": "bw (Mbit/s)", "loss": "loss (%)"}
_HOST_NAMES = {"cpu": "cpu (a share of the machine)", "cores": "cores (to run on)"}


def named_topo(argument: str) -> tuple[Path, str] | None:
    """The file, and NAME with any arguments after it, as `mn --topo` takes them."""
    found = _NAMED.fullmatch(argument)
    return (Path(found[1]).expanduser(), found[2]) if found else None


def read_mininet_topo(path: Path, call: str) -> FileGraph:
    topo, graph = _build(path, call), FileGraph(path, "Mininet Topo")
    nodes = []
    for name in topo.nodes():
        attributes = _attributes(topo.nodeInfo(name), _HOST_NAMES)
        attributes |= {"type": "switch"} if topo.isSwitch(name) else {}
        nodes.append(Entry((str(name),), attributes, f"node {quoted(str(name))}"))
    links = [
        Entry((str(a), str(b)), _link_attributes(options), f"link {quoted(f'{a}-{b}')}")
        for a, b, options in topo.links(withInfo=True)
    ]
    _fill_unshaped(graph, links)
    add_entries(graph, nodes, links)
    return graph


def _build(path: Path, call: str) -> Any:
    from mininet.topo import Topo
    from mininet.util import splitArgs

    module = load_module(path, "topology")
    name, arguments, keywords = splitArgs(call)
    own = {
        key: value
        for key, value in vars(module).items()
        if callable(value) and getattr(value, "__module__", None) == module.__name__
    }
    topos = getattr(module, "topos", None)
    offered = own | (topos if isinstance(topos, dict) else {})
    if name not in offered:
        hint = did_you_mean(name, map(str, offered))
        raise InputError(f"{path}: it has no topology named {quoted(name)}{hint}")
    try:
        topo = offered[name](*arguments, **keywords)
    except (Exception, SystemExit) as error:
        cause = describe_failure(error, module.__file__)
        raise InputError(f"{path}: building {quoted(name)} failed: {cause}") from error
    if not isinstance(topo, Topo):
        raise InputError(f"{path}: {quoted(name)} gives no mininet.topo.Topo")
    return topo


def _attributes(options: dict[str, Any], names: dict[str, str]) -> dict[str, str]:
    stated = ((key, value) for key, value in options.items() if value is not None)
    return {names.get(key, key): str(value) for key, value in stated if key not in _PLUMBING}


def _link_attributes(options: dict[str, Any]) -> dict[str, str]:
    attributes = _attributes(options, _LINK_NAMES)
    for key in ("delay", "jitter"):
        if attributes.get(key, "").replace(".", "").isdigit():
            attributes[key] += "us"  # as tc reads a bare time
    return attributes


def _fill_unshaped(graph: FileGraph, links: list[Entry]) -> None:
    """In Mininet a link is as fast as it can be, unless it says otherwise."""
    speeds = [link.attributes.get(_LINK_NAMES["bw"], "") for link in links]
    widest = max(
        (text for text in speeds if text.replace(".", "", 1).isdecimal()), key=float, default=""
    )
    for name, value, what in (
        ("delay", "0ms" * any("delay" in link.attributes for link in links), "delay have none"),
        (_LINK_NAMES["bw"], widest, f"bw are assumed to have the largest, {widest} Mbit/s"),
    ):
        if value and (unshaped := [link for link in links if name not in link.attributes]):
            graph.notes.append(f"The {len(unshaped):,} links that state no {what}.")
            for link in unshaped:
                link.attributes[name] = value
