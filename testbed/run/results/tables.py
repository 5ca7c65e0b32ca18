"""From slot records to the tables of results.json. Pure: the same records give the same rows."""

import gc
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from statistics import fmean
from typing import Any

from controller.engine.records import (
    Admitted,
    Changed,
    Evicted,
    GaveUp,
    Migrated,
    Rejected,
    Released,
    Rerouted,
    ServerLoad,
    SlotRecord,
)
from controller.model.deployment import Deployment
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.throughput import reward_mbps
from testbed.run.results.decisions import decision_rows
from testbed.run.results.incidents import fault_rows, outage_rows
from testbed.run.results.lateness import measured_late
from testbed.run.results.movements import (
    change_rows,
    finite,
    handover_rows,
    migration_rows,
    recovery_rows,
    route_rows,
)
from testbed.run.results.schema import RequestRow, RequestSlotRow, ScenarioSettings, SlotRow
from testbed.run.results.verdicts import summarize_requests
from testbed.run.results.vnf_cpu import vnf_cpu_rows

# Without detail, the servers are sampled in just enough slots to give this many rows.
SERVER_ROWS = 40_000
_DEPLOYING = (Admitted, Migrated, Rerouted, Changed)


@contextmanager
def _without_collector() -> Iterator[None]:
    """Rows form no cycles, and looking for some took two thirds of a large run's build."""
    resume = gc.enable if gc.isenabled() else gc.disable
    gc.disable()
    try:
        yield
    finally:
        resume()


@_without_collector()
def build_tables(
    scenario: Scenario, interference: Interference, records: Sequence[SlotRecord]
) -> dict[str, Any]:
    """The keys of results.json that follow from the records, `summary` first."""
    stride = 1
    if not any(record.servers for record in records):
        stride = max(1, math.ceil(len(records) * len(scenario.slice.servers) / SERVER_ROWS))
    requests = {request.name: request for request in scenario.requests}
    slots, server_slots, request_slots = [], [], []
    for record, live, latency_ms in _replay(records):
        served = list(_request_slot_rows(record, requests))
        request_slots += served
        slots.append(_slot_row(record, served, latency_ms, scenario.beta))
        if record.slot % stride == 0:
            loads = record.servers or _server_loads(scenario, interference, requests, live)
            server_slots += [_server_row(record.slot, *item) for item in loads.items()]
    request_rows = _request_rows(scenario, records)
    moves, handovers = list(migration_rows(records)), list(handover_rows(records))
    return {
        "summary": _summary(request_rows, moves, len(handovers), slots),
        "settings": {key: getattr(scenario, key) for key in ScenarioSettings.__annotations__},
        "traffic": asdict(scenario.traffic),
        "optimality": next((asdict(r.optimality) for r in records if r.optimality), None),
        "slice": {
            "servers": [asdict(server) for server in scenario.slice.servers],
            "switches": list(scenario.slice.switches),
            "links": [asdict(link) for link in scenario.slice.links],
        },
        "requests": request_rows,
        "request_summaries": summarize_requests(request_rows, request_slots),
        "migrations": [move for move in moves if move["failure"] is None],
        "failed_migrations": [move for move in moves if move["failure"] is not None],
        "changes": list(change_rows(records)),
        "handovers": handovers,
        "decisions": [row for record in records for row in decision_rows(record)],
        "slots": slots,
        "request_slots": request_slots,
        "server_slot_stride": stride,
        "server_slots": server_slots,
        "vnf_cpu": vnf_cpu_rows(records),
        "faults": fault_rows(records),
        "recoveries": list(recovery_rows(records)),
        "outages": outage_rows(records),
    }


def _replay(
    records: Iterable[SlotRecord],
) -> Iterator[tuple[SlotRecord, Mapping[str, Deployment], float | None]]:
    """Each record, with what is in service after it and the mean latency of what has routes."""
    live: dict[str, Deployment] = {}
    total_ms, unrouted = 0.0, 0
    for record in records:
        for decision in record.decisions:
            if previous := live.pop(decision.request, None):
                total_ms -= finite(previous.latency_ms) or 0
                unrouted -= math.isinf(previous.latency_ms)
            if isinstance(decision, _DEPLOYING) and (now := decision.deployment):
                live[decision.request] = now
                total_ms += finite(now.latency_ms) or 0
                unrouted += math.isinf(now.latency_ms)
        routed = len(live) - unrouted
        yield record, live, round(total_ms / routed, 9) if routed else None


