"""One run on one server: each sort of VNF alone, then all of them together."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from random import Random

from testbed.calibration.alphas import to_samples
from testbed.calibration.plan import CrowdRun, Tenant
from testbed.calibration.readings import Second, read_seconds
from testbed.calibration.rig import Rig
from testbed.calibration.samples import Sample
from testbed.emulator.containers import Instance
from testbed.emulator.profile import BURST_SECONDS, TARGET_USE
from testbed.emulator.service import Service

_SETTLE_SECONDS = 2 * BURST_SECONDS
_WARM_UP_SECONDS = 0.4
_SIZING_SECONDS = 0.5
_TRIAL_SHARE = 0.7  # of the profile's work, so that a slower machine still keeps up with the trial


def measure_crowd(rig: Rig, run: CrowdRun, name: str, capture: Sequence[bytes]) -> list[Sample]:
    rig.back_servers(rig.crowd_cores)
    services = [rig.service(f"{name}/{n}", [tenant]) for n, tenant in enumerate(run.tenants, 1)]
    twins: dict[Tenant, list[Service]] = {}
    for tenant, service in zip(run.tenants, services, strict=True):
        twins.setdefault(tenant, []).append(service)
    pps = rig.pps(run.tenants)
    replayed = stretch(capture, round(pps), Random(f"{rig.settings.seed} {name}"))
    with rig.serving(services):
        for service in services:
            rig.send(service, pps, replayed)
        time.sleep(_WARM_UP_SECONDS)  # a program's first packets cost more
        for service in services:
            rig.lab.traffic.set_rate(service.stream, 0)
        for tenant, group in twins.items():
            _give_work(rig, tenant, group, pps)
        rig.lab.enforce_budgets()
        alone = {tenant: _alone(rig, group[0], pps) for tenant, group in twins.items()}
        with _sending(rig, services, pps, _WARM_UP_SECONDS):
            together = read_seconds(rig.lab, dict.fromkeys(services, pps), rig.settings.seconds)
    return to_samples(name, run.tenants, alone, together, pps, rig.settings.overcommit)


def stretch(capture: Sequence[bytes], count: int, rng: Random) -> Sequence[bytes]:
    """One second's frames, to loop: alone and crowded, a VNF must see the same packets."""
    start = rng.randrange(max(1, len(capture) - count + 1))
    return capture[start : start + count]


def _instance(service: Service) -> Instance:
    return next(iter(service.instances.values()))


@contextmanager
def _sending(rig: Rig, services: Sequence[Service], pps: float, wait_s: float) -> Iterator[None]:
    for service in services:
        rig.lab.traffic.set_rate(service.stream, pps)
    time.sleep(wait_s)
    yield
    for service in services:
        rig.lab.traffic.set_rate(service.stream, 0)


def _give_work(rig: Rig, tenant: Tenant, twins: Sequence[Service], pps: float) -> None:
    """Fixed work is sized by a trial now, since the profile may be minutes old."""
    cores = rig.cores(tenant)
    if rig.settings.work == "trimmed":
        for service in twins:
            rig.profile.give_work(_instance(service), cores, pps, trimmed=True)
        return
    work_bytes = round(_TRIAL_SHARE * rig.profile.work_bytes(tenant.kind, cores, pps))
    _instance(twins[0]).channel.call("set_work", bytes_per_packet=work_bytes)
    with _sending(rig, twins[:1], pps, _SETTLE_SECONDS):
        (trial,) = read_seconds(rig.lab, {twins[0]: pps}, 1, _SIZING_SECONDS)
    bare = rig.profile.costs[tenant.kind].cores(pps)
    if (working := trial.readings[0].cpu_cores - bare) > 0:
        work_bytes = max(0, round(work_bytes * (TARGET_USE * cores - bare) / working))
    for service in twins:
        _instance(service).channel.call("set_work", bytes_per_packet=work_bytes)


def _alone(rig: Rig, service: Service, pps: float) -> list[Second]:
    wait_s = _WARM_UP_SECONDS if rig.settings.work == "trimmed" else _SETTLE_SECONDS
    with _sending(rig, [service], pps, wait_s):
        return read_seconds(rig.lab, {service: pps}, rig.settings.solo_seconds)
