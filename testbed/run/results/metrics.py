"""From a journal's entries to results.json: its tables, and the figures over the whole run."""

import gc
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from statistics import fmean
from typing import Any

from testbed.run.journal import Entry, merge
from testbed.run.results.causes import losses_by_request
from testbed.run.results.incidents import alert_rows
from testbed.run.results.schema import Document, RequestRow, Results
from testbed.run.results.traffic import drop_rows, traffic_rows
from testbed.run.results.verdicts import summarize_requests
from testbed.run.results.vnf_cpu import vnf_cpu_rows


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
def build_results(entries: Iterable[Entry]) -> Results:
    """The same entries give the same results, from memory or from disk."""
    values, tables = merge(entries)
    sends, network_drops = values.pop("sends"), values.pop("network_drops", ())
    requests = _updated(tables["requests"], tables["request_updates"])
    drops = drop_rows(tables["vnf_reports"], network_drops)
    losses = losses_by_request(tables["outages"], tables["link_drops"], drops)
    values |= {
        "summary": _summary(requests, tables),
        "requests": requests,
        "request_summaries": summarize_requests(requests, tables["request_slots"], losses),
        "vnf_cpu": vnf_cpu_rows(tables["vnf_slots"]),
        "alerts": alert_rows(tables["vnf_reports"]),
        "request_traffic": traffic_rows(requests, sends, tables["request_slots"]),
        "drops": drops,
    }
    documented = {key: values.get(key, tables[key]) for key in Document.__annotations__}
    return documented | values


def _updated(requests: Iterable[Any], updates: Iterable[Mapping[str, Any]]) -> list[RequestRow]:
    rows = {row["name"]: row.copy() for row in requests}
    for update in updates:
        rows[update["name"]].update(update)
    return list(rows.values())


def _summary(requests: Sequence[RequestRow], tables: Mapping[str, list[Any]]) -> dict[str, Any]:
    slots = tables["slots"]
    summary = {
        "requests": len(requests),
        "accepted": sum(row["admitted"] is not None for row in requests),
        "migrations": len(tables["migrations"]),
        "failed_migrations": len(tables["failed_migrations"]),
        "slots": len(slots),
        "limited_slots": sum(bool(row["bottlenecks"]) for row in slots),
        "decision_seconds": math.fsum(row["decision_seconds"] for row in slots),
        "handovers": len(tables["handovers"]),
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
