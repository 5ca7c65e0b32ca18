"""Why a request missed its rate or its latency limit, from what its slots showed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from testbed.run.results.schema import DropRow, OutageRow, RequestSlotRow

NO_CAUSE = "no cause was seen"
_PARTLY_UNKNOWN = "some loss had no visible cause"
_LEAST_SHARE = 0.1  # of the missing packets, for a cause to be named
_LEAST_GROWTH = 1.1  # from slot to slot, of what a starting TCP delivers
_SHORTAGE = re.compile(r"(.+?) (?:was|were) short of CPU(?:(?: and |; )(.+))?", re.DOTALL)
_BETWEEN_PLACES = re.compile(r"(?:, | and )(?=server |VNF |a VNF)")


@dataclass
class Losses:
    """What happened to one request, beyond its rows of request_slots."""

    outages: list[OutageRow] = field(default_factory=list)
    link_drops: list[Mapping[str, Any]] = field(default_factory=list)  # on its routes, by slot
    vnf_drops: list[DropRow] = field(default_factory=list)  # over its whole service


def losses_by_request(
    outages: Iterable[OutageRow], link_drops: Iterable[Mapping[str, Any]], drops: Iterable[DropRow]
) -> Mapping[str, Losses]:
    """A request that is not named has no losses."""
    losses: dict[str, Losses] = defaultdict(Losses)
    for outage in outages:
        losses[outage["request"]].outages.append(outage)
    for link_drop in link_drops:
        losses[link_drop["request"]].link_drops.append(link_drop)
    for drop in drops:
        if drop["request"] is not None:
            losses[drop["request"]].vnf_drops.append(drop)
    return losses


def late_cause(late: Sequence[RequestSlotRow]) -> str | None:
    """Say what was seen in the late slots, the most frequent place first."""
    short = Counter(place for row in late for place in _short_of_cpu(row))
    causes = [shortage([place for place, _ in short.most_common()])] if short else []
    if any(not row["delivered"] for row in late):
        causes.append("a slot delivered nothing")
    elif any(row["dead_paths"] for row in late):
        causes.append("a path delivered nothing")
    if any(row["late"] for row in late):
        causes.append("the route was too long or missing")
    return " and ".join(causes) or None


def rate_cause(
    served: Sequence[RequestSlotRow], short: Sequence[RequestSlotRow], losses: Losses
) -> str:
    """Name what accounts for the packets that are missing from the `short` slots."""
    places: Counter[str] = Counter()
    others: Counter[str] = Counter()
    starting = set(_tcp_starts(served))
    outages, link_drops = _by_slot(losses.outages), _by_slot(losses.link_drops)
    total = unexplained = 0
    for row in short:
        slot, missing = row["slot"], max(1, (row["sent"] or 0) - (row["delivered"] or 0))
        total += missing
        for cause, packets in _counted_on_links(row, link_drops[slot]):
            # TCP answers one lost segment by holding back many.
            share = missing if _is_tcp(row) else min(missing, packets)
            others[cause] += share
            missing -= share
        seen = [f"VNF {outage['vnf']} was down" for outage in outages[slot]]
        if row["latency_ms"] is None and row["late"]:
            seen.append("a flow had no route")
        if not seen and not _short_of_cpu(row):
            seen = _symptoms(row, slot in starting)
            unexplained += 0 if seen else missing
        places.update(dict.fromkeys(_short_of_cpu(row), missing))
        others.update(dict.fromkeys(seen, missing))
    # A VNF's counts are not kept by slot, so they explain only what nothing else does.
    for drop in losses.vnf_drops:
        share = min(unexplained, drop["packets"])
        others[f"{drop['place']} dropped packets ({drop['reason']})"] += share
        unexplained -= share
    if dead := [row for row in short if row["dead_paths"] or not row["delivered"]]:
        whole = any(not row["delivered"] for row in dead)
        others[f"a {'slot' if whole else 'path'} delivered nothing"] += unexplained
        unexplained = 0
    least = min(_LEAST_SHARE * total, max([unexplained, *places.values(), *others.values()]))
    named_places, named = (
        [name for name, packets in counts.most_common() if packets >= least]
        for counts in (places, others)
    )
    causes = [shortage(named_places), *named] if named_places else named
    if causes and unexplained >= least:
        causes.append(_PARTLY_UNKNOWN)
    return "; ".join(causes) or NO_CAUSE


def _counted_on_links(
    row: RequestSlotRow, drops: Iterable[Mapping[str, Any]]
) -> Iterator[tuple[str, int]]:
    """Declared loss is counted for each request, except under TCP, which sends again."""
    declared = "links had their declared loss"
    if lost := row["lost_on_links"]:
        yield declared, lost
    for drop in drops:
        if drop["reason"] != "its declared loss":
            yield f"{drop['place']} dropped packets ({drop['reason']})", drop["packets"]
        elif row["retransmitted"]:
            yield declared, drop["packets"]


def _symptoms(row: RequestSlotRow, starting: bool) -> list[str]:
    """TCP loses nothing, so what is missing it held back, unless its path is dead."""
    if not _is_tcp(row) or (not starting and not row["delivered"]):
        return []
    if row["retransmitted"]:
        return ["TCP slowed down to send segments again"]
    return ["TCP was starting" if starting else "TCP sent less than it was offered"]


def _tcp_starts(served: Iterable[RequestSlotRow]) -> Iterator[int]:
    """Yield the first slot of each spell of service, and those after it while the rate climbs."""
    previous, climbing = None, False
    for row in served:
        if previous is None or row["slot"] != previous["slot"] + 1:
            climbing = True
        elif (row["delivered"] or 0) <= _LEAST_GROWTH * (previous["delivered"] or 0):
            climbing = False
        if climbing:
            yield row["slot"]
        previous = row


def _is_tcp(row: RequestSlotRow) -> bool:
    return row["retransmitted"] is not None


def _short_of_cpu(row: RequestSlotRow) -> list[str]:
    return row["short_of_cpu"] or (["a VNF"] if row["throttled"] else [])


def _by_slot(rows: Iterable[Any]) -> Mapping[int, list[Any]]:
    by_slot = defaultdict(list)
    for row in rows:
        by_slot[row["slot"]].append(row)
    return by_slot


def shortage(places: Sequence[str]) -> str:
    """Say that these places, such as "server e1", were short of CPU."""
    *others, last = places
    return (
        f"{', '.join(others)} and {last} were short of CPU"
        if others
        else f"{last} was short of CPU"
    )


def split_cause(cause: str) -> tuple[list[str], list[str]]:
    """Take a saved cause apart, into the places that were short of CPU and its other clauses."""
    found = _SHORTAGE.fullmatch(cause)
    places, rest = (_BETWEEN_PLACES.split(found[1]), found[2]) if found else ([], cause)
    return places, rest.split("; ") if rest else []
