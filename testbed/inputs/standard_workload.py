"""The standard workload's requests: Poisson arrivals and exponential durations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random

from controller.model.errors import InputError
from controller.model.request import Flow, Request, Vnf
from controller.model.slice import Slice
from testbed.inputs import limits
from testbed.inputs.draws import uniform
from testbed.inputs.request_graphs import draw_graph
from testbed.inputs.use_cases import UseCase

PAPER_REQUESTS, PAPER_SLOTS = 30_000, 6_000
ONE_SHOT_REQUESTS = 1_000
MEAN_DURATION_SLOTS = 30.0

_LOAD_TOLERANCE = 0.1


@dataclass(frozen=True)
class Workload:
    requests: tuple[Request, ...]
    slots: int
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class _Draft:
    """A request before the run's length and the mean duration are settled."""

    ingress: str
    rate_mbps: float
    vnfs: tuple[Vnf, ...]
    flows: tuple[Flow, ...]
    cpu: float
    arrival_fraction: float  # given their number, a Poisson process's arrivals are uniform
    relative_duration: float

    def window(self, slots: int, mean_duration: float) -> tuple[int, int]:
        duration = max(1, round(self.relative_duration * mean_duration))
        return int(self.arrival_fraction * slots), duration

    def mean_cpu(self, slots: int, mean_duration: float) -> float:
        arrival, duration = self.window(slots, mean_duration)
        return self.cpu * min(duration, slots - arrival) / slots


def standard_workload(
    case: UseCase,
    slice_: Slice,
    rng: Random,
    *,
    requests: int | None,
    slots: int | None,
    load: float | None,
) -> Workload:
    """`load` settles the number of requests, else of slots, else the mean duration."""
    source = _drafts(case, ingresses(slice_), rng)
    mean_duration = MEAN_DURATION_SLOTS
    if load is None:
        count, slots = default_size(requests, slots)
        drafts = list(islice(source, count))
    elif requests is None and slots is not None:
        drafts = _enough_drafts(source, slots, load * _slice_cpu(slice_))
    else:
        drafts = list(islice(source, requests or PAPER_REQUESTS))
        slots, mean_duration = _fit_time(drafts, slots, load * _slice_cpu(slice_))
    drafts.sort(key=lambda draft: draft.arrival_fraction)
    made = tuple(
        Request(
            f"{case.request_prefix}-{number}",
            draft.ingress,
            *draft.window(slots, mean_duration),
            draft.rate_mbps,
            case.latency_limit_ms,
            draft.vnfs,
            draft.flows,
        )
        for number, draft in enumerate(drafts, 1)
    )
    reached = offered_load(made, slots, slice_)
    if load is not None and requests is not None and abs(reached / load - 1) > _LOAD_TOLERANCE:
        raise InputError(
            f"--load {load:g} is out of reach with {len(made):,} requests on this slice "
            f"(the nearest is {reached:.3g}); leave out --requests, or change it"
        )
    timing = (
        "all arriving at once"
        if slots == 1
        else f"with Poisson arrivals over {slots:,} slots and exponential durations "
        f"of mean {mean_duration:.4g} slots"
    )
    note = f"The requests are synthetic: {len(made):,} from the standard workload, {timing}."
    return Workload(made, slots, (note,))


def default_size(requests: int | None, slots: int | None) -> tuple[int, int]:
    """Whichever is left out keeps the paper's five arrivals a slot."""
    per_slot = PAPER_REQUESTS // PAPER_SLOTS
    if slots is None:
        requests = requests or PAPER_REQUESTS
        return requests, max(2, round(requests / per_slot))
    if requests is None:
        requests = ONE_SHOT_REQUESTS if slots == 1 else per_slot * slots
    if requests > limits.REQUESTS:
        raise _too_many_requests()
    return requests, slots


def offered_load(requests: Sequence[Request], slots: int, slice_: Slice) -> float:
    """The CPU that the requests ask for, as a mean over the run's slots, ÷ the slice's CPU."""
    cpu_slots = sum(
        sum(vnf.cpu for vnf in request.vnfs)
        * max(0, min(request.duration, slots - request.arrival))
        for request in requests
    )
    return cpu_slots / slots / _slice_cpu(slice_)


def ingresses(slice_: Slice) -> list[str]:
    """The edge servers, or every server if there are none."""
    edge = [server.name for server in slice_.servers if server.tier == "edge"]
    return edge or [server.name for server in slice_.servers]


def _slice_cpu(slice_: Slice) -> float:
    return sum(server.cpu for server in slice_.servers)


def _drafts(case: UseCase, entry_nodes: Sequence[str], rng: Random) -> Iterator[_Draft]:
    while True:
        vnfs, flows = draw_graph(case, rng)
        yield _Draft(
            ingress=rng.choice(entry_nodes),
            rate_mbps=uniform(rng, case.rate_mbps),
            vnfs=vnfs,
            flows=flows,
            cpu=sum(vnf.cpu for vnf in vnfs),
            arrival_fraction=rng.random(),
            relative_duration=rng.expovariate(1.0),
        )


def _enough_drafts(source: Iterator[_Draft], slots: int, wanted_cpu: float) -> list[_Draft]:
    drafts: list[_Draft] = []
    offered_cpu = 0.0
    for draft in source:
        added_cpu = draft.mean_cpu(slots, MEAN_DURATION_SLOTS)
        if drafts and offered_cpu + added_cpu / 2 > wanted_cpu:
            break
        drafts.append(draft)
        offered_cpu += added_cpu
        # The first thousand show where this is heading.
        if len(drafts) >= 1_000 and len(drafts) * wanted_cpu / offered_cpu > limits.REQUESTS:
            raise _too_many_requests()
    return drafts


def _fit_time(drafts: list[_Draft], slots: int | None, wanted_cpu: float) -> tuple[int, float]:
    def offered_cpu(slots: int, mean_duration: float) -> float:
        return sum(draft.mean_cpu(slots, mean_duration) for draft in drafts)

    if slots is None:
        fitted = _bisect(
            lambda length: offered_cpu(round(length), MEAN_DURATION_SLOTS) < wanted_cpu,
            2,
            limits.SLOTS,
        )
        return round(fitted), MEAN_DURATION_SLOTS
    if slots == 1:
        raise InputError("with --slots 1, --load sets the number of requests; leave out --requests")
    return slots, _bisect(lambda mean: offered_cpu(slots, mean) > wanted_cpu, 1, 10 * slots)


def _bisect(is_past: Callable[[float], bool], low: float, high: float) -> float:
    while high / low > 1.001:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high


def _too_many_requests() -> InputError:
    return InputError(
        f"that takes more than the limit of {limits.REQUESTS:,} requests; lower --slots or --load"
    )
