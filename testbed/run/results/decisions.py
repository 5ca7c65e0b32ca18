"""A decision in words, for the terminal, the log and the pages alike."""

from collections.abc import Iterator

from controller.engine.records import (
    Admitted,
    Decision,
    Evicted,
    GaveUp,
    Migrated,
    Rejected,
    Reoffered,
    Rerouted,
    SlotRecord,
)
from testbed.common.numbers import number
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
        latency = f"{number(decision.deployment.latency_ms)} ms predicted"
        return "rerouted", f"around {decision.fault.subject}; now {latency}"
    if isinstance(decision, Reoffered):
        return "reoffered", "after a restore"
    return "released", ""


def _describe_move(move: Migrated) -> tuple[str, str]:
    what = f"{move.vnf} from {move.source} to {move.target}"
    if move.outcome.failure is not None:
        return "move failed", f"{what}: {move.outcome.failure}"
    detail = f"{what}, cost {number(move.cost_mbps)} Mbit/s"
    if measured := move.outcome.measured:
        detail += (
            f"; {'cold, ' if measured.cold else ''}paused {number(measured.pause_ms)} ms, "
            f"{measured.lost} lost, {measured.duplicated} duplicated, "
            f"{measured.reordered} reordered"
        )
    return "migrated", detail