def _server_loads(
    scenario: Scenario,
    interference: Interference,
    requests: Mapping[str, Request],
    live: Mapping[str, Deployment],
) -> dict[str, ServerLoad]:
    hosted = defaultdict(list)
    for name, deployment in live.items():
        for vnf in requests[name].vnfs:
            hosted[deployment.placement[vnf.name]].append(vnf)
    loads = {}
    for server in scenario.slice.servers:
        if vnfs := hosted.get(server.name):
            cpu = sum(vnf.cpu for vnf in vnfs) / server.cpu if server.cpu else 0.0
            mem = sum(vnf.mem for vnf in vnfs) / server.mem if server.mem else 0.0
            alpha = interference.alpha(cpu, mem, len(vnfs))
            loads[server.name] = ServerLoad(cpu, mem, len(vnfs), alpha)
    return loads


def _server_row(slot: int, server: str, load: ServerLoad) -> dict[str, Any]:
    return {
        "slot": slot,
        "server": server,
        "cpu_utilization": load.cpu_utilization,
        "mem_utilization": load.mem_utilization,
        "vnf_count": load.vnf_count,
        "alpha": load.alpha,
    }


def _slot_row(
    record: SlotRecord, served: Sequence[Any], latency_ms: float | None, beta: float
) -> SlotRow:
    """`served` is the slot's rows of request_slots."""

    def measured(key: str, total: Callable[[Iterable[Any]], Any] = math.fsum) -> Any:
        return total(row[key] or 0 for row in served) if record.measured else None

    def reward(throughput_mbps: float) -> float:
        return reward_mbps(throughput_mbps, record.migration_cost_mbps, beta)

    throughput = measured("measured_throughput_mbps")
    latencies = [ms for row in served if (ms := row["measured_latency_ms"]) is not None]
    return {
        "slot": record.slot,
        "in_service": record.in_service,
        "waiting": record.waiting,
        "throughput_mbps": record.throughput_mbps,
        "bottleneck_throughput_mbps": record.bottleneck_throughput_mbps,
        "migration_cost_mbps": record.migration_cost_mbps,
        "non_migration_cost_mbps": record.non_migration_cost_mbps,
        "reward_mbps": record.reward_mbps,
        "latency_ms": latency_ms,
        "decision_seconds": record.decision_seconds,
        "measured_throughput_mbps": throughput,
        "measured_reward_mbps": None if throughput is None else reward(throughput),
        "measured_latency_ms": fmean(latencies) if latencies else None,
        "throttled": any(row["throttled"] for row in served),
        "bottlenecks": list(record.measured.all_bottlenecks) if record.measured else [],
        "wire_mbps": measured("wire_mbps"),
        "wire_pps": measured("wire_pps"),
        "bottleneck_reward_mbps": reward(record.bottleneck_throughput_mbps),
        "late": len(record.late),
        "measured_late": measured("measured_late", sum),
        "measured_late_mbps": measured("measured_late_mbps"),
    }


