"""Each request over its whole service, and whether its packets met its rate and latency limit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from statistics import fmean, median
from typing import Any

from testbed.common.numbers import listing
from testbed.run.results.causes import (
    NO_CAUSE,
    Losses,
    late_cause,
    rate_cause,
    shortage,
    split_cause,
)
from testbed.run.results.schema import RequestRow, RequestSlotRow, RequestSummaryRow

RATE_MET_FROM = 0.99
LEAST_JUDGED = 0.5  # of the slots served, for a verdict of "met"
_MOST_CAUSES = 5
_MOST_PLACES = 5


def summarize_requests(
    requests: Iterable[RequestRow],
    request_slots: Iterable[RequestSlotRow],
    losses: Mapping[str, Losses],
) -> list[RequestSummaryRow]:
    served = defaultdict(list)
    for row in request_slots:
        served[row["request"]].append(row)
    names = (request["name"] for request in requests)
    return [_summarize(name, served[name], losses[name]) for name in names if name in served]


def _summarize(request: str, rows: Sequence[RequestSlotRow], losses: Losses) -> RequestSummaryRow:
    # Verdicts leave out what shows the testbed instead of the slice, but nothing excuses a death.
    sound = [row for row in rows if row["sent"] and (not row["limited"] or _is_dead(row))]
    timed = [row for row in rows if row["measured_latency_ms"] is not None]
    judged = [row for row in sound if row["measured_late"] is not None]
    late = [row for row in judged if row["measured_late"]]
    # Predicted and measured latency cover the same slots, since a move changes both.
    shown = [row for row in timed if not row["limited"]] or timed or rows
    slow = _falls_short(sound)
    short = [row for row in sound if _falls_short([row])] or sound
    return {
        "request": request,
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
        "late_cause": late_cause(late),
        "predicted_late_slots": sum(row["late"] for row in rows),
        "rate_cause": rate_cause(rows, short, losses) if slow else None,
    }


def _falls_short(rows: Sequence[RequestSlotRow]) -> bool:
    """Packets must be missing too: what a sender offers in a slot varies around its rate."""

    def total(key: str) -> float:
        return _over(sum, rows, key) or 0

    arrived_mbps = total("measured_throughput_mbps") + total("measured_late_mbps")
    return any(map(_is_dead, rows)) or (
        arrived_mbps < RATE_MET_FROM * total("ideal_throughput_mbps")
        and total("delivered") < RATE_MET_FROM * total("sent")
    )


def _verdict(missed: bool, judged: int, served: int) -> bool | None:
    """One slot can show a miss, but a few good ones do not show that the limit was met."""
    return False if missed else True if judged >= LEAST_JUDGED * served else None


def _is_dead(row: RequestSlotRow) -> bool:
    return bool(row["dead_paths"] or (row["sent"] and not row["delivered"]))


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
    """Say how many requests met their limits, for the terminal and the report."""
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
    return [latency, rate]


def _tally(subject: str, verdicts: list[bool | None], excuse: str) -> str:
    met, missed, unknown = (verdicts.count(value) for value in (True, False, None))
    rest = f"; {unknown} not judged ({excuse})" if unknown else ""
    return f"{subject}: met by {met} of {met + missed} requests judged{rest}."


def cause_sentences(summaries: Sequence[RequestSummaryRow]) -> list[str]:
    """Give each cause one sentence, the commonest first. All servers that were short share one."""
    places: dict[str, set[str]] = defaultdict(set)
    missed: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in summaries:
        for what, cause in _misses(row):
            short, others = split_cause(cause)
            kinds = [place.partition(" ")[0] for place in short]
            for kind, place in zip(kinds, short, strict=True):
                places[kind].add(place)
            for key in dict.fromkeys((*kinds, *others)):
                missed[key][row["request"]].append(what)
    ranked = sorted(missed, key=lambda key: (key == NO_CAUSE, -len(missed[key]), key != "server"))
    sentences = [
        _cause_sentence(_shortage(places[key]) if key in places else key, missed[key])
        for key in ranked[:_MOST_CAUSES]
    ]
    if rest := {request for key in ranked[_MOST_CAUSES:] for request in missed[key]}:
        sentences.append(f"Other causes, for {len(rest):,} in all, are in request_summaries.csv.")
    return sentences


def _misses(row: RequestSummaryRow) -> Iterator[tuple[str, str]]:
    """An older folder lacks a cause's key, and then nothing is said of that miss."""
    if row["rate_met"] is False and "rate_cause" in row:
        yield "rate", row["rate_cause"] or NO_CAUSE
    if row["latency_met"] is False and "late_cause" in row:
        yield "latency", row["late_cause"] or NO_CAUSE


def _shortage(places: Iterable[str]) -> str:
    names = sorted(places, key=lambda name: (len(name), name))
    if len(names) > _MOST_PLACES + 1:
        names[_MOST_PLACES:] = [f"{len(names) - _MOST_PLACES:,} more"]
    return shortage(names)


def _cause_sentence(cause: str, missed: Mapping[str, Sequence[str]]) -> str:
    requests = defaultdict(list)
    for request, limits in missed.items():
        requests[" and ".join(limits)].append(request)
    parts = (
        f"{listing(requests[limits])} missed {limits}"
        for limits in ("rate and latency", "rate", "latency")
        if limits in requests
    )
    return f"{cause[:1].upper()}{cause[1:]}: {'; '.join(parts)}."
