"""The `highway` built-in: a row of edge sites, and the cars' requests. `driving.py` moves them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle, islice, pairwise
from random import Random

from controller.model.slice import Link, Server, Slice, Tier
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
from testbed.scenario.builtin.draws import uniform, upper_half
from testbed.scenario.builtin.presets import PRESETS, Preset
from testbed.scenario.builtin.request_graphs import equal_flows, shared_vnf, with_ends
from testbed.scenario.builtin.use_cases import USE_CASES, UseCase

HIGHWAY = replace(USE_CASES["autonomous"], name="highway")
SITE_GAP_M = 200.0
SPEED_KMH = 120.0

_SITES_FOR_A_CORE_SERVER = 6
_SITES, _CARS, _SLOTS = 6, 5, 24
_PAPER_SITES, _PAPER_CARS, _PAPER_SLOTS = 100, 2_000, 1_000
_TRIP_SLOTS = 20.0
_RELATIVE_TRIP = (0.85, 1.15)
# A site holds the VNFs of two or three cars, so that passing cars can share one.
_SITE_CPU, _SITE_MEM = (32, 40), (10, 16)
_CORE_CPU, _CORE_MEM = (40, 60), (16, 32)
_VNF_CPU, _VNF_MEM = (4, 8), (1, 2)
_RATE_MBPS = (3.0, 6.0)
# Each chain keeps state that a move must carry. No IDS, which takes seconds to start.
_CHAINS = (
    *(("nat", "driving"), ("nat", "driving"), ("firewall", "driving")),
    *(("nat",), ("driving",)),
)


def highway_preset(workload: str) -> Preset:
    """The workload's preset, with the road as its slice and cars as its requests."""
    preset = PRESETS[workload]
    if workload == "paper":
        preset = replace(preset, edge_servers=_PAPER_SITES)
        make_workload = partial(_cars, preset, _PAPER_CARS, _PAPER_SLOTS, False)
    else:
        preset = replace(
            preset,
            edge_servers=_SITES,
            draw_server=_draw_server,
            drafts=_drafts,
            mean_duration_slots=_TRIP_SLOTS,
        )
        make_workload = partial(_cars, preset, _CARS, _SLOTS, True)
    return replace(preset, make_slice=partial(_road, preset), make_workload=make_workload)


def _road(preset: Preset, site_count: int, case: UseCase, rng: Random) -> Slice:
    """Each site is linked to the next, and a row of core servers stands behind them."""
    sites = [
        replace(preset.draw_server(rng, f"e{n + 1}", "edge"), x_m=n * SITE_GAP_M, y_m=0.0)
        for n in range(site_count)
    ]
    gateways = sites[min(site_count, _SITES_FOR_A_CORE_SERVER) // 2 :: _SITES_FOR_A_CORE_SERVER]
    core = [
        replace(preset.draw_server(rng, f"c{n}", "core"), x_m=gateway.x_m, y_m=SITE_GAP_M)
        for n, gateway in enumerate(gateways, 1)
    ]
    # At the top of the use case's range, its limit allows a VNF one site away, and not two.
    latency_ms, wide_mbps = case.link_latency_ms[1], upper_half(case.link_bandwidth_mbps)
    links = [
        Link(a.name, b.name, latency_ms, uniform(rng, wide_mbps))
        for a, b in (*pairwise(sites), *zip(gateways, core, strict=True), *pairwise(core))
    ]
    return Slice((*sites, *core), tuple(links))


def _draw_server(rng: Random, name: str, tier: Tier) -> Server:
    cpu, mem = (_SITE_CPU, _SITE_MEM) if tier == "edge" else (_CORE_CPU, _CORE_MEM)
    return Server(name, tier, float(rng.randint(*cpu)), float(rng.randint(*mem)))


def _drafts(case: UseCase, slice_: Slice, rng: Random) -> Iterator[Draft]:
    sites = edge_names(slice_)
    for kinds in cycle(rng.sample(_CHAINS, len(_CHAINS))):
        demands = ((float(rng.randint(*_VNF_CPU)), float(rng.randint(*_VNF_MEM))) for _ in kinds)
        vnfs = tuple(
            shared_vnf(kind, kind, *demand, case.vnf_latency_ms)
            for kind, demand in zip(kinds, demands, strict=True)
        )
        yield Draft(
            ingress=rng.choice(sites),
            rate_mbps=uniform(rng, _RATE_MBPS),
            vnfs=vnfs,
            flows=equal_flows(vnfs, with_ends(kinds, list(pairwise(kinds)))),
            cpu=total_cpu(vnfs),
            arrival_fraction=rng.random(),
            relative_duration=rng.uniform(*_RELATIVE_TRIP),
        )


def _cars(
    preset: Preset,
    usual_cars: int,
    usual_slots: int,
    evenly: bool,
    case: UseCase,
    slice_: Slice,
    size: Size,
    rng: Random,
) -> Workload:
    """`--requests` alone changes how busy the road is, and `--slots` alone keeps that."""
    source, trip_slots = preset.declared_drafts(case, slice_, rng), preset.mean_duration_slots
    if size.load is not None:
        schedule = schedule_for_load(source, size, slice_, usual_cars, trip_slots)
    else:
        slots = size.slots or usual_slots
        count = size.requests or max(
            usual_cars * evenly, 1, round(usual_cars * slots / usual_slots)
        )
        check_request_count(count)
        drafts = list(islice(source, count))
        if evenly:  # and early enough for the last to make most of its trip
            span = max(0.25, 1 - trip_slots / slots)
            drafts = [replace(d, arrival_fraction=span * n / count) for n, d in enumerate(drafts)]
        schedule = Schedule(drafts, slots, trip_slots)
    note = f"The requests are synthetic: {len(schedule.drafts):,} cars."
    return Workload(schedule.requests(case), schedule.slots, (note,))
