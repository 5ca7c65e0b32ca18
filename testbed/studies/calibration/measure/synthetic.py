"""Sizing the synthetic work with which a crowd's VNFs use what they declare."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext

from testbed.emulator.scaling.synthetic import SYNTHETIC_USE
from testbed.emulator.slice.service import Service
from testbed.studies.calibration.measure.pacing import pacing, set_work
from testbed.studies.calibration.measure.plan import Tenant
from testbed.studies.calibration.measure.readings import read_alone, read_crowd
from testbed.studies.calibration.measure.rig import Rig

_TRIAL_SHARE = 0.7  # of the expected work, so that a slower machine still keeps up with the trial


@contextmanager
def synthetic_work(
    rig: Rig, tenants: Mapping[Service, Tenant], rates: Mapping[Tenant, float]
) -> Iterator[None]:
    if rig.settings.work == "trimmed":
        for service, tenant in tenants.items():
            rig.give_trimmed_work(service.only_instance, tenant, rates[tenant])
        read_crowd(rig, {service: rates[tenant] for service, tenant in tenants.items()})  # settles
        yield
        return
    firsts = {tenant: service for service, tenant in reversed(list(tenants.items()))}
    seconds = {t: _work_seconds(rig, service, t, rates[t]) for t, service in firsts.items()}
    work = {service.only_instance: seconds[tenant] for service, tenant in tenants.items()}
    for instance, work_seconds in work.items():
        set_work(instance, work_seconds, rig.pace())
    with pacing(work, rig.pace) if rig.settings.work == "paced" else nullcontext():
        yield


def _work_seconds(rig: Rig, service: Service, tenant: Tenant, pps: float) -> float:
    """The work for each packet with which the VNF, alone, uses what it should."""
    bare_cores = rig.profile.costs[tenant.kind].cores(pps)
    spare_cores = max(0.0, SYNTHETIC_USE * rig.cores(tenant) - bare_cores)
    trial_s = _TRIAL_SHARE * spare_cores / pps
    set_work(service.only_instance, trial_s, rig.pace())
    working_cores = read_alone(rig, service, pps).cpu_cores - bare_cores
    return trial_s * spare_cores / working_cores if working_cores > 0 else spare_cores / pps
