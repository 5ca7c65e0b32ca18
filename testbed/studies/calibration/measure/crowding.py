"""One run on one server: in turns, each sort of VNF alone and then all of them together."""

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from random import Random

from testbed.emulator.measure.observation import between, snapshot
from testbed.emulator.slice.service import Service
from testbed.run.results.samples import Sample
from testbed.studies.calibration.measure.alphas import Turn, to_samples
from testbed.studies.calibration.measure.plan import CrowdRun, Tenant
from testbed.studies.calibration.measure.readings import (
    CROWD_SECONDS,
    only_instance,
    quieten,
    read_alone,
    read_crowd,
)
from testbed.studies.calibration.measure.rig import Rig
from testbed.studies.calibration.measure.synthetic import synthetic_work

_WARM_UP_SECONDS = 0.3  # a program's first packets cost more
_BACK_OFF = 0.8  # of the rates, after the switch has fallen behind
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
        quieten(rig, services)
        own = settings.work == "own"
        held = [
            rig.with_real_memory(t, only_instance(s)) if own else t for s, t in by_service.items()
        ]
        with nullcontext() if own else synthetic_work(rig, by_service, rates):
            rig.running.enforce_budgets()
            count = round(settings.seconds / CROWD_SECONDS)
            turns = [_take_turn(rig, by_service, rates) for _ in range(count)]
    samples = to_samples(held, turns, rig.blank_sample(name))
    return [s if s.kind == "snort" else replace(s, rules="", ids_engine="") for s in samples]


def stretch(capture: Sequence[bytes], count: int, rng: Random) -> Sequence[bytes]:
    """Frames to loop: alone and crowded, a VNF must see the same packets."""
    start = rng.randrange(max(1, len(capture) - count + 1))
    return capture[start : start + count]


def _take_turn(rig: Rig, tenants: Mapping[Service, Tenant], rates: dict[Tenant, float]) -> Turn:
    """With their own work, it corrects `rates` by what the packets cost alone."""
    running, services, sorts = rig.running, list(tenants), list(tenants.values())
    first, window = snapshot(running, services), running.traffic.open_window()
    firsts = sorted({sorts.index(tenant) for tenant in sorts})
    alone = {index: read_alone(rig, services[index], rates[sorts[index]]) for index in firsts}
    if rig.settings.work == "own" and all(r.cpu_cores and not r.starved for r in alone.values()):
        seconds = {sorts[index]: r.cpu_cores / r.offered_pps for index, r in alone.items()}
        rates |= rig.balance(sorts, seconds, sum(rates[tenant] for tenant in sorts))
    together = read_crowd(rig, {service: rates[tenant] for service, tenant in tenants.items()})
    if rig.settings.work == "own" and any(reading.starved for reading in together):
        rates |= {tenant: _BACK_OFF * pps for tenant, pps in rates.items()}
    running.traffic.close_window(window)
    interval = between(running, first, snapshot(running, services))
    doubts = rig.doubts(running.traffic.collect(window, [], drain_s=1), interval)
    return Turn(alone, together, next(iter(doubts), ""))
