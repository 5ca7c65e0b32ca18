"""Requests at a size that two cores can emulate. Only demand is shaped here, never an outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, groupby, islice
from random import Random

from controller.model.request import Flow, Request, Vnf
from controller.model.slice import Slice
from testbed.scenario.builtin.arrivals import (
    Draft,
    Schedule,
    Size,
    Workload,
    check_request_count,
    edge_names,
    schedule_for_load,
    total_cpu,
)
from testbed.scenario.builtin.draws import uniform
from testbed.scenario.builtin.request_graphs import RATE_FACTORS, equal_flows, shared_vnf, with_ends
from testbed.scenario.builtin.use_cases import UseCase

REQUESTS, SLOTS = 22, 20
LIVE_CPU, LIVE_VNFS = 155, 20  # what one core carries
VNF_CPU, VNF_MEM = (5, 10), (1, 2)

_ONE_SHOT_REQUESTS = 8
MEAN_DURATION_SLOTS = 9.0
_RELATIVE_DURATION = (0.7, 1.3)
_ARRIVAL_SPAN = 0.9  # of the run, so that the last arrivals are served for a while
_BUSY_INGRESSES = 3
_RATE_SPREAD = 3
_OWN_KIND_PROBABILITY = 0.7
_RATE_FACTORS = {**RATE_FACTORS, "video": 0.75}

# A graph as the edges between its VNFs, numbered in the order of the use case's kinds.
_Shape = tuple[tuple[int, int], ...]
_SINGLE: _Shape = ()
_PAIR: _Shape = ((0, 1),)
_CHAIN: _Shape = ((0, 1), (1, 2))
_LONG_CHAIN: _Shape = ((0, 1), (1, 2), (2, 3))
_SPLIT: _Shape = ((0, 1), (0, 2))
_DIAMOND: _Shape = ((0, 1), (0, 2), (1, 3), (2, 3))
# Dealt a hand at a time, so that every part of a run has every sort of graph. After each hand
# comes one short, heavy request, like the tail of a real workload.
_HANDS = (
    (_SINGLE, _PAIR, _PAIR, _PAIR, _PAIR, _SPLIT, _CHAIN, _DIAMOND),
    (_SINGLE, _PAIR, _PAIR, _SPLIT),
    (_SINGLE, _PAIR, _PAIR, _PAIR, _CHAIN, _DIAMOND),
    (_SINGLE, _PAIR, _CHAIN),
)
_HEAVY_VNF_CPU = (11, 14)
_HEAVY_RELATIVE_DURATION = (0.1, 0.2)


def emulation_workload(case: UseCase, slice_: Slice, size: Size, rng: Random) -> Workload:
    return paced_workload(drafts(case, slice_, rng), case, slice_, size, LIVE_CPU)


def paced_workload(
    source: Iterator[Draft], case: UseCase, slice_: Slice, size: Size, most_cpu: float
) -> Workload:
    """Evenly paced arrivals within a budget; `--load` sets both aside."""
    if size.load is None:
        count, slots = default_size(size)
        paced = [
            replace(draft, arrival_fraction=_ARRIVAL_SPAN * index / count)
            for index, draft in enumerate(islice(source, count))
        ]
        requests = within_budget(
            Schedule(paced, slots, MEAN_DURATION_SLOTS).requests(case), most_cpu
        )
    else:
        schedule = schedule_for_load(source, size, slice_, REQUESTS, MEAN_DURATION_SLOTS)
        requests, slots = schedule.requests(case), schedule.slots
    note = f"The requests are synthetic: {len(requests):,} of {case.title}, sized for emulation."
    return Workload(requests, slots, (note,))


def default_size(size: Size) -> tuple[int, int]:
    """Requests and slots. Whichever is left out keeps the default run's pace of arrivals."""
    if size.slots is None:
        requests = size.requests or REQUESTS
        return requests, max(int(MEAN_DURATION_SLOTS), round(requests * SLOTS / REQUESTS))
    requests = size.requests or max(_ONE_SHOT_REQUESTS, round(size.slots * REQUESTS / SLOTS))
    check_request_count(requests)
    return requests, size.slots


def drafts(case: UseCase, slice_: Slice, rng: Random) -> Iterator[Draft]:
    """An endless supply of small requests."""
    ingresses = edge_names(slice_)[:_BUSY_INGRESSES]
    # One scale from Mbit/s to packets a second has to suit every request.
    lowest_mbps, highest_mbps = case.rate_mbps
    rates_mbps = max(lowest_mbps, highest_mbps / _RATE_SPREAD), highest_mbps

    def draft(shape: _Shape, cpu: tuple[int, int], duration: tuple[float, float]) -> Draft:
        vnfs, flows = _graph(shape, cpu, case, rng)
        return Draft(
            ingress=rng.choice(ingresses),
            rate_mbps=uniform(rng, rates_mbps),
            vnfs=vnfs,
            flows=flows,
            cpu=total_cpu(vnfs),
            arrival_fraction=rng.random(),
            relative_duration=rng.uniform(*duration),
        )

    for hand in cycle(_HANDS):
        for shape in rng.sample(hand, len(hand)):
            yield draft(shape, VNF_CPU, _RELATIVE_DURATION)
        yield draft(_LONG_CHAIN, _HEAVY_VNF_CPU, _HEAVY_RELATIVE_DURATION)


def _graph(
    shape: _Shape, cpu: tuple[int, int], case: UseCase, rng: Random
) -> tuple[tuple[Vnf, ...], tuple[Flow, ...]]:
    """No kind comes twice, which keeps a packet between 3/8 and twice its first size."""
    count = 1 + max((target for _, target in shape), default=0)
    chosen = []
    if case.own_kinds and rng.random() < _OWN_KIND_PROBABILITY:
        chosen.append(rng.choice(case.own_kinds))
    chosen += rng.sample([kind for kind in case.kinds if kind not in chosen], count - len(chosen))
    kinds = sorted(chosen, key=case.kinds.index)
    vnfs = tuple(
        shared_vnf(
            kind,
            kind,
            float(rng.randint(*cpu)),
            float(rng.randint(*VNF_MEM)),
            case.vnf_latency_ms,
        )
        for kind in kinds
    )
    edges = with_ends(kinds, [(kinds[source], kinds[target]) for source, target in shape])
    return vnfs, equal_flows(vnfs, edges, _RATE_FACTORS)


def within_budget(requests: Sequence[Request], most_cpu: float = LIVE_CPU) -> tuple[Request, ...]:
    """Ends the oldest windows early wherever arrivals would offer more than a core can carry."""
    shortened: dict[str, Request] = {}
    live: list[Request] = []
    for slot, arrivals in groupby(requests, key=lambda request: request.arrival):
        live = [each for each in live if each.arrival + each.duration > slot] + list(arrivals)
        while live[0].arrival < slot and (
            sum(total_cpu(each.vnfs) for each in live) > most_cpu
            or sum(len(each.vnfs) for each in live) > LIVE_VNFS
        ):
            oldest = live.pop(0)
            shortened[oldest.name] = replace(oldest, duration=slot - oldest.arrival)
    return tuple(shortened.get(request.name, request) for request in requests)
