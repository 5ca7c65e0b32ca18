"""The CPU that each VNF used beside what it declared, and which are far apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, median
from typing import Any

from controller.engine.backend import SlotMeasurement, VnfCpu
from testbed.common.numbers import listing
from testbed.run.results.schema import VnfCpuRow

UNDERUSED_BELOW = 0.4  # of the declared CPU
WHOLE_STREAM_FROM = 0.95  # of a request's packets, delivered

HOW_JUDGED = (
    f"Use is judged in the slots in which the request delivered {WHOLE_STREAM_FROM:.0%} of its "
    "packets or more, and the testbed was not the bottleneck."
)


def vnf_slot_rows(slot: SlotMeasurement) -> list[dict[str, Any]]:
    """Return each VNF's use in one slot, for the journal."""
    return [
        vars(use) | {"judged": _shows_its_need(use, slot), "at_limit": _at_own_limit(use, slot)}
        for use in slot.vnfs
    ]


def vnf_cpu_rows(vnf_slots: Iterable[Mapping[str, Any]]) -> list[VnfCpuRow]:
    by_vnf = defaultdict(list)
    for use in vnf_slots:
        by_vnf[use["request"], use["vnf"]].append(use)
    return [_row(uses) for uses in by_vnf.values()]


def _row(uses: Sequence[Mapping[str, Any]]) -> VnfCpuRow:
    ratios = [use["used_cpu"] / use["declared_cpu"] for use in uses if use["judged"]]
    ratio = fmean(ratios) if ratios else None
    at_limit = sum(use["at_limit"] for use in uses)
    underused = ratio is not None and ratio < UNDERUSED_BELOW
    return {
        "request": uses[0]["request"],
        "vnf": uses[0]["vnf"],
        "kind": uses[0]["kind"],
        "servers": list(dict.fromkeys(use["server"] for use in uses)),
        "slots": len(uses),
        "declared_cpu": fmean(use["declared_cpu"] for use in uses),
        "used_cpu": fmean(use["used_cpu"] for use in uses),
        "offered_pps": fmean(use["offered_pps"] for use in uses),
        "processed_pps": fmean(use["processed_pps"] for use in uses),
        "judged_slots": len(ratios),
        "use_ratio": ratio,
        "slots_at_limit": at_limit,
        "far_apart": "at its limit" if at_limit else "underused" if underused else None,
    }


def _shows_its_need(use: VnfCpu, slot: SlotMeasurement) -> bool:
    """If the stream arrived whole, no VNF on its way was starved of CPU or of packets."""
    stream = slot.requests.get(use.request)
    if stream is None or slot.bottlenecks or stream.bottlenecks or not use.declared_cpu:
        return False
    return stream.delivered >= WHOLE_STREAM_FROM * stream.sent > 0


def _at_own_limit(use: VnfCpu, slot: SlotMeasurement) -> bool:
    """A VNF is not blamed in a slot in which its server was short of CPU."""
    stream = slot.requests.get(use.request)
    if stream is None or f"VNF {use.vnf}" not in stream.short_of_cpu:
        return False
    return not any(f"server {use.server}" in each.short_of_cpu for each in slot.requests.values())


def cpu_sentences(rows: Sequence[VnfCpuRow]) -> list[str]:
    """For the terminal and the report; none if no VNF was measured."""
    if not rows:
        return []
    ratios = [row["use_ratio"] for row in rows if row["use_ratio"] is not None]
    sentences = [
        f"CPU: the median VNF used a measured {median(ratios):.0%} of what it declared "
        f"({len(ratios):,} of {len(rows):,} VNFs judged, in slots that delivered their packets)."
        if ratios
        else "CPU: use is not judged against what was declared, since every slot lost packets "
        "or was limited by the testbed."
    ]
    apart = []
    for finding, words in (
        ("underused", f"used under {UNDERUSED_BELOW:.0%}"),
        ("at its limit", "needed more than was declared"),
    ):
        if names := [f"{r['request']}/{r['vnf']}" for r in rows if r["far_apart"] == finding]:
            apart.append(f"{len(names):,} {words} ({listing(names)})")
    if apart:
        sentences.append(
            f"Used and declared CPU are far apart: {'; '.join(apart)}. With --workload profiled, "
            "or cpu: auto in a file, a VNF declares what its kind costs at its rate."
        )
    return sentences
