"""Reads a scenario's `requests`, with their VNFs and flows."""

from collections.abc import Collection
from dataclasses import dataclass

from controller.model.emulation_settings import TrafficShape
from controller.model.messages import quoted
from controller.model.request import BUILT_IN_KINDS, IN, OUT, Flow, Request, Vnf
from testbed.catalog.ids_rules import FULL
from testbed.catalog.vnf_costs import AUTO_CPU, declare_cpu
from testbed.common import limits
from testbed.scenario.checks.replicas import expand_replicas
from testbed.scenario.checks.request_graph import find_graph_fault
from testbed.scenario.file.changes import read_changes
from testbed.scenario.file.emulation_keys import NamedFiles
from testbed.scenario.file.fields import Fields
from testbed.scenario.file.traffic_keys import TrafficReader

_REQUEST_KEYS = (
    *("name", "ingress", "arrival", "duration"),
    *("rate_mbps", "latency_limit_ms", "vnfs", "flows", "changes", "traffic"),
)
_VNF_KEYS = ("name", "kind", "cpu", "mem", "latency_ms", "rules", "replicas")
_FLOW_KEYS = ("from", "to", "share", "at")


@dataclass(frozen=True)
class Referable:
    """What a request may refer to."""

    nodes: Collection[str]
    kinds: Collection[str]
    files: NamedFiles
    traffic: TrafficReader
    only_templates: bool  # then a request needs no ingress and no window


def read_requests(top: Fields, known: Referable) -> tuple[Request, ...]:
    top.require_entries("requests")
    name_lines: dict[str, int] = {}
    return tuple(
        _request(fields, fields.new_name(name_lines), known)
        for fields in top.mappings("requests", "request", _REQUEST_KEYS)
    )


def with_declared_cpu(
    top: Fields, requests: tuple[Request, ...], traffic: TrafficShape
) -> tuple[Request, ...]:
    """The requests with a number in place of each `cpu: auto`."""
    requests = declare_cpu(requests, traffic)
    for request, fields in zip(
        requests, top.mappings("requests", "request", _REQUEST_KEYS), strict=True
    ):
        if any(vnf.cpu > limits.LARGEST_NUMBER for vnf in request.vnfs):
            cause = f"at this rate, `cpu: auto` is beyond the limit of {limits.LARGEST_NUMBER:g}"
            raise fields.mistake("rate_mbps", cause)
    return requests


def _request(fields: Fields, name: str, known: Referable) -> Request:
    fields.require_entries("vnfs")
    fields.require_entries("flows")
    vnf_lines: dict[str, int] = {}
    vnf_fields = list(fields.mappings("vnfs", "VNF", _VNF_KEYS))
    vnfs = tuple(_vnf(entry, entry.new_name(vnf_lines), known) for entry in vnf_fields)
    flow_fields = list(fields.mappings("flows", "flow", _FLOW_KEYS))
    ends = (IN, *vnf_lines, OUT)
    flows = tuple(_flow(entry, ends, known.nodes) for entry in flow_fields)
    if fault := find_graph_fault(list(vnf_lines), flows):
        if fault.flow is not None:
            raise fields.mistake_at(flow_fields[fault.flow].line, fault.cause)
        if fault.vnf is not None:
            raise fields.mistake_at(vnf_fields[fault.vnf].line, fault.cause)
        raise fields.mistake("flows", fault.cause)
    if replicated := [entry for entry in vnf_fields if entry.has("replicas")]:
        vnfs, flows = _with_replicas(fields, replicated, vnfs, flows)
    timeless = known.only_templates
    return Request(
        name=name,
        ingress="" if timeless else fields.choice("ingress", known.nodes, "server or switch"),
        arrival=0 if timeless else fields.whole("arrival", 0),
        duration=1 if timeless else fields.whole("duration", 1),
        rate_mbps=fields.number("rate_mbps"),
        latency_limit_ms=fields.number("latency_limit_ms"),
        vnfs=vnfs,
        flows=flows,
        changes=() if timeless else read_changes(fields, known.nodes),
        traffic=known.traffic.of_request(fields),
    )


def _with_replicas(
    request: Fields, replicated: list[Fields], vnfs: tuple[Vnf, ...], flows: tuple[Flow, ...]
) -> tuple[tuple[Vnf, ...], tuple[Flow, ...]]:
    counts = {
        entry.name("name"): entry.whole("replicas", 1, limits.VNFS_IN_REQUEST)
        for entry in replicated
    }
    try:
        vnfs, flows = expand_replicas(vnfs, flows, counts)
        if fault := find_graph_fault([vnf.name for vnf in vnfs], flows):
            raise ValueError(fault.cause)
    except ValueError as cause:
        raise request.mistake_at(replicated[-1].line, f"with its replicas, {cause}") from None
    return vnfs, flows


def _vnf(fields: Fields, name: str, known: Referable) -> Vnf:
    if name in (IN, OUT):
        raise fields.mistake("name", "'in' and 'out' are the request's own ends; rename the VNF")
    kind = fields.choice("kind", known.kinds, "kind of VNF")
    if fields.has("rules") and kind != "snort":
        raise fields.mistake("rules", f"only snort takes rules, and this is {quoted(kind)}")
    rules = known.files.rules(fields) if fields.has("rules") else None
    return Vnf(
        name=name,
        kind=kind,
        cpu=_vnf_cpu(fields, kind, rules),
        mem=fields.number("mem", "non-negative"),
        latency_ms=fields.number("latency_ms", "non-negative"),
        rules=rules,
    )


def _vnf_cpu(fields: Fields, kind: str, rules: str | None) -> float:
    if fields.text("cpu").strip().lower() != "auto":
        return fields.number("cpu")
    if kind in BUILT_IN_KINDS and rules in (None, FULL):
        return AUTO_CPU
    unknown = "your own rules file" if rules else f"your own kind {quoted(kind)}"
    raise fields.mistake(
        "cpu",
        f"cpu cannot be auto, since the cost of {unknown} is unknown; give a number of CPU units, "
        "and correct it by the CPU that `olaia run` then reports the VNF to use",
    )


def _flow(fields: Fields, ends: Collection[str], nodes: Collection[str]) -> Flow:
    source, target = fields.choice("from", ends, "VNF"), fields.choice("to", ends, "VNF")
    if source == OUT:
        raise fields.mistake("from", "no flow can start at 'out'")
    if target == IN:
        raise fields.mistake("to", "no flow can end at 'in'")
    at = fields.choice("at", nodes, "server or switch") if fields.has("at") else None
    if at is not None and target != OUT:
        raise fields.mistake("at", "only a flow to 'out' can name the node where it leaves")
    return Flow(source, target, fields.number("share"), at)
