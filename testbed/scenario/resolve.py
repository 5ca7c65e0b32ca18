"""From SCENARIO and its flags to a Scenario."""

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.model.scenario import DEFAULT_SEED, Scenario
from controller.model.slice import Slice
from testbed.catalog.vnf_costs import unit_note
from testbed.common import limits
from testbed.scenario.builtin.arrivals import Size, Workload, offered_load
from testbed.scenario.builtin.draws import stream
from testbed.scenario.builtin.highway import HIGHWAY, SPEED_KMH, highway_preset
from testbed.scenario.builtin.presets import PRESETS, Preset
from testbed.scenario.builtin.use_cases import USE_CASES, UseCase
from testbed.scenario.file.reader import load_scenario
from testbed.scenario.listed_requests import cut_to_size
from testbed.scenario.trace.formats import load_trace

_CASES = {**USE_CASES, HIGHWAY.name: HIGHWAY}
BUILT_IN_NAMES = tuple(_CASES)


@dataclass(frozen=True)
class ScenarioOptions:
    """None leaves the choice to the workload."""

    seed: int | None = None
    workload: Literal["emulation", "profiled", "paper"] = "emulation"
    edge_servers: int | None = None
    requests: int | None = None
    slots: int | None = None
    load: float | None = None
    topology: str | Path | None = None
    trace: str | Path | None = None
    speed_kmh: float | None = None

    @property
    def drawing_seed(self) -> int:
        return DEFAULT_SEED if self.seed is None else self.seed

    @property
    def size(self) -> Size:
        return Size(self.requests, self.slots, self.load)


def resolve_scenario(name_or_path: str, options: ScenarioOptions | None = None) -> Scenario:
    """A built-in's name wins over a file of the same name; write ./NAME for the file."""
    options = options or ScenarioOptions()
    _check_ranges(options)
    if options.speed_kmh is not None and name_or_path != HIGHWAY.name:
        raise InputError("--speed-kmh sets the speed of the cars of `highway`; leave it out")
    if name_or_path in _CASES:
        return replace(_built_in(_CASES[name_or_path], options), seed=options.drawing_seed)
    scenario = _from_file(name_or_path, options)
    return scenario if options.seed is None else replace(scenario, seed=options.seed)


def _check_ranges(options: ScenarioOptions) -> None:
    if options.workload not in PRESETS:
        hint = did_you_mean(options.workload, PRESETS)
        raise InputError(f"unknown workload {quoted(options.workload)}{hint}")
    for flag, value, most in (
        ("--edge-servers", options.edge_servers, limits.SERVERS // 3),
        ("--requests", options.requests, limits.REQUESTS),
        ("--slots", options.slots, limits.SLOTS),
    ):
        if value is not None and not 1 <= value <= most:
            raise InputError(f"{flag} must be from 1 to {most:,}, but is {value}")
    if options.load is not None and not (math.isfinite(options.load) and options.load > 0):
        raise InputError(f"--load must be a number above 0, but is {options.load:g}")
    if options.speed_kmh is not None and not 0 <= options.speed_kmh <= limits.SPEED_KMH:
        cause = f"must be from 0 to {limits.SPEED_KMH:,}, but is {options.speed_kmh:g}"
        raise InputError(f"--speed-kmh {cause}")


def _built_in(case: UseCase, options: ScenarioOptions) -> Scenario:
    slice_, slice_notes = _slice(case, options)
    workload = _workload(case, slice_, options)
    if case is HIGHWAY:
        from testbed.scenario.builtin.driving import drive  # scipy is slow to import

        if options.topology is not None:
            raise InputError("`highway` has its own sites; leave out --topology")
        speed_kmh = SPEED_KMH if options.speed_kmh is None else options.speed_kmh
        workload = drive(workload, slice_, speed_kmh, 1.0, stream(options.drawing_seed, "driving"))
    load = offered_load(workload.requests, workload.slots, slice_)
    load_note = f"The mean offered CPU is {load:.3g} of the slice's CPU."
    profiled = PRESETS[options.workload].cpu_from_costs
    cost_notes = (unit_note("the VNFs"),) if profiled else ()
    return Scenario(
        name=case.name,
        slice=slice_,
        requests=workload.requests,
        slots=workload.slots,
        slot_ms=case.slot_ms,
        eta=case.eta,
        beta=1.0,
        migration_mbps_per_unit=case.migration_mbps_per_unit,
        notes=(*slice_notes, *workload.notes, *cost_notes, load_note),
        traffic=case.profiled_traffic if profiled else case.traffic,
    )


def _preset(case: UseCase, options: ScenarioOptions) -> Preset:
    return highway_preset(options.workload) if case is HIGHWAY else PRESETS[options.workload]


def _slice(case: UseCase, options: ScenarioOptions) -> tuple[Slice, tuple[str, ...]]:
    profile, rng = _preset(case, options), stream(options.drawing_seed, "slice")
    if options.topology is not None:
        from testbed.scenario.topology.to_slice import load_topology  # networkx is slow to import

        return load_topology(options.topology, case, rng, profile.draw_server, options.edge_servers)
    slice_ = profile.make_slice(options.edge_servers or profile.edge_servers, case, rng)
    return slice_, (f"The slice is synthetic, drawn with seed {options.drawing_seed}.",)


def _workload(case: UseCase, slice_: Slice, options: ScenarioOptions) -> Workload:
    profile = _preset(case, options)
    if options.trace is not None:
        return load_trace(options.trace, case, slice_, options.size, profile, options.drawing_seed)
    return profile.make_workload(
        case, slice_, options.size, stream(options.drawing_seed, "requests")
    )


def _from_file(path: str, options: ScenarioOptions) -> Scenario:
    if not Path(path).suffix and "/" not in path and not os.path.lexists(path):
        hint = did_you_mean(path, _CASES)
        raise InputError(f"{quoted(path)} is neither a file nor a built-in scenario{hint}")
    if options.workload == "profiled":
        raise InputError(
            f"{path}: --workload profiled shapes a built-in scenario; leave it out, and write "
            "`cpu: auto` for the file's VNFs"
        )
    for flag, given in (
        ("--workload paper", options.workload == "paper"),
        ("--edge-servers", options.edge_servers is not None),
        ("--load", options.load is not None),
        ("--topology", options.topology is not None),
        ("--trace", options.trace is not None),
    ):
        if given:
            raise InputError(
                f"{path}: {flag} shapes a built-in scenario, and a scenario file has its own "
                f"slice and requests; leave it out, or name one of: {', '.join(_CASES)}"
            )
    scenario = load_scenario(path, options.slots)
    cut = cut_to_size(
        Workload(scenario.requests, scenario.slots, scenario.notes), options.size, path
    )
    return replace(scenario, requests=cut.requests, slots=cut.slots, notes=cut.notes)
