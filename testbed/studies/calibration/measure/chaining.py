"""One run of chains across crowded servers, with CPU limits as in a scenario."""

import time
from collections.abc import Sequence
from dataclasses import replace

from testbed.catalog.vnf_costs import PLANNED_USE
from testbed.emulator.vnfs.instance import QUEUE_SECONDS
from testbed.studies.calibration.fit.chains import Chain, ChainVnf
from testbed.studies.calibration.measure.plan import SERVERS, ChainRun, Tenant, utilization
from testbed.studies.calibration.measure.rig import Rig

_WARM_UP_SECONDS = 8 * QUEUE_SECONDS  # a chain's queues fill one after another
_DRAIN_SECONDS = 3.0


def measure_chains(rig: Rig, run: ChainRun, name: str) -> list[Chain]:
    own = rig.settings.work == "own"
    rig.back_servers(rig.crowd_cores / len(SERVERS))
    if own:
        run = _fitted_to_costs(rig, run)
    rates = rig.first_rates(run.tenants)
    requests = [*run.chains, *((tenant,) for tenant in run.neighbours)]
    services = [rig.service(f"{name}/{n}", r, rates[r[0]]) for n, r in enumerate(requests, 1)]
    held = []
    with rig.running.serving(services):
        for service, tenants in zip(services, requests, strict=True):
            rig.send(service, rates[tenants[0]])
            for instance, tenant in zip(service.instances.values(), tenants, strict=True):
                rig.give_trimmed_work(instance, tenant, rates[tenant])
                held.append(rig.with_real_memory(tenant, instance) if own else tenant)
        rig.running.enforce_budgets()
        time.sleep(_WARM_UP_SECONDS)
        seen = rig.running.measure(rig.settings.seconds, _DRAIN_SECONDS)
    hops = {}
    for server in SERVERS:
        here = [tenant for tenant in held if tenant.server == server]
        hops[server] = ChainVnf(server, *utilization(here), len(here))
    chains = []
    for number, (tenants, service) in enumerate(zip(run.chains, services, strict=False), 1):
        counts, path = seen.forward(service), tuple(hops[tenant.server] for tenant in tenants)
        delivered = counts.delivered / max(1, counts.sent)
        chains.append(Chain(f"chain{number}", path, delivered, name, rig.doubt(seen)))
    return chains


def _fitted_to_costs(rig: Rig, run: ChainRun) -> ChainRun:
    """A chain has one rate, so its cheaper VNFs declare less. Neighbours take up the rest."""

    def at_one_rate(chain: Sequence[Tenant]) -> tuple[Tenant, ...]:
        pps = min(map(rig.planned_rate, chain))
        unit = PLANNED_USE * rig.running.sizing.cores_per_unit
        return tuple(replace(t, cpu=rig.costs[t.kind].cores(pps) / unit) for t in chain)

    chains = tuple(map(at_one_rate, run.chains))

    def filling(neighbour: Tenant) -> Tenant:
        def cpu(tenants: Sequence[Tenant]) -> float:
            return sum(tenant.cpu for tenant in tenants if tenant.server == neighbour.server)

        room = cpu(run.tenants) - sum(map(cpu, chains))
        share = neighbour.cpu / cpu(run.neighbours)
        return replace(neighbour, cpu=min(share * room, 1 / rig.settings.overcommit))

    return ChainRun(run.name, chains, tuple(map(filling, run.neighbours)))
