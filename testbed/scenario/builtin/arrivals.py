"""Gives drawn requests their windows, so that a run has the size or the load asked for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from controller.model.errors import InputError
from controller.model.request import Flow, Request, Vnf
from controller.model.slice import Slice
from testbed.common import limits
from testbed.scenario.builtin.use_cases import UseCase

_LOAD_TOLERANCE = 0.1


@dataclass(frozen=True)
class Size:
    """What the user asked for; None leaves it to the workload."""

    requests: int | None = None
    slots: int | None = None
    load: float | None = None


@dataclass(frozen=True)
class Workload:
    """The requests of a run, its length, and notes on where they came from."""

    requests: tuple[Request, ...]
    slots: int
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Draft:
    """A request before the run's length and the mean duration are settled."""

    ingress: str
    rate_mbps: float
    vnfs: tuple[Vnf, ...]
    flows: tuple[Flow, ...]
    cpu: float
    arrival_fraction: float
    relative_duration: float
    name: str | None = None

    def window(self, slots: int, mean_duration: float) -> tuple[int, int]:
        """Its arrival and duration."""
        duration = max(1, round(self.relative_duration * mean_duration))
        return min(slots - 1, int(self.arrival_fraction * slots)), duration

    def mean_cpu(self, slots: int, mean_duration: float) -> float:
        arrival, duration = self.window(slots, mean_duration)
        return self.cpu * min(duration, slots - arrival) / slots


@dataclass(frozen=True)
class Schedule:
    """Drafts with the two numbers that settle their windows."""

    drafts: Sequence[Draft]
    slots: int
    mean_duration: float

    def requests(self, case: UseCase) -> tuple[Request, ...]:
        """In order of arrival."""
        drafts = sorted(self.drafts, key=lambda draft: draft.arrival_fraction)
        return tuple(
            Request(
                draft.name or f"{case.request_prefix}-{number}",
                draft.ingress,
                *draft.window(self.slots, self.mean_duration),
                draft.rate_mbps,
                case.latency_limit_ms,
                draft.vnfs,
                draft.flows,
            )
            for number, draft in enumerate(drafts, 1)
        )


def schedule_for_load(
    source: Iterator[Draft], size: Size, slice_: Slice, default_requests: int, mean_duration: float
) -> Schedule:
    """The load settles the number of requests, else of slots, else the mean duration."""
    assert size.load is not None
    wanted_cpu = size.load * _slice_cpu(slice_)
    slots = size.slots
    if size.requests is None and slots is not None:
        return Schedule(_enough(source, slots, mean_duration, wanted_cpu), slots, mean_duration)
    if slots == 1:
        raise InputError("with --slots 1, --load sets the number of requests; leave out --requests")
    drafts = list(islice(source, size.requests or default_requests))

    def offered_cpu(slots: int, mean_duration: float) -> float:
        return sum(draft.mean_cpu(slots, mean_duration) for draft in drafts)

    if (fixed := slots) is None:
        slots = round(
            _bisect(lambda n: offered_cpu(round(n), mean_duration) < wanted_cpu, 2, limits.SLOTS)
        )
    else:
        slots = fixed
        mean_duration = _bisect(lambda mean: offered_cpu(fixed, mean) > wanted_cpu, 0.1, 10 * fixed)
    reached = offered_cpu(slots, mean_duration) / _slice_cpu(slice_)
    if abs(reached / size.load - 1) > _LOAD_TOLERANCE:
        raise InputError(
            f"--load {size.load:g} is out of reach with {len(drafts):,} requests on this slice "
            f"(the nearest is {reached:.3g}); change --requests, --slots or --edge-servers"
        )
    return Schedule(drafts, slots, mean_duration)


def offered_load(requests: Sequence[Request], slots: int, slice_: Slice) -> float:
    """The CPU that the requests ask for, as a mean over the run's slots, ÷ the slice's CPU."""
    cpu_slots = sum(
        total_cpu(request.vnfs) * max(0, min(request.duration, slots - request.arrival))
        for request in requests
    )
    return cpu_slots / slots / _slice_cpu(slice_)


def total_cpu(vnfs: Sequence[Vnf]) -> float:
    return sum(vnf.cpu for vnf in vnfs)


def edge_names(slice_: Slice) -> list[str]:
    return [server.name for server in slice_.servers if server.tier == "edge"]


def check_request_count(count: float) -> None:
    if count > limits.REQUESTS:
        raise InputError(
            f"that takes more than the limit of {limits.REQUESTS:,} requests; "
            "lower --slots or --load"
        )


def _slice_cpu(slice_: Slice) -> float:
    return sum(server.cpu for server in slice_.servers)


def _enough(
    source: Iterator[Draft], slots: int, mean_duration: float, wanted_cpu: float
) -> list[Draft]:
    drafts: list[Draft] = []
    offered_cpu = 0.0
    for draft in source:
        added_cpu = draft.mean_cpu(slots, mean_duration)
        if drafts and offered_cpu + added_cpu / 2 > wanted_cpu:
            return drafts
        drafts.append(draft)
        offered_cpu += added_cpu
        if len(drafts) >= 1_000:  # enough to show where this is heading
            check_request_count(len(drafts) * wanted_cpu / offered_cpu)
    if offered_cpu < (1 - _LOAD_TOLERANCE) * wanted_cpu:
        raise InputError(f"the trace's {len(drafts):,} usable jobs are too few for this --load")
    return drafts


def _bisect(is_past: Callable[[float], bool], low: float, high: float) -> float:
    while high / low > 1.001:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return high
