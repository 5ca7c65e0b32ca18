"""One run of chains across crowded servers, with quotas and trimmed work as in a scenario."""

import time

from testbed.calibration.chains import Chain, Hop
from testbed.calibration.plan import SERVERS, ChainRun, utilization
from testbed.calibration.rig import Rig
from testbed.emulator.cgroups import PERIOD_SECONDS
from testbed.emulator.observation import observe

_CORE_LOAD = 0.75  # of the VNFs' core, when every server is full
_WARM_UP_SECONDS = 4 * PERIOD_SECONDS  # a chain's queues fill one after another
_DRAIN_SECONDS = 3.0


def measure_chains(rig: Rig, run: ChainRun, name: str) -> list[Chain]:
    rig.back_servers(_CORE_LOAD * rig.crowd_cores / len(SERVERS))
    requests = [*run.chains, *((tenant,) for tenant in run.neighbours)]
    services = [rig.service(f"{name}/{n}", tenants) for n, tenants in enumerate(requests, 1)]
    pps = rig.pps(run.tenants)
    with rig.serving(services):
        for service, tenants in zip(services, requests, strict=True):
            for instance, tenant in zip(service.instances.values(), tenants, strict=True):
                rig.profile.give_work(instance, rig.cores(tenant), pps, trimmed=True)
        for service in services:
            rig.send(service, pps)
        rig.lab.enforce_budgets()
        time.sleep(_WARM_UP_SECONDS)
        window, interval = observe(rig.lab, services, rig.settings.seconds, _DRAIN_SECONDS)
    unsound = next(iter(rig.doubts(window, interval)), "")
    hops = {}
    for server in SERVERS:
        here = [tenant for tenant in run.tenants if tenant.server == server]
        hops[server] = Hop(server, *utilization(here), len(here))
    chains = []
    for number, (tenants, service) in enumerate(zip(run.chains, services, strict=False), 1):
        counts = window.forward[service.stream]
        path = tuple(hops[tenant.server] for tenant in tenants)
        delivered = counts.delivered / max(1, counts.sent)
        chains.append(Chain(f"chain{number}", path, delivered, name, unsound))
    return chains
