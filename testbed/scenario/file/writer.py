"""Writes a scenario so that our reader, and any YAML 1.1 or 1.2 library, reads it back exactly.

The layout is fixed, and formatting it directly takes a fraction of a general emitter's time.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from controller.model.emulation_settings import CustomKind, TrafficShape
from controller.model.fault import Fault
from controller.model.interference import Interference, Provenance
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.slice import Slice
from testbed.scenario.file.traffic_keys import stated_traffic

FORMAT = 1
FILE_ORIGIN = "the scenario file"

_PLAIN = re.compile(r"[A-Za-z][A-Za-z0-9_.-]*")
_TYPED_WORDS = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})


def dump_scenario(scenario: Scenario) -> str:
    return "\n".join(_lines(scenario)) + "\n"


def _lines(scenario: Scenario) -> Iterator[str]:
    yield f"format: {FORMAT}"
    yield f"name: {_text(scenario.name)}"
    if scenario.notes:
        yield "notes:"
        yield from (f"  - {_text(note)}" for note in scenario.notes)
    if scenario.seed is not None:
        yield f"seed: {scenario.seed}"
    yield f"slots: {scenario.slots}"
    for key in ("slot_ms", "eta", "beta", "migration_mbps_per_unit"):
        yield f"{key}: {_number(getattr(scenario, key))}"
    if scenario.interference is not None:
        yield f"interference: {_interference(scenario.interference, scenario.provenance)}"
    yield f"path_loss: {scenario.path_loss}"
    if scenario.traffic != TrafficShape():
        yield f"traffic: {_traffic(scenario.traffic)}"
    if scenario.kinds:
        yield "kinds:"
        for kind in scenario.kinds:
            yield from _kind_lines(kind)
    yield from _slice_lines(scenario.slice)
    if scenario.faults:
        yield "faults:"
        yield from map(_fault_line, scenario.faults)
    yield "requests:" if scenario.requests else "requests: []"
    for request in scenario.requests:
        yield "\n".join(_request_lines(request))
        if request.traffic:
            yield f"    traffic: {_traffic(request.traffic, scenario.traffic)}"


def _interference(model: Interference, provenance: Provenance | None) -> str:
    parts = [f"k0: {_number(model.k0)}, k1: {_number(model.k1)}, k2: {_number(model.k2)}"]
    if knee := model.knee:
        parts.append(
            f"knee: {{onset: {_number(knee.onset)}, slope: {_number(knee.slope)}, "
            f"mem_slope: {_number(knee.mem_slope)}}}"
        )
    if model.label != "assumed":
        parts.append(f"label: {model.label}")
    if model.origin != FILE_ORIGIN:
        parts.append(f"origin: {_text(model.origin)}")
    if provenance and provenance.cautions:
        parts.append(f"cautions: {_words(provenance.cautions)}")
    if provenance:
        conditions = (f"{_text(key)}: {_text(value)}" for key, value in provenance.conditions)
        parts.append(f"measured_with: {{{', '.join(conditions)}}}")
    return "{" + ", ".join(parts) + "}"


def _traffic(shape: TrafficShape, scenario: TrafficShape | None = None) -> str:
    parts = (
        f"{key}: {_text(value) if isinstance(value, str) else _number(value)}"
        for key, value in stated_traffic(shape, scenario).items()
    )
    return "{" + ", ".join(parts) + "}"


def _kind_lines(kind: CustomKind) -> Iterator[str]:
    yield f"  - name: {_text(kind.name)}"
    yield f"    image: {_text(kind.image)}"
    for key in ("entrypoint", "command", "ports", "addresses", "save_state", "load_state"):
        if (words := getattr(kind, key)) is not None:
            yield f"    {key}: {_words(words)}"
    for key in ("capabilities", "devices"):
        if words := getattr(kind, key):
            yield f"    {key}: {_words(words)}"
    for key in ("environment", "sysctls"):
        if pairs := getattr(kind, key):
            yield f"    {key}:"
            yield from (f"      {_text(name)}: {_text(value)}" for name, value in pairs)
    if kind.scratch:
        yield "    scratch:"
        yield from (f"      - {{path: {_text(p)}, size_mib: {mib}}}" for p, mib in kind.scratch)
    if kind.files:
        yield "    files:"
        for source, target in kind.files:
            yield f"      - {{from: {_text(source)}, to: {_text(target)}}}"
    if kind.addresses or not kind.passes_markers:
        yield f"    passes_markers: {str(kind.passes_markers).lower()}"


def _fault_line(fault: Fault) -> str:
    part = _words(fault.link) if fault.link else _text(fault.server or "")
    return f"  - {{slot: {fault.slot}, {fault.event}: {part}}}"


def _words(words: Iterable[str]) -> str:
    return f"[{', '.join(map(_text, words))}]"


def _slice_lines(slice_: Slice) -> Iterator[str]:
    yield "servers:"
    for server in slice_.servers:
        yield (
            f"  - {{name: {_text(server.name)}, tier: {server.tier}, "
            f"cpu: {_number(server.cpu)}, mem: {_number(server.mem)}"
            f"{_stated(server, ('latitude', 'longitude', 'x_m', 'y_m'), None)}}}"
        )
    if slice_.switches:
        yield "switches:"
        yield from (f"  - {_text(switch)}" for switch in slice_.switches)
    yield "links:" if slice_.links else "links: []"
    for link in slice_.links:
        yield (
            f"  - {{a: {_text(link.a)}, b: {_text(link.b)}, "
            f"latency_ms: {_number(link.latency_ms)}, "
            f"bandwidth_mbps: {_number(link.bandwidth_mbps)}"
            f"{_stated(link, ('loss', 'jitter_ms'), 0)}}}"
        )


def _request_lines(request: Request) -> Iterator[str]:
    yield f"  - name: {_text(request.name)}"
    yield f"    ingress: {_text(request.ingress)}"
    yield f"    arrival: {request.arrival}"
    yield f"    duration: {request.duration}"
    yield f"    rate_mbps: {_number(request.rate_mbps)}"
    yield f"    latency_limit_ms: {_number(request.latency_limit_ms)}"
    yield "    vnfs:"
    for vnf in request.vnfs:
        rules = "" if vnf.rules is None else f", rules: {_text(vnf.rules)}"
        yield (
            f"      - {{name: {_text(vnf.name)}, kind: {_text(vnf.kind)}, cpu: {_number(vnf.cpu)}, "
            f"mem: {_number(vnf.mem)}, latency_ms: {_number(vnf.latency_ms)}{rules}}}"
        )
    yield "    flows:"
    for flow in request.flows:
        at = "" if flow.at is None else f", at: {_text(flow.at)}"
        yield (
            f"      - {{from: {_text(flow.source)}, to: {_text(flow.target)}, "
            f"share: {_number(flow.share)}{at}}}"
        )
    if request.changes:
        yield "    changes:"
    for change in request.changes:
        ingress = "" if change.ingress is None else f", ingress: {_text(change.ingress)}"
        yield f"      - {{slot: {change.slot}{ingress}{_stated(change, ('rate_mbps',), None)}}}"


def _stated(entry: object, keys: Iterable[str], default: float | None) -> str:
    """Those of an entry's optional numbers that differ from the default."""
    values = ((key, getattr(entry, key)) for key in keys)
    return "".join(f", {key}: {_number(value)}" for key, value in values if value != default)


@lru_cache(maxsize=4096)
def _number(value: float) -> str:
    text = repr(float(value) + 0.0).removesuffix(".0")
    # YAML 1.1 takes an exponent without a point for text.
    return text.replace("e", ".0e") if "." not in text else text


@lru_cache(maxsize=4096)
def _text(value: str) -> str:
    if _PLAIN.fullmatch(value) and value.lower() not in _TYPED_WORDS:
        return value
    return '"' + "".join(map(_escaped, value)) + '"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    if character.isprintable():
        return character
    if "\ud800" <= character <= "\udfff":  # from a file name that is not UTF-8; YAML has none
        return "\ufffd"
    return f"\\U{ord(character):08x}"
