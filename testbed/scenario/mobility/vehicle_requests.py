"""Makes a request of each vehicle in a trace, and sites for a trace that comes with none."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from controller.model.errors import InputError
from controller.model.request import Request
from controller.model.slice import Slice
from testbed.common.text import mistake
from testbed.scenario.builtin.arrivals import Size, Workload
from testbed.scenario.checks.values import look_alike_notes, parse_name, tidy_name
from testbed.scenario.coverage import Coverage
from testbed.scenario.geography import Position, is_on_globe, to_point
from testbed.scenario.listed_requests import cut_to_size
from testbed.scenario.mobility.formats import open_mobility
from testbed.scenario.mobility.tracking import Tracker, Vehicle
from testbed.scenario.topology.graph import FileGraph, FileNode
from testbed.scenario.topology.sites import spread

_FIXES_FOR_SITES, _MOST_PLACES = 2_000_000, 10_000
_LARGEST_MAP_DEGREES = 5.0  # in metres it would be no map at all

# Gives each vehicle, by name, a request whose rate, limit and graph it takes.
RequestMaker = Callable[[Sequence[str]], Iterator[Request]]


def load_mobility(
    path: str | Path, slice_: Slice, size: Size, step_s: float, demands: RequestMaker
) -> Workload:
    """One request for each vehicle, with a change of ingress at each hand-over."""
    file, coverage = open_mobility(Path(path), size.slots is not None), Coverage(slice_)
    tracker = Tracker(file, coverage, step_s, size.slots)
    tracker.read()
    start = int(tracker.first_slot)
    vehicles = sorted(tracker.vehicles.values(), key=_order)
    requests = tuple(
        _request(path, vehicle, demand, coverage, start)
        for vehicle, demand in zip(vehicles, demands([v.name for v in vehicles]), strict=False)
    )
    read = f"in the first {size.slots:,} slots of" if tracker.stopped_early else "of"
    notes = [
        f"The requests are the {len(requests):,} vehicles {read} the {file.format_name} "
        f"{tidy_name(file.path.name)}, in {'degrees' if coverage.in_degrees else 'metres'}. "
        f"A slot is {step_s:g} s, and slot 0 is at {start * step_s:.12g} s.",
        f"Their hand-overs among {len(coverage.names):,} sites: {tracker.handovers:,}. "
        f"The nearest site is {tracker.total_m / tracker.positions:,.0f} m away on average, and at "
        f"most {tracker.farthest_m:,.0f} m.",
        *file.notes,
        *look_alike_notes(request.name for request in requests),
    ]
    if tracker.out_of_reach:
        notes.append(
            f"Positions more than {tracker.reach_m / 1000:,.0f} km from every site still use the "
            f"nearest: {tracker.out_of_reach:,} of {tracker.positions:,}."
        )
    if unplaced := sum(s.tier == "edge" for s in slice_.servers) - len(coverage.names):
        notes.append(f"Edge servers with no position are never an ingress: {unplaced:,}.")
    workload = cut_to_size(Workload(requests, 1, tuple(notes)), size, path)
    end = max(request.arrival + request.duration for request in workload.requests)
    return replace(workload, slots=size.slots or end)


def _order(vehicle: Vehicle) -> tuple[int, int, str]:
    """By arrival, and then as numbered, so that the order of a table's rows has no effect."""
    return vehicle.first_slot, len(vehicle.name), vehicle.name


def _request(
    path: str | Path, vehicle: Vehicle, demand: Request, coverage: Coverage, start: int
) -> Request:
    try:
        name = parse_name(vehicle.name)
    except ValueError as cause:
        raise mistake(path, vehicle.first_line, f"the vehicle's name {cause}") from None
    assert vehicle.attachment is not None
    return replace(
        demand,
        name=name,
        ingress=coverage.names[vehicle.first_site],
        arrival=vehicle.first_slot - start,
        duration=vehicle.last_slot - vehicle.first_slot + 1,
        changes=vehicle.attachment.changes(coverage, start),
    )


def sites_along(path: str | Path, count: int, only_start: bool) -> FileGraph:
    """Up to `count` sites, spread over the places where the trace's vehicles drive."""
    file, every = open_mobility(Path(path), only_start), 1
    places: list[Position] = []
    for index, (*_, position) in enumerate(islice(file.fixes, _FIXES_FOR_SITES)):
        if index % every == 0:
            places.append(position)
            if len(places) == _MOST_PLACES:
                places, every = places[::2], 2 * every
    if not places:
        raise InputError(f"{path}: there is no vehicle in this trace")
    in_degrees = file.in_degrees
    if in_degrees is None:
        extent = max(max(axis) - min(axis) for axis in zip(*places, strict=True))
        in_degrees = all(map(is_on_globe, places)) and extent < _LARGEST_MAP_DEGREES
    # Whatever is off the globe gets its message, with its line, when the vehicles are followed.
    places = sorted({p for p in places if is_on_globe(p) or not in_degrees}) or [(0.0, 0.0)]
    chosen = spread([to_point(place, in_degrees) for place in places], min(count, len(places)))
    graph = FileGraph(file.path, "trace", "degrees" if in_degrees else "metres", only_sites=True)
    graph.nodes = {str(n): FileNode(f"e{n}", places[index]) for n, index in enumerate(chosen, 1)}
    graph.notes.append(
        f"The slice is synthetic: {len(chosen):,} sites, spread over where the vehicles drive. "
        "Give real ones with --topology."
    )
    return graph
