"""One run on one server: in turns, each sort of VNF alone and then all of them together."""

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from random import Random
from statistics import fmean

from testbed.catalog.vnf_costs import PLANNED_USE
from testbed.emulator.scaling.self_measurement import backlog_seconds
from testbed.emulator.slice.service import Service
from testbed.run.results.samples import Sample
from testbed.studies.calibration.measure.alphas import Turn, to_samples
from testbed.studies.calibration.measure.plan import CrowdRun, Tenant
from testbed.studies.calibration.measure.readings import (
    CROWD_SECONDS,
    quieten,
    read_alone,
    read_crowd,
)
from testbed.studies.calibration.measure.rig import Rig
from testbed.studies.calibration.measure.synthetic import synthetic_work

_WARM_UP_SECONDS = 0.3  # a program's first packets cost more
_TRIAL_SECONDS = 1.0
_LOOP_SECONDS = 1 / 6  # of a capture; no longer than a turn alone


def measure_crowd(rig: Rig, run: CrowdRun, name: str, capture: Sequence[bytes]) -> list[Sample]:
    rig.back_servers(rig.crowd_cores)
    settings, tenants = rig.settings, run.tenants
    rates = rig.first_rates(tenants)
    services = [rig.service(f"{name}/{n}", [t], rates[t]) for n, t in enumerate(tenants, 1)]
    length = max(1, round(_LOOP_SECONDS * min(rates.values())))
    replayed = stretch(capture, length, Random(f"{settings.seed} {name}"))
    by_service = dict(zip(services, tenants, strict=True))
    with rig.running.serving(services):
        for service, tenant in by_service.items():
            rig.send(service, rates[tenant], replayed)
        time.sleep(_WARM_UP_SECONDS)
        if own := settings.work == "own":
            rates = _tried_rates(rig, by_service)
        quieten(rig, services)
        held = [
            rig.with_real_memory(t, s.only_instance) if own else t for s, t in by_service.items()
        ]
        with nullcontext() if own else synthetic_work(rig, by_service, rates):
            count = round(settings.seconds / CROWD_SECONDS)
            turns = [_take_turn(rig, by_service, rates) for _ in range(count)]
    samples = to_samples(held, turns, rig.blank_sample(name))
    return [s if s.kind == "snort" else replace(s, rules="", ids_engine="") for s in samples]


def stretch(capture: Sequence[bytes], count: int, rng: Random) -> Sequence[bytes]:
    """Frames to loop: alone and crowded, a VNF must see the same packets."""
    start = rng.randrange(max(1, len(capture) - count + 1))
    return capture[start : start + count]


def _tried_rates(rig: Rig, tenants: Mapping[Service, Tenant]) -> dict[Tenant, float]:
    """At which each needs the planned share of its CPU, with its own rules and packets."""
    costs = backlog_seconds(rig.running, list(tenants), _TRIAL_SECONDS)
    tried = list(zip(tenants.values(), costs, strict=True))
    return {
        tenant: PLANNED_USE * rig.cores(tenant) / fmean(s for twin, s in tried if twin == tenant)
        for tenant in tenants.values()
    }


def _take_turn(rig: Rig, tenants: Mapping[Service, Tenant], rates: Mapping[Tenant, float]) -> Turn:
    services, sorts = list(tenants), list(tenants.values())
    firsts = sorted({sorts.index(tenant) for tenant in sorts})
    alone = {index: read_alone(rig, services[index], rates[sorts[index]]) for index in firsts}
    return Turn(alone, *read_crowd(rig, {service: rates[t] for service, t in tenants.items()}))
