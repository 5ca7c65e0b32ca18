"""What each request of an emulation sent, and where packets were dropped."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from controller.model.emulation_settings import TrafficShape
from controller.model.scenario import Scenario
from testbed.common.numbers import number
from testbed.run.results.incidents import vnf_counters
from testbed.run.results.schema import (
    DropRow,
    RequestRow,
    RequestSlotRow,
    Results,
    TrafficRow,
    VnfReport,
)

NetworkDrop = tuple[str, str, int]  # place, reason and packets
_MOST_NAMED = 3


def _describe(shape: TrafficShape, with_size: bool) -> str:
    if shape.pcap:
        what = f"replay of {Path(shape.pcap.path).name}"
    elif shape.protocol == "tcp":
        what = f"TCP, {shape.connections} connection{'s' * (shape.connections > 1)} a path"
    else:
        what = "UDP"

    if with_size and shape.frame_bytes and not shape.pcap:
        what += f", {shape.frame_bytes}-byte frames"
    on_off = f"{shape.on_ms} ms on and {shape.off_ms} ms off"
    return f"{what}, " + {"steady": "steady", "poisson": "Poisson"}.get(shape.pattern, on_off)


def what_is_sent(scenario: Scenario) -> dict[str, Any]:
    """Describe the common traffic in words, and that of each request which has its own."""
    own = {r.name: _describe(r.traffic, with_size=True) for r in scenario.requests if r.traffic}
    return {"common": _describe(scenario.traffic, with_size=False), "own": own}


def traffic_rows(
    requests: Iterable[RequestRow], sends: Mapping[str, Any], slots: Iterable[RequestSlotRow]
) -> list[TrafficRow]:
    """Sum and average over each request's measured slots. `sends` is from `what_is_sent`."""
    measured = defaultdict(list)
    for row in slots:
        if row["sent"] is not None:
            measured[row["request"]].append(row)
    names = (request["name"] for request in requests)
    return [_traffic_row(name, sends, measured[name]) for name in names if name in measured]


def _traffic_row(
    name: str, sends: Mapping[str, Any], slots: Sequence[RequestSlotRow]
) -> TrafficRow:
    def values(key: str) -> list[Any]:
        return [value for row in slots if (value := row.get(key)) is not None]

    goodputs, spreads = values("goodput_mbps"), values("latency_spread_ms")
    return {
        "request": name,
        "sends": sends["own"].get(name, sends["common"]),
        "own_shape": name in sends["own"],
        "sent": sum(values("sent")),
        "delivered": sum(values("delivered")),
        "lost_on_links": None if goodputs else sum(values("lost_on_links")),
        "retransmitted": sum(values("retransmitted")) if goodputs else None,
        "goodput_mbps": fmean(goodputs) if goodputs else None,
        "latency_spread_ms": fmean(spreads) if spreads else None,
    }


def drop_rows(reports: Iterable[VnfReport], network: Iterable[NetworkDrop] = ()) -> list[DropRow]:
    """The largest count first. Outside a VNF, a drop is not told apart by request."""
    counts: Counter[tuple[str, str | None, str]] = Counter()
    for request, vnf, counters in vnf_counters(reports):
        counts[f"VNF {vnf}", request, "full queue"] += counters.get("queue_drops") or 0
        for reason, count in (counters.get("dropped") or {}).items():
            counts[f"VNF {vnf}", request, reason] += count
    for place, reason, count in network:
        counts[place, None, reason] += count
    return [
        {"place": place, "request": request, "reason": reason, "packets": count}
        for (place, request, reason), count in counts.most_common()
        if count
    ]


def traffic_sentences(results: Results) -> Iterator[str]:
    if tcp := [row for row in results["request_traffic"] if row["goodput_mbps"] is not None]:
        named = "; ".join(f"{r['request']} {number(r['goodput_mbps'])}" for r in tcp[:_MOST_NAMED])
        more = "; request_traffic.csv has the rest" * (len(tcp) > _MOST_NAMED)
        yield f"Measured TCP goodput, in Mbit/s: {named}{more}."
    if drops := results["drops"]:
        named = "; ".join(
            f"{row['packets']:,} at {' of '.join(filter(None, (row['place'], row['request'])))} "
            f"({row['reason']})"
            for row in drops[:_MOST_NAMED]
        )
        yield f"Dropped packets: {named}{'; drops.csv has the rest' * (len(drops) > _MOST_NAMED)}."
