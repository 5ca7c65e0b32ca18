"""The standard workload's requests: Poisson arrivals and exponential durations."""

from collections.abc import Iterator
from itertools import islice
from random import Random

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
from testbed.scenario.builtin.request_graphs import draw_graph
from testbed.scenario.builtin.use_cases import UseCase

PAPER_REQUESTS, PAPER_SLOTS = 30_000, 6_000
ONE_SHOT_REQUESTS = 1_000
MEAN_DURATION_SLOTS = 30.0


def standard_workload(case: UseCase, slice_: Slice, size: Size, rng: Random) -> Workload:
    source = drafts(case, slice_, rng)
    if size.load is None:
        count, slots = default_size(size)
        schedule = Schedule(list(islice(source, count)), slots, MEAN_DURATION_SLOTS)
    else:
        schedule = schedule_for_load(source, size, slice_, PAPER_REQUESTS, MEAN_DURATION_SLOTS)
    timing = (
        "all arriving at once"
        if schedule.slots == 1
        else f"with Poisson arrivals over {schedule.slots:,} slots and exponential durations "
        f"of mean {schedule.mean_duration:.4g} slots"
    )
    count = len(schedule.drafts)
    note = f"The requests are synthetic: {count:,} from the standard workload, {timing}."
    return Workload(schedule.requests(case), schedule.slots, (note,))


def default_size(size: Size) -> tuple[int, int]:
    """Requests and slots. Whichever is left out keeps the paper's five arrivals a slot."""
    per_slot = PAPER_REQUESTS // PAPER_SLOTS
    if size.slots is None:
        requests = size.requests or PAPER_REQUESTS
        return requests, max(2, round(requests / per_slot))
    requests = size.requests or (ONE_SHOT_REQUESTS if size.slots == 1 else per_slot * size.slots)
    check_request_count(requests)
    return requests, size.slots


def drafts(case: UseCase, slice_: Slice, rng: Random) -> Iterator[Draft]:
    """An endless supply of requests from the paper's ranges."""
    ingresses = edge_names(slice_)
    while True:
        vnfs, flows = draw_graph(case, rng)
        yield Draft(
            ingress=rng.choice(ingresses),
            rate_mbps=uniform(rng, case.rate_mbps),
            vnfs=vnfs,
            flows=flows,
            cpu=total_cpu(vnfs),
            # Given their number, the arrivals of a Poisson process are uniform.
            arrival_fraction=rng.random(),
            relative_duration=rng.expovariate(1.0),
        )
