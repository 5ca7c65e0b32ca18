"""Follows a trace's vehicles from site to site, keeping only their hand-overs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.text import mistake
from testbed.scenario.coverage import Attachment, Coverage
from testbed.scenario.geography import Position, is_on_globe, to_point
from testbed.scenario.mobility.fixes import MobilityFile, looks_like_degrees

_BATCH = 8_192
_LEAST_REACH_M = 5_000.0
_STRAY_REACHES = 10  # a single position this far off is no part of the same map
_LARGEST_TRIP_DEGREES = 0.1  # 11 km; in metres it would be no trip at all
_FASTEST_M_PER_S = 200.0
_TO_DEGREES = "give longitude and latitude (in SUMO, with --fcd-output.geo)"
_TO_METRES = "give metres, or sites with latitude and longitude (--topology)"


@dataclass(slots=True)
class Vehicle:
    """Its slots count from time 0 of the trace."""

    name: str
    first_line: int
    first_slot: int
    first_position: Position
    last_slot: int
    time_s: float
    position: Position
    first_site: int = 0
    attachment: Attachment | None = None
    ranged_m: float = 0.0  # from its first position, until that is clearly a trip in metres


class Tracker:
    """Takes each vehicle's first position in each slot of `step_s` seconds."""

    def __init__(
        self, file: MobilityFile, coverage: Coverage, step_s: float, slots: int | None
    ) -> None:
        self._file, self._coverage, self._step_s, self._slots = file, coverage, step_s, slots
        self.reach_m = max(_LEAST_REACH_M, 2 * max(coverage.gaps_m()))
        self.vehicles: dict[str, Vehicle] = {}
        self.first_slot, self._last_slot = math.inf, -math.inf
        self.positions = self.out_of_reach = self.handovers = 0
        self.total_m = self.farthest_m = 0.0
        self.stopped_early = False
        self._first_far = ""

    def read(self) -> None:
        samples = self._samples()
        while batch := list(islice(samples, _BATCH)):
            self._attach(batch)
        if not self.vehicles:
            raise InputError(f"{self._file.path}: there is no vehicle in this trace")
        for each in self.vehicles.values():
            if 0 < each.ranged_m < _LARGEST_TRIP_DEGREES and looks_like_degrees(each.position):
                cause = "is in longitude and latitude, but the sites' coordinates are metres"
                raise self._mistake(each.first_line, each, f"{cause}; {_TO_METRES}")
        if self.out_of_reach > self.positions / 2:
            raise InputError(
                f"{self._first_far}, and {self.out_of_reach / self.positions:.0%} of the trace is "
                f"more than {self.reach_m / 1000:,.0f} km from every site; are they on one map?"
            )

    def _samples(self) -> Iterator[tuple[int, Vehicle, int, Position]]:
        vehicles, in_degrees = self.vehicles, self._coverage.in_degrees
        for line, time_s, name, position in self._file.fixes:
            slot = math.floor(time_s / self._step_s + 1e-6)
            if not self.first_slot <= slot <= self._last_slot and not self._extend(slot, line):
                return
            if is_new := (vehicle := vehicles.get(name)) is None:
                vehicle = Vehicle(name, line, slot, position, slot, time_s, position)
                self._admit(vehicle)
            assert vehicle is not None
            if in_degrees and not is_on_globe(position):
                cause = f"is at {_shown(position)}, which is no longitude and latitude"
                hint = f"the sites' coordinates are, so {_TO_DEGREES} throughout"
                raise self._mistake(line, vehicle, f"{cause}; {hint}")
            if not is_new:
                self._check_step(line, vehicle, time_s, position)
            if is_new or slot > vehicle.last_slot:
                yield line, vehicle, slot, position
            vehicle.last_slot, vehicle.time_s, vehicle.position = slot, time_s, position

    def _extend(self, slot: int, line: int) -> bool:
        """Widens the trace's span of slots. False once no later fix can be within `--slots`."""
        self.first_slot, self._last_slot = min(self.first_slot, slot), max(self._last_slot, slot)
        span = self._last_slot - self.first_slot + 1
        if self._slots is None and span > limits.IMPLIED_SLOTS:
            raise mistake(
                self._file.path,
                line,
                f"the trace lasts {span:,} slots by here, beyond the limit of "
                f"{limits.IMPLIED_SLOTS:,}; cut it with --slots, or raise --mobility-step",
            )
        self.stopped_early = self._file.in_time_order and span > (self._slots or math.inf)
        return not self.stopped_early

    def _admit(self, vehicle: Vehicle) -> None:
        if self._file.in_degrees not in (None, self._coverage.in_degrees):
            kinds = ("in metres", "in longitude and latitude")[
                :: -1 if self._file.in_degrees else 1
            ]
            remedy = _TO_METRES if self._file.in_degrees else _TO_DEGREES
            cause = f"the trace's coordinates are {kinds[0]}, but the sites' are {kinds[1]}"
            raise mistake(self._file.path, vehicle.first_line, f"{cause}; {remedy}")
        if len(self.vehicles) == limits.REQUESTS:
            cause = f"is one more than the limit of {limits.REQUESTS:,} vehicles"
            raise self._mistake(vehicle.first_line, vehicle, cause)
        self.vehicles[vehicle.name] = vehicle

    def _check_step(self, line: int, vehicle: Vehicle, time_s: float, position: Position) -> None:
        if time_s < vehicle.time_s:
            cause = f"goes back in time, from {vehicle.time_s:.12g} s to {time_s:.12g} s"
            raise self._mistake(line, vehicle, f"{cause}; sort the rows by time")
        if time_s == vehicle.time_s and position != vehicle.position:
            raise self._mistake(line, vehicle, f"is in two places at {time_s:.12g} s")
        if self._coverage.in_degrees:
            return
        if vehicle.ranged_m < _LARGEST_TRIP_DEGREES:
            vehicle.ranged_m = max(vehicle.ranged_m, math.dist(position, vehicle.first_position))
        if math.dist(position, vehicle.position) > _FASTEST_M_PER_S * (
            time_s - vehicle.time_s
        ) and (
            looks_like_degrees(position) != looks_like_degrees(vehicle.position)
            and _decimals_differ(position, vehicle.position)
        ):
            cause = f"jumps from {_shown(vehicle.position)} to {_shown(position)}"
            raise self._mistake(line, vehicle, f"{cause}: the trace mixes metres and degrees")

    def _attach(self, batch: list[tuple[int, Vehicle, int, Position]]) -> None:
        coverage = self._coverage
        points = [to_point(position, coverage.in_degrees) for *_, position in batch]
        sites, distances_m = coverage.nearest(points)
        for sample, point, site, metres in zip(batch, points, sites, distances_m, strict=True):
            line, vehicle, slot, position = sample
            if metres > self.reach_m:
                self._note_far(line, vehicle, position, site, metres)
            if vehicle.attachment is None:
                vehicle.first_site, vehicle.attachment = site, Attachment(site)
            self.handovers += vehicle.attachment.move(slot, point, site, coverage)
        self.positions += len(batch)
        self.total_m += sum(distances_m)
        self.farthest_m = max(self.farthest_m, *distances_m)
        for what, count, most in (
            ("positions", self.positions, limits.POSITIONS),
            ("hand-overs", self.handovers, limits.HANDOVERS),
        ):
            if count > most:
                cause = f"there are more {what} than the limit of {most:,}"
                raise mistake(self._file.path, line, f"{cause}; raise --mobility-step, or cut it")

    def _note_far(
        self, line: int, vehicle: Vehicle, position: Position, site: int, metres: float
    ) -> None:
        self.out_of_reach += 1
        if self._first_far and metres <= _STRAY_REACHES * self.reach_m:
            return
        nearest = f"the nearest site, {quoted(self._coverage.names[site])}"
        cause = f"at {_shown(position)} is too far, {metres / 1000:,.0f} km, from {nearest}"
        self._first_far = str(self._mistake(line, vehicle, cause))
        if metres > _STRAY_REACHES * self.reach_m:
            hint = "do the trace and the sites have the same origin?"
            if self._coverage.in_degrees:
                hint = "are these coordinates in metres, or latitude and longitude swapped?"
            raise InputError(f"{self._first_far}; {hint}")

    def _mistake(self, line: int, vehicle: Vehicle, cause: str) -> InputError:
        return mistake(self._file.path, line, f"vehicle {quoted(vehicle.name)} {cause}")


def _decimals_differ(a: Position, b: Position) -> bool:
    """A trace that gives its metres in full may jump past the origin."""
    return all(round(part, 3) == part for part in a) or all(round(part, 3) == part for part in b)


def _shown(position: Position) -> str:
    return f"({position[0]:.10g}, {position[1]:.10g})"
