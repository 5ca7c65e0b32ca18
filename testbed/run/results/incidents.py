"""What went wrong in a run, as rows: planned faults, outages, and the VNFs' alerts."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from controller.engine.records import SlotRecord
from testbed.common.numbers import number
from testbed.run.results.schema import AlertRow, FaultRow, OutageRow, Results, VnfReport


def fault_rows(record: SlotRecord) -> list[FaultRow]:
    return [
        {
            "slot": record.slot,
            "event": fault.event,
            "server": fault.server,
            "link": list(fault.link) if fault.link else None,
        }
        for fault in record.faults
    ]


def outage_rows(record: SlotRecord) -> list[OutageRow]:
    return [
        {
            "slot": record.slot,
            "request": outage.request,
            "vnf": outage.vnf,
            "cause": outage.cause,
            "outage_ms": outage.outage_ms,
        }
        for outage in (record.measured.outages if record.measured else ())
    ]


def alert_rows(reports: Iterable[VnfReport]) -> list[AlertRow]:
    """One row for each rule that fired at a VNF, with how often it did."""
    counts: Counter[tuple[str, str, int | None, str, str | None]] = Counter()
    for request, vnf, counters in vnf_counters(reports):
        alerts = counters.get("alerts", ())
        counts.update((request, vnf, a["sid"], a["message"], a["action"]) for a in alerts)
        total = counters.get("totals", {}).get("alerts", 0)
        if total > len(alerts):  # a VNF lists only its first alerts
            counts[request, vnf, None, "further alerts, not listed", None] += total - len(alerts)
    return [
        {"request": request, "vnf": vnf, "sid": sid, "message": text, "action": action, "count": n}
        for (request, vnf, sid, text, action), n in counts.items()
    ]


def incident_sentences(results: Results) -> Iterator[str]:
    if failures := sum(row["event"] == "fail" for row in results["faults"]):
        events = Counter(row["event"] for row in results["recoveries"])
        yield (
            f"Planned failures: {failures:,}. Requests rerouted: {events['rerouted']:,}; "
            f"evicted: {events['evicted']:,}; admitted again: {events['readmitted']:,}."
        )
    if outages_ms := [row["outage_ms"] for row in results["outages"]]:
        yield f"VNF outages: {len(outages_ms):,}, the longest {number(max(outages_ms))} ms."
    if alerts := sum(row["count"] for row in results["alerts"]):
        yield f"IDS alerts: {alerts:,}; see alerts.csv."


def vnf_counters(reports: Iterable[VnfReport]) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    for report in reports:
        for vnf, counters in report["vnfs"].items():
            yield report["request"], vnf, counters
