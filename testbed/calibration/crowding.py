"""One run on one server: each sort of VNF alone, then all of them together."""

import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from random import Random

from testbed.calibration.alphas import to_samples
from testbed.calibration.pacing import keeping_awake, pacing, set_work
from testbed.calibration.plan import CrowdRun, Tenant
from testbed.calibration.readings import Second, only_instance, read_seconds
from testbed.calibration.rig import Rig
from testbed.calibration.samples import Sample
from testbed.emulator.profile import BURST_SECONDS, TARGET_USE
from testbed.emulator.service import Service

_SETTLE_SECONDS = 3 * BURST_SECONDS
_WARM_UP_SECONDS = 0.5
_TRIAL_SECONDS = 0.5
_TRIAL_SHARE = 0.7  # of the expected work, so that a slower machine still keeps up with the trial


def measure_crowd(rig: Rig, run: CrowdRun, name: str, capture: Sequence[bytes]) -> list[Sample]:
    rig.back_servers(rig.crowd_cores)
    tenants = {rig.service(f"{name}/{n}", [t]): t for n, t in enumerate(run.tenants, 1)}
    firsts = {tenant: service for service, tenant in reversed(tenants.items())}
    pps, settings = rig.pps(run.tenants), rig.settings
    replayed = stretch(capture, round(pps), Random(f"{settings.seed} {name}"))
    awake = keeping_awake(rig.lab, rig.logs) if rig.lab.sizing.real_cores else nullcontext()
    with rig.serving(list(tenants)), awake:
        for service in tenants:
            rig.send(service, pps, replayed)
        time.sleep(_WARM_UP_SECONDS)  # a program's first packets cost more
        for service in tenants:
            rig.lab.traffic.set_rate(service.stream, 0)
        work = {tenant: _size_work(rig, service, tenant, pps) for tenant, service in firsts.items()}
        rig.lab.enforce_budgets()
        alone = {
            tenant: _drive(rig, {service: work[tenant]}, pps, settings.solo_seconds)
            for tenant, service in firsts.items()
        }
        together = _drive(rig, {s: work[t] for s, t in tenants.items()}, pps, settings.seconds)
    return to_samples(name, run.tenants, alone, together, pps, settings.overcommit)


def stretch(capture: Sequence[bytes], count: int, rng: Random) -> Sequence[bytes]:
    """One second's frames, to loop: alone and crowded, a VNF must see the same packets."""
    start = rng.randrange(max(1, len(capture) - count + 1))
    return capture[start : start + count]


def _size_work(rig: Rig, service: Service, tenant: Tenant, pps: float) -> float:
    """The seconds of extra work per packet with which the VNF, alone, uses what it should."""
    bare_cores = rig.profile.costs[tenant.kind].cores(pps)
    spare_cores = max(0.0, TARGET_USE * rig.cores(tenant) - bare_cores)
    if rig.settings.work == "trimmed":
        return spare_cores / pps
    trial_s = _TRIAL_SHARE * spare_cores / pps
    (trial,) = _drive(rig, {service: trial_s}, pps, 1, _TRIAL_SECONDS)
    working_cores = trial.readings[0].cpu_cores - bare_cores
    return trial_s * spare_cores / working_cores if working_cores > 0 else spare_cores / pps


def _drive(
    rig: Rig, work_seconds: Mapping[Service, float], pps: float, count: int, length_s: float = 1.0
) -> list[Second]:
    """Send to these VNFs only, let them settle, and read `count` seconds."""
    work = {only_instance(service): seconds for service, seconds in work_seconds.items()}
    trimmed = rig.settings.work == "trimmed"
    for instance, seconds in work.items():
        if trimmed:
            cores = instance.vnf.cpu * rig.lab.sizing.cores_per_unit
            rig.profile.give_work(instance, cores, pps, trimmed=True)
        else:
            set_work(instance, seconds, rig.pace())
    with pacing(work, rig.pace) if rig.settings.work == "paced" else nullcontext():
        for service in work_seconds:
            rig.lab.traffic.set_rate(service.stream, pps)
        time.sleep(_WARM_UP_SECONDS if trimmed or len(work) > 1 else _SETTLE_SECONDS)
        seconds_read = read_seconds(rig, dict.fromkeys(work_seconds, pps), count, length_s)
        for service in work_seconds:
            rig.lab.traffic.set_rate(service.stream, 0)
    return seconds_read
