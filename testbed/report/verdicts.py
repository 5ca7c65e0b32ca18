"""Each request over its whole service, and whether its packets met its rate and latency limit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median
from typing import Any

from testbed.report.schema import RequestRow, RequestSlotRow, RequestSummaryRow

# A slot holds a whole number of packets, so an untouched stream can read just under its rate.
RATE_MET_FROM = 0.99


def summarize_requests(
    requests: Iterable[RequestRow], request_slots: Iterable[RequestSlotRow]
) -> list[RequestSummaryRow]:
    served = defaultdict(list)
    for row in request_slots:
        served[row["request"]].append(row)
    return [_summarize(r, served[r["name"]]) for r in requests if r["name"] in served]


def _summarize(request: RequestRow, rows: Sequence[RequestSlotRow]) -> RequestSummaryRow:
    # Verdicts leave out what shows the testbed instead of the slice.
    sound = [row for row in rows if row["sent"] and not row["limited"]]
    timed = [row for row in rows if row["measured_latency_ms"] is not None]
    unthrottled = [row for row in timed if not row["throttled"]]
    judged = [row for row in unthrottled if not row["limited"]]
    # Predicted and measured latency cover the same slots, since a move changes both.
    shown = judged or unthrottled or timed or rows
    worst_ms = _over(max, judged, "measured_latency_ms")
    ideal = _over(fmean, sound, "ideal_throughput_mbps")
    delivered = _over(fmean, sound, "measured_throughput_mbps")
    return {
        "request": request["name"],
        "slots": len(rows),
        "ideal_throughput_mbps": _over(fmean, rows, "ideal_throughput_mbps"),
        "throughput_mbps": _over(fmean, rows, "throughput_mbps"),
        "bottleneck_throughput_mbps": _over(fmean, rows, "bottleneck_throughput_mbps"),
        "latency_ms": _over(median, shown, "latency_ms"),
        "measured_throughput_mbps": _over(fmean, rows, "measured_throughput_mbps"),
        "measured_latency_ms": _over(median, shown, "measured_latency_ms"),
        "worst_latency_ms": worst_ms,
        "sent": _over(sum, rows, "sent"),
        "delivered": _over(sum, rows, "delivered"),
        "throttled": bool(timed) and not unthrottled,
        "limited_slots": sum(row["limited"] for row in rows),
        "rate_met": None if ideal is None else delivered >= RATE_MET_FROM * ideal,
        "latency_met": None if worst_ms is None else worst_ms <= request["latency_limit_ms"],
    }


def _over(statistic: Callable[[list[Any]], Any], rows: Iterable[Any], key: str) -> Any:
    values = [row[key] for row in rows if row[key] is not None]
    return statistic(values) if values else None


def verdict_sentences(summaries: Sequence[RequestSummaryRow]) -> list[str]:
    """What the packets showed, for the terminal and the report."""
    checks = (
        (
            "Latency limit",
            [row["latency_met"] for row in summaries],
            "throttled, testbed-limited or empty",
        ),
        (
            f"Rate ({RATE_MET_FROM:.0%} or more delivered)",
            [row["rate_met"] for row in summaries],
            "testbed-limited or empty",
        ),
    )
    sentences = []
    for subject, verdicts, excuse in checks:
        met, missed, unknown = (verdicts.count(value) for value in (True, False, None))
        rest = f"; {unknown} not judged (every slot {excuse})" if unknown else ""
        sentences.append(f"{subject}: met by {met} of {met + missed} requests judged{rest}.")
    return sentences
