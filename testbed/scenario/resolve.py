"""From SCENARIO and its flags to a Scenario.

The readers of networks and of moving users are imported on need, since networkx and scipy are slow.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.slice import Slice
from testbed.catalog.vnf_costs import unit_note
from testbed.scenario.builtin.arrivals import Workload, offered_load
from testbed.scenario.builtin.draws import stream
from testbed.scenario.builtin.highway import HIGHWAY, SPEED_KMH, highway_preset
from testbed.scenario.builtin.presets import PRESETS, Preset
from testbed.scenario.builtin.use_cases import COMMON_KINDS, USE_CASES, UseCase
from testbed.scenario.file.reader import Supplied, load_scenario
from testbed.scenario.listed_requests import cut_to_size
from testbed.scenario.options import ScenarioOptions, check_options
from testbed.scenario.trace.formats import load_trace

__all__ = ["BUILT_IN_NAMES", "ScenarioOptions", "resolve_scenario"]

_CASES = {**USE_CASES, HIGHWAY.name: HIGHWAY}
BUILT_IN_NAMES = tuple(_CASES)
_FILE_CASE = USE_CASES["autonomous"]  # whose ranges fill in what a file's inputs leave out
_STEP_S = 1.0


def resolve_scenario(name_or_path: str, options: ScenarioOptions | None = None) -> Scenario:
    """A built-in's name wins over a file of the same name; write ./NAME for the file."""
    options = options or ScenarioOptions()
    check_options(options, name_or_path)
    if name_or_path in _CASES:
        return _built_in(_CASES[name_or_path], options)
    scenario = _from_file(name_or_path, options)
    return scenario if options.seed is None else replace(scenario, seed=options.seed)


def _built_in(case: UseCase, options: ScenarioOptions) -> Scenario:
    slice_, slice_notes = _slice(case, options)
    workload = _workload(case, slice_, options)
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
        seed=options.drawing_seed,
    )


def _preset(case: UseCase, options: ScenarioOptions) -> Preset:
    return highway_preset(options.workload) if case is HIGHWAY else PRESETS[options.workload]


def _slice(case: UseCase, options: ScenarioOptions) -> tuple[Slice, tuple[str, ...]]:
    preset, rng = _preset(case, options), stream(options.drawing_seed, "slice")
    edge_servers = options.edge_servers or preset.edge_servers
    if options.topology is None and (options.mobility is None or case is HIGHWAY):
        note = f"The slice is synthetic, drawn with seed {options.drawing_seed}."
        return preset.make_slice(edge_servers, case, rng), (note,)

    from testbed.scenario.mobility.vehicle_requests import sites_along
    from testbed.scenario.topology.to_slice import Assumptions, load_topology, slice_of

    assume = Assumptions(case, preset.draw_server, options.edge_servers, options.as_stated)
    if options.topology is not None:
        return load_topology(options.topology, assume, rng)
    assert options.mobility is not None
    sites = sites_along(options.mobility, edge_servers, options.slots is not None)
    return slice_of(sites, replace(assume, edge_servers=None), rng)


def _workload(
    case: UseCase, slice_: Slice, options: ScenarioOptions, templates: Sequence[Request] = ()
) -> Workload:
    preset, seed = _preset(case, options), options.drawing_seed
    step_s = options.mobility_step or _STEP_S
    if options.mobility is not None:
        from testbed.scenario.mobility.vehicle_requests import load_mobility

        demands = partial(_copied, templates)
        note = "The vehicles take their rates, limits and VNFs from the file's requests."
        if not templates:
            demands = partial(_drawn, case, slice_, options)
            note = f"The vehicles' rates and VNFs are synthetic, those of {case.title}."
        workload = load_mobility(options.mobility, slice_, options.size, step_s, demands)
        return replace(workload, notes=(*workload.notes, note))
    if options.trace is not None:
        workload = load_trace(options.trace, case, slice_, options.size, preset, seed)
    else:
        workload = preset.make_workload(case, slice_, options.size, stream(seed, "requests"))
    if case is not HIGHWAY:
        return workload

    from testbed.scenario.builtin.driving import drive

    speed_kmh = SPEED_KMH if options.speed_kmh is None else options.speed_kmh
    return drive(workload, slice_, speed_kmh, step_s, stream(seed, "driving"))


def _drawn(
    case: UseCase, slice_: Slice, options: ScenarioOptions, vehicles: Sequence[str]
) -> Iterator[Request]:
    rng = stream(options.drawing_seed, "requests")
    drafts = _preset(case, options).declared_drafts(case, slice_, rng)
    for name, each in zip(vehicles, drafts, strict=False):
        limit_ms = case.latency_limit_ms
        yield Request(name, each.ingress, 0, 1, each.rate_mbps, limit_ms, each.vnfs, each.flows)


def _copied(templates: Sequence[Request], vehicles: Sequence[str]) -> Iterator[Request]:
    """A vehicle takes the request of its own name, or else the next of the others in turn."""
    by_name, named = {request.name: request for request in templates}, set(vehicles)
    others = cycle([request for request in templates if request.name not in named] or templates)
    return (by_name.get(name) or next(others) for name in vehicles)


def _from_file(path: str, options: ScenarioOptions) -> Scenario:
    if not Path(path).suffix and "/" not in path and not os.path.lexists(path):
        hint = did_you_mean(path, _CASES)
        raise InputError(f"{quoted(path)} is neither a file nor a built-in scenario{hint}")
    if os.path.isfile(saved := Path(path, "scenario.yaml")):  # noqa: PTH113, which never raises
        raise InputError(f"{path} is a run's folder; to run its scenario again, name {saved}")
    has_network = options.topology is not None
    has_requests = options.trace is not None or options.mobility is not None
    if options.workload == "profiled":
        raise InputError(
            f"{path}: --workload profiled shapes a built-in scenario; leave it out, and write "
            "`cpu: auto` for the file's VNFs"
        )
    for flag, is_idle in (
        ("--workload paper", options.workload == "paper" and not (has_network or has_requests)),
        ("--edge-servers", options.edge_servers is not None and not has_network),
        ("--load", options.load is not None and not has_requests),
    ):
        if is_idle:
            raise InputError(
                f"{path}: {flag} shapes a built-in scenario, and a scenario file has its own "
                f"slice and requests; leave it out, or name one of: {', '.join(_CASES)}"
            )

    def seeded(file_seed: int | None) -> ScenarioOptions:
        return replace(options, seed=file_seed) if options.seed is None else options

    def network(file_seed: int | None) -> tuple[Slice, tuple[str, ...]]:
        # The file states its own rates and limits, so there is no use case to scale to.
        return _slice(_FILE_CASE, replace(seeded(file_seed), as_stated=True))

    def workload(scenario: Scenario) -> Workload:
        own_kinds = tuple(kind.name for kind in scenario.kinds)
        case = replace(_FILE_CASE, kinds=(*COMMON_KINDS, *own_kinds)) if own_kinds else _FILE_CASE
        own = replace(seeded(scenario.seed), slots=options.slots or scenario.slots or None)
        return _workload(case, scenario.slice, own, scenario.requests)

    scenario = load_scenario(
        path,
        Supplied(
            options.slots,
            network if has_network else None,
            workload if has_requests else None,
            keeps_templates=options.mobility is not None,
        ),
    )
    if has_requests:
        return scenario
    own = Workload(scenario.requests, scenario.slots, scenario.notes)
    cut = cut_to_size(own, options.size, path)
    return replace(scenario, requests=cut.requests, slots=cut.slots, notes=cut.notes)