def _request_slot_rows(
    record: SlotRecord, requests: Mapping[str, Request]
) -> Iterator[RequestSlotRow]:
    measurements = record.measured.requests if record.measured else {}
    all_limited = bool(record.measured and record.measured.bottlenecks)
    for name in {**record.requests, **measurements}:
        model, real, request = record.requests.get(name), measurements.get(name), requests[name]
        late = measured_late(real, request.latency_limit_ms) if real else None
        # As in the model, a request with changes earns nothing while it is late.
        late_mbps = real.throughput_mbps if real and late and request.changes else 0.0
        yield {
            "slot": record.slot,
            "request": name,
            "ideal_throughput_mbps": model.ideal_throughput_mbps if model else None,
            "throughput_mbps": model.throughput_mbps if model else None,
            "bottleneck_throughput_mbps": model.bottleneck_throughput_mbps if model else None,
            "latency_ms": finite(model.latency_ms) if model else None,
            "measured_throughput_mbps": real.throughput_mbps - late_mbps if real else None,
            "measured_latency_ms": real.latency_ms if real else None,
            "sent": real.sent if real else None,
            "delivered": real.delivered if real else None,
            "replies_sent": real.replies_sent if real else None,
            "replies_delivered": real.replies_delivered if real else None,
            "throttled": bool(real and real.throttled),
            "limited": all_limited or bool(real and real.bottlenecks),
            "wire_mbps": real.wire_mbps if real else None,
            "wire_pps": real.wire_pps if real else None,
            "short_of_cpu": list(real.short_of_cpu) if real else [],
            "dead_paths": real.dead_paths if real else None,
            "late": name in record.late,
            "measured_late": late,
            "measured_late_mbps": late_mbps if real else None,
            "lost_on_links": real.lost_on_links if real else None,
            "latency_spread_ms": real.latency_spread_ms if real else None,
            "goodput_mbps": real.goodput_mbps if real else None,
            "retransmitted": real.retransmitted if real else None,
        }


def _request_rows(scenario: Scenario, records: Iterable[SlotRecord]) -> list[RequestRow]:
    rows: dict[str, RequestRow] = {
        request.name: {
            "name": request.name,
            "ingress": request.ingress,
            "arrival": request.arrival,
            "duration": request.duration,
            "rate_mbps": request.rate_mbps,
            "latency_limit_ms": request.latency_limit_ms,
            "kinds": {vnf.name: vnf.kind for vnf in request.vnfs},
            "admitted": None,
            "released": None,
            "reason": "not arrived",
            "placement": {},
            "routes": [],
            "latency_ms": None,
            "planned_changes": len(request.changes),
        }
        for request in scenario.requests
    }
    for record in records:
        for decision in record.decisions:
            row = rows[decision.request]
            if isinstance(decision, Released) and not isinstance(decision, Evicted):
                row["released"] = record.slot
            elif row["admitted"] is not None:
                continue
            elif isinstance(decision, Rejected | GaveUp):
                row["reason"] = decision.reason
            elif isinstance(decision, Admitted):
                row["admitted"], row["reason"] = record.slot, None
                row["placement"] = dict(decision.deployment.placement)
                row["routes"] = route_rows(decision.deployment)
                row["latency_ms"] = decision.deployment.latency_ms
    return list(rows.values())


def _summary(
    requests: Sequence[RequestRow],
    moves: Sequence[Mapping[str, Any]],
    handovers: int,
    slots: Sequence[Any],
) -> dict[str, Any]:
    failed = sum(move["failure"] is not None for move in moves)
    summary = {
        "requests": len(requests),
        "accepted": sum(row["admitted"] is not None for row in requests),
        "migrations": len(moves) - failed,
        "failed_migrations": failed,
        "slots": len(slots),
        "limited_slots": sum(bool(row["bottlenecks"]) for row in slots),
        "decision_seconds": math.fsum(row["decision_seconds"] for row in slots),
        "handovers": handovers,
        "request_slots": sum(row["in_service"] for row in slots),
        "late_request_slots": sum(row["late"] for row in slots),
    }
    if counts := [row["measured_late"] for row in slots if row["measured_late"] is not None]:
        summary["measured_late_request_slots"] = sum(counts)
    for key in _PREDICTED_MEANS:
        summary[key] = fmean(row[key] for row in slots) if slots else 0.0
    for key in _MEASURED_MEANS:
        if values := [row[key] for row in slots if row[key] is not None]:
            summary[key] = fmean(values)
    return summary


_PREDICTED_MEANS = (
    "throughput_mbps",
    "bottleneck_throughput_mbps",
    "migration_cost_mbps",
    "non_migration_cost_mbps",
    "reward_mbps",
    "bottleneck_reward_mbps",
)
_MEASURED_MEANS = (
    "measured_throughput_mbps",
    "measured_reward_mbps",
    "measured_late_mbps",
    "wire_mbps",
    "wire_pps",
)
