"""A decision in words, for the terminal, the log and the pages alike."""

import math
from collections.abc import Iterator

from controller.engine.backend import MoveMeasurement
from controller.engine.records import (
    Admitted,
    Changed,
    Decision,
    Evicted,
    GaveUp,
    Migrated,
    Rejected,
    Reoffered,
    Rerouted,
    SlotRecord,
)
from controller.model.deployment import Deployment
from testbed.common.numbers import number
from testbed.run.results.movements import is_handover
from testbed.run.results.schema import DecisionRow

_REASONS = {
    "cpu": "not enough cpu",
    "memory": "not enough memory",
    "bandwidth": "not enough bandwidth",
    "latency": "no placement within its latency limit",
    "deferred": "deferred by the algorithm",
}


def decision_rows(record: SlotRecord) -> Iterator[DecisionRow]:
    for fault in record.faults:
        event = "failed" if fault.event == "fail" else "restored"
        yield {"slot": record.slot, "event": event, "request": None, "detail": fault.subject}
    for decision in record.decisions:
        event, detail = _describe(decision)
        yield {"slot": record.slot, "event": event, "request": decision.request, "detail": detail}
    for refusal in record.refusals:
        yield {"slot": record.slot, "event": "refused", "request": None, "detail": refusal}
    for outage in record.measured.outages if record.measured else ():
        detail = f"{outage.vnf} was down for {number(outage.outage_ms)} ms: {outage.cause}"
        yield {"slot": record.slot, "event": "outage", "request": outage.request, "detail": detail}


def decision_line(row: DecisionRow) -> str:
    what = ": ".join(part for part in (row["request"], row["detail"]) if part)
    return f"slot {row['slot']:>3}  {row['event']:<11} {what}"


def _describe(decision: Decision) -> tuple[str, str]:
    if isinstance(decision, Admitted):
        placement = decision.deployment.placement
        return "admitted", ", ".join(f"{vnf} on {server}" for vnf, server in placement.items())
    if isinstance(decision, Rejected):
        return "rejected", f"{_REASONS.get(decision.reason, decision.reason)}; it waits"
    if isinstance(decision, GaveUp):
        return "gave up", _REASONS.get(decision.reason, decision.reason)
    if isinstance(decision, Migrated):
        return _describe_move(decision)
    if isinstance(decision, Evicted):
        rest = ", and no other route keeps its limits" if decision.fault.link else ""
        return "evicted", f"{decision.fault.subject} failed{rest}"
    if isinstance(decision, Rerouted):
        why = f"around {decision.fault.subject}" if decision.fault else "while late"
        return "rerouted", f"{why}; {_predicted(decision.deployment)}"
    if isinstance(decision, Changed):
        return _describe_change(decision)
    if isinstance(decision, Reoffered):
        return "reoffered", "after a restore"
    return "released", ""


def _describe_move(move: Migrated) -> tuple[str, str]:
    what = f"{move.vnf} from {move.source} to {move.target}"
    if move.outcome.failure is not None:
        return "move failed", f"{what}: {move.outcome.failure}"
    detail = f"{what}, cost {number(move.cost_mbps)} Mbit/s"
    if measured := move.outcome.measured:
        pause = f"{'cold, ' if measured.cold else ''}paused {number(measured.pause_ms)} ms"
        detail += f"; {pause}, {_harm(measured)}"
    return "migrated", detail


def _describe_change(change: Changed) -> tuple[str, str]:
    parts = []
    if change.ingress != change.previous_ingress:
        parts.append(f"from {change.previous_ingress} to {change.ingress}")
    if change.rate_mbps != change.previous_rate_mbps:
        parts.append(
            f"from {number(change.previous_rate_mbps)} to {number(change.rate_mbps)} Mbit/s"
        )
    detail = ", ".join(parts) or "to what it had"
    detail += f"; {_predicted(change.deployment)}" if change.deployment else "; it waits"
    if change.measured:
        detail += f"; gap {number(change.measured.gap_ms)} ms, {_harm(change.measured)}"
    return "handed over" if is_handover(change) else "changed", detail


def _predicted(deployment: Deployment) -> str:
    if math.isinf(deployment.latency_ms):
        return "a flow now has no route"
    return f"now {number(deployment.latency_ms)} ms predicted"


def _harm(measured: MoveMeasurement) -> str:
    return f"{measured.lost} lost, {measured.duplicated} duplicated, {measured.reordered} reordered"
