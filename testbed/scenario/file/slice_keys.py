"""Reads a scenario's `servers`, `switches` and `links`."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import cast, get_args

from controller.model.messages import quoted
from controller.model.slice import Link, Server, Slice, Tier
from testbed.common.text import mistake
from testbed.scenario.checks.values import parse_name, parse_number
from testbed.scenario.file.fields import Fields, repeated

_POSITIONS = (("latitude", "longitude"), ("x_m", "y_m"))
_LARGEST_DEGREES = {"latitude": 90, "longitude": 180}
_SERVER_KEYS = ("name", "tier", "cpu", "mem", *_POSITIONS[0], *_POSITIONS[1])
_LINK_KEYS = ("a", "b", "latency_ms", "bandwidth_mbps", "loss", "jitter_ms")


def read_slice(top: Fields, path: str | Path) -> Slice:
    top.require_entries("servers")
    node_lines: dict[str, int] = {}
    servers = tuple(_servers(top, node_lines))
    switches = []
    for node, line in top.entries("switches"):
        if not isinstance(node, str):
            node = Fields(node, path, line, "switch", ("name",)).text("name")
        try:
            name = parse_name(node)
        except ValueError as cause:
            raise mistake(path, line, f"a switch's name {cause}") from None
        if name in node_lines:
            raise mistake(path, line, f"switch {quoted(name)}: {repeated(node_lines[name])}")
        node_lines[name] = line
        switches.append(name)
    return Slice(servers, tuple(_links(top, node_lines)), tuple(switches))


def _servers(top: Fields, node_lines: dict[str, int]) -> Iterator[Server]:
    first_keys: tuple[str, ...] = ()
    for fields in top.mappings("servers", "server", _SERVER_KEYS):
        name = fields.new_name(node_lines)
        tier = cast(Tier, fields.choice("tier", get_args(Tier), "tier"))
        position = _position(fields)
        first_keys = first_keys or tuple(position)
        if position and tuple(position) != first_keys:
            cause = f"an earlier server has {' and '.join(first_keys)}; give all positions alike"
            raise fields.mistake(next(iter(position)), cause)
        yield Server(name, tier, fields.number("cpu"), fields.number("mem"), **position)


def _position(fields: Fields) -> dict[str, float]:
    given = tuple(key for pair in _POSITIONS for key in pair if fields.has(key))
    if given and given not in _POSITIONS:
        raise fields.mistake(given[-1], "a position is latitude and longitude, or x_m and y_m")
    position = {key: fields.number(key, "any") for key in given}
    for key, most in _LARGEST_DEGREES.items():
        if abs(position.get(key, 0)) > most:
            cause = f"{key} must be from -{most} to {most} degrees, but is {fields.text(key)}"
            raise fields.mistake(key, cause)
    return position


def _links(top: Fields, nodes: Collection[str]) -> Iterator[Link]:
    link_lines: dict[frozenset[str], int] = {}
    for fields in top.mappings("links", "link", _LINK_KEYS):
        a, b = (fields.choice(end, nodes, "server or switch") for end in "ab")
        if a == b:
            raise fields.mistake("b", f"it joins {quoted(a)} to itself")
        if (pair := frozenset((a, b))) in link_lines:
            cause = f"{quoted(a)} and {quoted(b)} are already linked on line {link_lines[pair]}"
            raise fields.mistake(None, f"{cause}; a link is not repeated for the way back")
        link_lines[pair] = fields.line
        yield Link(
            a,
            b,
            latency_ms=fields.number("latency_ms", "non-negative"),
            bandwidth_mbps=fields.number("bandwidth_mbps"),
            loss=_loss(fields) if fields.has("loss") else 0.0,
            jitter_ms=fields.number("jitter_ms", "non-negative", default=0.0),
        )


def _loss(fields: Fields) -> float:
    text = fields.text("loss").strip()
    try:
        loss = parse_number(text.removesuffix("%"), "non-negative")
    except ValueError as cause:
        raise fields.mistake("loss", f"loss {cause}") from None
    loss /= 100 if text.endswith("%") else 1
    if loss >= 1:
        hint = "write one in a hundred as 0.01 or 1%"
        raise fields.mistake("loss", f"loss is a fraction below 1, but is {text}; {hint}")
    return loss
