"""Weighted splits as sets of buckets.

Open vSwitch's select groups miss their weights by several points; address ranges are exact.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from controller.model.request import IN, OUT, Flow, Request
from controller.openflow.addresses import BUCKETS


@dataclass(frozen=True)
class Lane:
    """The buckets that follow one path, from IN to OUT."""

    flows: tuple[Flow, ...]
    buckets: tuple[int, ...]


def split_groups(
    groups: Sequence[Sequence[int]], weights: Sequence[float]
) -> list[list[tuple[int, ...]]]:
    """Cut every group by `weights`; the result is indexed [group][weight].

    Rounding errors carry over from group to group, so the totals stay within a bucket or so.
    """
    total = sum(weights)
    owed = [0.0] * len(weights)
    result = []
    for group in groups:
        counts = [0] * len(weights)
        for _ in group:
            owed = [debt + weight / total for debt, weight in zip(owed, weights, strict=True)]
            neediest = max(range(len(weights)), key=owed.__getitem__)
            owed[neediest] -= 1
            counts[neediest] += 1
        starts = [sum(counts[:index]) for index in range(len(counts))]
        result.append([tuple(group[s : s + n]) for s, n in zip(starts, counts, strict=True)])
    return result


def lanes(request: Request) -> tuple[Lane, ...]:
    """Give every bucket one path. A path with under 1/256 of the packets may get none."""
    arriving: dict[str, list[Lane]] = {IN: [Lane((), tuple(range(BUCKETS)))]}
    unvisited = list(request.flows)
    ready = [IN]
    while ready:
        node = ready.pop()
        outgoing = [flow for flow in unvisited if flow.source == node]
        unvisited = [flow for flow in unvisited if flow.source != node]
        incoming = arriving.get(node, [])
        cuts = split_groups([lane.buckets for lane in incoming], [f.share for f in outgoing])
        for lane, parts in zip(incoming, cuts, strict=True):
            for flow, buckets in zip(outgoing, parts, strict=True):
                if buckets:
                    arriving.setdefault(flow.target, []).append(Lane((*lane.flows, flow), buckets))
        waiting = {flow.target for flow in unvisited} | {OUT}
        ready += [flow.target for flow in outgoing if flow.target not in waiting]
    return tuple(arriving[OUT])


def prefixes(buckets: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The fewest (value, mask) prefixes that match exactly these buckets."""
    members = set(buckets)

    def cover(start: int, size: int) -> Iterator[tuple[int, int]]:
        inside = sum(bucket in members for bucket in range(start, start + size))
        if inside == size:
            yield start, BUCKETS - size
        elif inside:
            yield from cover(start, size // 2)
            yield from cover(start + size // 2, size // 2)

    return cover(0, BUCKETS)


def alike_blocks(bucket_sets: Sequence[Sequence[int]]) -> list[range]:
    """The largest aligned blocks that no set divides: the same rules match all of a block."""
    edges = {
        (value, BUCKETS - mask) for buckets in bucket_sets for value, mask in prefixes(buckets)
    }

    def cover(start: int, size: int) -> list[range]:
        if any(start <= value < start + size and width < size for value, width in edges):
            return cover(start, size // 2) + cover(start + size // 2, size // 2)
        return [range(start, start + size)]

    return cover(0, BUCKETS)


def route_buckets(flow: Flow, all_lanes: Sequence[Lane], rates: Sequence[float]) -> list[list[int]]:
    """The buckets of each route of a flow."""
    if not rates:
        return []
    cuts = split_groups([lane.buckets for lane in all_lanes if flow in lane.flows], rates)
    return [[bucket for parts in cuts for bucket in parts[index]] for index in range(len(rates))]
