"""Each request over its whole service, and whether its packets met its rate and latency limit."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median
from typing import Any

from testbed.common.numbers import listing
from testbed.run.results.schema import RequestRow, RequestSlotRow, RequestSummaryRow

# A slot holds a whole number of packets, so an untouched stream can read just under its rate.
RATE_MET_FROM = 0.99
LEAST_JUDGED = 0.5  # of the slots served, for a verdict of "met"
_MOST_CAUSES = 5


def summarize_requests(
    requests: Iterable[RequestRow], request_slots: Iterable[RequestSlotRow]
) -> list[RequestSummaryRow]:
    served = defaultdict(list)
    for row in request_slots:
        served[row["request"]].append(row)
    return [_summarize(r, served[r["name"]]) for r in requests if r["name"] in served]


def _summarize(request: RequestRow, rows: Sequence[RequestSlotRow]) -> RequestSummaryRow:
    # Verdicts leave out what shows the testbed instead of the slice, but nothing excuses a death.
    sound = [row for row in rows if row["sent"] and (not row["limited"] or _is_dead(row))]
    timed = [row for row in rows if row["measured_latency_ms"] is not None]
    judged = [row for row in sound if row["measured_late"] is not None]
    late = [row for row in judged if row["measured_late"]]
    # Predicted and measured latency cover the same slots, since a move changes both.
    shown = [row for row in timed if not row["limited"]] or timed or rows
    ideal = _over(sum, sound, "ideal_throughput_mbps") or 0
    delivered = sum(
        _over(sum, sound, key) or 0 for key in ("measured_throughput_mbps", "measured_late_mbps")
    )
    slow = delivered < RATE_MET_FROM * ideal or any(map(_is_dead, sound))
    return {
        "request": request["name"],
        "slots": len(rows),
        "ideal_throughput_mbps": _over(fmean, rows, "ideal_throughput_mbps"),
        "throughput_mbps": _over(fmean, rows, "throughput_mbps"),
        "bottleneck_throughput_mbps": _over(fmean, rows, "bottleneck_throughput_mbps"),
        "latency_ms": _over(median, shown, "latency_ms"),
        "measured_throughput_mbps": _over(fmean, rows, "measured_throughput_mbps"),
        "measured_latency_ms": _over(median, shown, "measured_latency_ms"),
        "worst_latency_ms": _over(max, judged, "measured_latency_ms"),
        "sent": _over(sum, rows, "sent"),
        "delivered": _over(sum, rows, "delivered"),
        "throttled": bool(timed) and all(row["throttled"] for row in timed),
        "limited_slots": sum(row["limited"] for row in rows),
        "rate_met": _verdict(slow, len(sound), len(rows)),
        "latency_met": _verdict(bool(late), len(judged), len(rows)),
        "judged_slots": len(judged),
        "late_slots": len(late),
        "late_cause": _cause(late),
        "predicted_late_slots": sum(row["late"] for row in rows),
    }


def _verdict(missed: bool, judged: int, served: int) -> bool | None:
    """One slot can show a miss, but a few good ones do not show that the limit was met."""
    return False if missed else True if judged >= LEAST_JUDGED * served else None


def _is_dead(row: RequestSlotRow) -> bool:
    return bool(row["dead_paths"] or (row["sent"] and not row["delivered"]))


def _cause(late: Sequence[RequestSlotRow]) -> str | None:
    """What was seen in the late slots, the most frequent first."""
    short: Counter[str] = Counter()
    for row in late:
        short.update(row.get("short_of_cpu") or (["a VNF"] if row["throttled"] else []))
    causes = []
    if short:
        *others, last = (name for name, _ in short.most_common())
        subject = f"{', '.join(others)} and {last} were" if others else f"{last} was"
        causes.append(f"{subject} short of CPU")
    if any(not row["delivered"] for row in late):
        causes.append("a slot delivered nothing")
    elif any(row["dead_paths"] for row in late):
        causes.append("a path delivered nothing")
    if any(row["late"] for row in late):
        causes.append("the route was too long or missing")
    return " and ".join(causes) or None


def _over(statistic: Callable[[list[Any]], Any], rows: Iterable[Any], key: str) -> Any:
    values = [row[key] for row in rows if row[key] is not None]
    return statistic(values) if values else None


def judges_throttled(summaries: Sequence[RequestSummaryRow]) -> bool:
    """False for an older folder, whose throttled latencies showed a long quota period."""
    return all("judged_slots" in row for row in summaries)


def throttled_legend(summaries: Sequence[RequestSummaryRow]) -> str:
    """What the ~ mark means in this run."""
    if judges_throttled(summaries):
        return "short of CPU in every slot: the latency includes the wait, and is judged as usual."
    return "throttled: the latency shows the CPU quota's period, not the model, and is not judged."


def verdict_sentences(summaries: Sequence[RequestSummaryRow]) -> list[str]:
    """What the packets showed, for the terminal and the report."""
    current = judges_throttled(summaries)
    excuse = (
        "over half of their slots were testbed-limited or idle"
        if current
        else "every slot throttled, testbed-limited or empty"
    )
    latency = _tally("Latency limit", [row["latency_met"] for row in summaries], excuse)
    subject = f"Rate ({RATE_MET_FROM:.0%} or more delivered)"
    rate = _tally(subject, [row["rate_met"] for row in summaries], excuse)
    if not current:
        return [latency, rate]
    judged = sum(row["judged_slots"] for row in summaries)
    served = sum(row["slots"] for row in summaries)
    latency += f" Slots judged: {judged:,} of {served:,} served."
    return [latency, *_late_sentences(summaries), rate]


def _tally(subject: str, verdicts: list[bool | None], excuse: str) -> str:
    met, missed, unknown = (verdicts.count(value) for value in (True, False, None))
    rest = f"; {unknown} not judged ({excuse})" if unknown else ""
    return f"{subject}: met by {met} of {met + missed} requests judged{rest}."


def _late_sentences(summaries: Sequence[RequestSummaryRow]) -> list[str]:
    by_cause = defaultdict(list)
    for row in summaries:
        if row["latency_met"] is False:
            by_cause[row.get("late_cause")].append(row["request"])
    ranked = sorted(by_cause.items(), key=lambda item: -len(item[1]))
    sentences = [
        f"Late, {f'as {cause}' if cause else 'with no shortage of CPU'}: {listing(names)}."
        for cause, names in ranked[:_MOST_CAUSES]
    ]
    if rest := sum(len(names) for _, names in ranked[_MOST_CAUSES:]):
        sentences.append(f"{rest:,} more were late; request_summaries.csv has each cause.")
    return sentences
