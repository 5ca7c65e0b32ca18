"""Where requests and their VNFs went, as rows: migrations, changes, hand-overs and recoveries."""

import math
from collections.abc import Iterator
from typing import Any

from controller.engine.records import Admitted, Changed, Evicted, Migrated, Rerouted, SlotRecord
from controller.model.deployment import Deployment
from testbed.run.results.schema import ChangeRow, RecoveryRow, RouteRow

_HANDOVER_FIGURES = ("packets", "lost", "overload_drops", "duplicated", "reordered", "gap_ms")


def finite(latency_ms: float) -> float | None:
    """A request with no route has an infinite latency, which JSON cannot hold."""
    return latency_ms if math.isfinite(latency_ms) else None


def route_rows(deployment: Deployment) -> list[RouteRow]:
    return [
        {"from": r.source, "to": r.target, "nodes": list(r.nodes), "rate_mbps": r.rate_mbps}
        for r in deployment.routes
    ]


def migration_rows(record: SlotRecord) -> Iterator[dict[str, Any]]:
    """Failed ones included."""
    for move in _decisions(record, Migrated):
        row = {
            "slot": record.slot,
            "request": move.request,
            "vnf": move.vnf,
            "from": move.source,
            "to": move.target,
            "cost_mbps": move.cost_mbps,
            "routes": route_rows(move.deployment),
            "failure": move.outcome.failure,
            "latency_ms": finite(move.deployment.latency_ms),
        }
        if measured := move.outcome.measured:
            row |= vars(measured) | {"phases_ms": dict(measured.phases_ms)}
        yield row


def change_rows(record: SlotRecord) -> Iterator[ChangeRow]:
    for change in _decisions(record, Changed):
        now = change.deployment
        yield {
            "slot": record.slot,
            "request": change.request,
            "ingress": change.ingress,
            "rate_mbps": change.rate_mbps,
            "in_service": now is not None,
            "routes": route_rows(now) if now else [],
            "latency_ms": finite(now.latency_ms) if now else None,
        }


def is_handover(change: Changed) -> bool:
    """A waiting request has no traffic to hand over."""
    return change.deployment is not None and change.ingress != change.previous_ingress


def handover_rows(record: SlotRecord) -> Iterator[dict[str, Any]]:
    for change in _decisions(record, Changed):
        if is_handover(change):
            measured = vars(change.measured) if change.measured else {}
            yield {
                "slot": record.slot,
                "request": change.request,
                "from": change.previous_ingress,
                "to": change.ingress,
                **{key: measured[key] for key in _HANDOVER_FIGURES if measured},
            }


def recovery_rows(record: SlotRecord, evicted: set[str]) -> Iterator[RecoveryRow]:
    """Say where each request that lost its servers or routes ran afterwards.

    `evicted` names those that were ever evicted, and gains this slot's.
    """
    slot = record.slot
    for decision in _decisions(record, Evicted | Rerouted | Admitted):
        if isinstance(decision, Evicted):
            evicted.add(decision.request)
            yield _recovery_row(slot, decision.request, "evicted", None)
        elif isinstance(decision, Rerouted):
            yield _recovery_row(slot, decision.request, "rerouted", decision.deployment)
        elif decision.request in evicted:
            yield _recovery_row(slot, decision.request, "readmitted", decision.deployment)


def _recovery_row(slot: int, request: str, event: Any, now: Deployment | None) -> RecoveryRow:
    return {
        "slot": slot,
        "request": request,
        "event": event,
        "placement": dict(now.placement) if now else {},
        "routes": route_rows(now) if now else [],
        "latency_ms": finite(now.latency_ms) if now else None,
    }


def _decisions(record: SlotRecord, kind: Any) -> Iterator[Any]:
    return (decision for decision in record.decisions if isinstance(decision, kind))
