"""What the view's script needs of a run, for the live page and the report alike."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from testbed.run.page.layout import lay_out
from testbed.run.results.schema import RequestRow, Results
from testbed.run.results.work import synthetic_label, work_of

MOST_REQUESTS = 1000
_MOST_MOVEMENTS = 10_000  # changes and migrations, each with its routes

_SERIES = (
    "slot",
    "throughput_mbps",
    "bottleneck_throughput_mbps",
    "measured_throughput_mbps",
)
_COUNTS = ("in_service", "waiting", "late", "measured_late")


def shown_requests(results: Results) -> list[RequestRow]:
    """All of them, or an even sample in a large run."""
    requests = results["requests"]
    movements = len(results["changes"]) + len(results["migrations"])
    excess = max(1, len(requests) / MOST_REQUESTS, movements / _MOST_MOVEMENTS)
    return requests[:: math.ceil(excess)]


def build_view(results: Results, *, running: bool = False) -> dict[str, Any]:
    """Nodes are named by their index in `layout.nodes`."""
    users_move = any(request.get("planned_changes") for request in results["requests"])
    layout = lay_out(results["slice"], users_move=users_move)
    index = {node["name"]: position for position, node in enumerate(layout["nodes"])}
    requests = shown_requests(results)
    names = {None, *(request["name"] for request in requests)}
    # Within a slot, what a fault forces comes first, then changes, then moves.
    events = results["recoveries"] + results["changes"] + results["migrations"]
    events_of = _grouped(sorted(events, key=lambda row: row["slot"]), "request")
    few_moves = len(results["migrations"]) <= _MOST_MOVEMENTS
    served = _grouped(results["request_slots"], "request")
    links = [] if layout["compact"] else results["slice"]["links"]
    return {
        "title": results["scenario"],
        "subtitle": subtitle(results),
        "emulated": results["mode"] == "emulated",
        "running": running,
        "stopped_by": results["stopped_by"],
        "planned_slots": results["planned_slots"],
        "path_loss": results["path_loss"],
        "users_move": users_move,
        "layout": layout,
        "links": [{**link, "a": index[link["a"]], "b": index[link["b"]]} for link in links],
        "series": _columns(results["slots"], (*_SERIES, *_COUNTS, "bottlenecks"))
        | _latencies(results["slots"], results["request_slots"]),
        "stride": results["server_slot_stride"],
        "loads": {
            slot: [_load(row, index) for row in rows]
            for slot, rows in _grouped(results["server_slots"], "slot").items()
        },
        "all_requests": len(results["requests"]),
        "requests": [
            _request(request, events_of[request["name"]], served[request["name"]], index)
            for request in requests
        ],
        "moves": [
            {key: move[key] for key in ("slot", "request", "vnf")}
            | {"from": index[move["from"]], "to": index[move["to"]]}
            for move in results["migrations"]
            if few_moves or move["request"] in names
        ],
        "faults": [
            {
                "slot": fault["slot"],
                "failed": fault["event"] == "fail",
                "nodes": sorted(index[node] for node in fault["link"] or [fault["server"]]),
            }
            for fault in results["faults"]
        ],
        "log": [row for row in results["decisions"] if row["request"] in names],
    }


def subtitle(results: Results) -> str:
    synthetic = synthetic_label([work_of(results["platform"])])
    return (
        f"{results['mode']} · {results['algorithm']} · seed {results['seed']} · "
        f"{results['interference']['label']} coefficients{synthetic and f' · {synthetic}'}"
    )


def _request(
    request: RequestRow,
    events: Sequence[Mapping[str, Any]],
    served: Sequence[Mapping[str, Any]],
    index: Mapping[str, int],
) -> dict[str, Any]:
    def stage(slot: int, placement: Mapping[str, str], row: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "slot": slot,
            "placement": [[vnf, index[server]] for vnf, server in placement.items()],
            "routes": [[index[node] for node in route["nodes"]] for route in row["routes"]],
            "latency_ms": _short(row.get("latency_ms")),
        }

    stages = []
    if request["admitted"] is not None:
        placement = request["placement"]
        stages.append(stage(request["admitted"], placement, request))
        for event in events:
            if "vnf" in event:
                placement = {**placement, event["vnf"]: event["to"]}
            placement = event.get("placement", placement)
            if event.get("in_service", True):
                stages.append(stage(event["slot"], placement, event))
    ingress, ingresses, handovers = request["ingress"], [], []
    for event in events:
        if event.get("ingress", ingress) != ingress:
            ingress = event["ingress"]
            ingresses.append([event["slot"], index[ingress]])
            handovers += [event["slot"]] if event["in_service"] else []
    series = _columns(served, (*_SERIES, "late", "measured_late")) | _latencies(served, served)
    return {
        "name": request["name"],
        "ingress": index[request["ingress"]],
        "limit_ms": request["latency_limit_ms"],
        "kinds": list(request["kinds"].items()),
        "released": request["released"],
        "arrival": request["arrival"],
        "window_end": request["arrival"] + request["duration"],
        "changes": bool(request.get("planned_changes")),
        "ingresses": ingresses,
        "handovers": handovers,
        "moves": [event["slot"] for event in events if "vnf" in event],
        "stages": stages,
        "series": series if served else None,
    }


def _latencies(
    slots: Iterable[Mapping[str, Any]], request_slots: Iterable[Mapping[str, Any]]
) -> dict[str, list[Any]]:
    """One throttled request would swamp a slot's mean, so those get a series of their own.

    The prediction covers the same requests as the measurement beside it.
    """

    def mean(rows: Iterable[Mapping[str, Any]], key: str) -> float | None:
        values = [row[key] for row in rows if row[key] is not None]
        return fmean(values) if values else None

    timed = _grouped((r for r in request_slots if r["measured_latency_ms"] is not None), "slot")
    means = []
    for slot in slots:
        free = [row for row in timed[slot["slot"]] if not row["throttled"]]
        throttled = [row for row in timed[slot["slot"]] if row["throttled"]]
        means.append(
            {
                "latency_ms": mean(free, "latency_ms") or slot["latency_ms"],
                "measured_latency_ms": mean(free, "measured_latency_ms"),
                "throttled_latency_ms": mean(throttled, "measured_latency_ms"),
            }
        )
    return _columns(means, ("latency_ms", "measured_latency_ms", "throttled_latency_ms"))


def _load(row: Mapping[str, Any], index: Mapping[str, int]) -> list[float]:
    figures = (row[key] for key in ("cpu_utilization", "mem_utilization", "alpha", "vnf_count"))
    return [index[row["server"]], *(round(figure, 3) for figure in figures)]


def _columns(rows: Sequence[Mapping[str, Any]], keys: Iterable[str]) -> dict[str, list[Any]]:
    return {key: [_short(row.get(key)) for row in rows] for key in keys}


def _short(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value


def _grouped(rows: Iterable[Mapping[str, Any]], key: str) -> dict[Any, list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups
