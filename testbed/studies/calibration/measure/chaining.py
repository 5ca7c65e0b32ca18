"""One run of chains across crowded servers, with quotas as in a scenario."""

import time
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from testbed.catalog.vnf_costs import PLANNED_USE
from testbed.emulator.vnfs.instance import QUEUE_SECONDS
from testbed.studies.calibration.fit.chains import Chain, ChainVnf
from testbed.studies.calibration.measure.alphas import spoiled_reason
from testbed.studies.calibration.measure.plan import SERVERS, ChainRun, Tenant, utilization
from testbed.studies.calibration.measure.rig import Rig

_SYNTHETIC_CORE_LOAD = 0.75  # of the VNFs' core, when every server is full
_WARM_UP_SECONDS = 8 * QUEUE_SECONDS  # a chain's queues fill one after another
_TRIAL_SECONDS, _TURN_SECONDS, _DRAIN_SECONDS = 0.5, 1.0, 3.0


def measure_chains(rig: Rig, run: ChainRun, name: str) -> list[Chain]:
    """With the VNFs' own work it takes turns, since the machine's speed drifts."""
    own = rig.settings.work == "own"
    rig.back_servers((1 if own else _SYNTHETIC_CORE_LOAD) * rig.crowd_cores / len(SERVERS))
    planned = {s: utilization([t for t in run.tenants if t.server == s])[0] for s in SERVERS}
    if own:
        run = _fitted_to_costs(rig, run)
    rates = rig.first_rates(run.tenants)
    requests = [*run.chains, *((tenant,) for tenant in run.neighbours)]
    services = [rig.service(f"{name}/{n}", r, rates[r[0]]) for n, r in enumerate(requests, 1)]
    held, turns = [], []
    with rig.running.serving(services):
        for service, tenants in zip(services, requests, strict=True):
            rig.send(service, rates[tenants[0]])
            for instance, tenant in zip(service.instances.values(), tenants, strict=True):
                rig.give_trimmed_work(instance, tenant, rates[tenant])
                held.append(rig.with_real_memory(tenant, instance) if own else tenant)
        count = max(1, round(rig.settings.seconds / _TURN_SECONDS)) if own else 1
        for _ in range(count):
            loads = _declare_costs(rig, max(planned.values())) if own else planned
            rig.running.enforce_budgets()
            time.sleep(_WARM_UP_SECONDS)
            turns.append((loads, rig.running.measure(rig.settings.seconds / count, _DRAIN_SECONDS)))
    doubts = [next(iter(rig.doubts(seen.window, seen.interval)), "") for _, seen in turns]
    unsound = spoiled_reason(doubts)
    turns = [turn for turn, doubt in zip(turns, doubts, strict=True) if unsound or not doubt]
    hops = {}
    for server in SERVERS:
        here = [tenant for tenant in held if tenant.server == server]
        cpu = round(fmean(loads[server] for loads, _ in turns), 6)
        hops[server] = ChainVnf(server, cpu, utilization(here)[1], len(here))
    chains = []
    for number, (tenants, service) in enumerate(zip(run.chains, services, strict=False), 1):
        counts = [seen.forward(service) for _, seen in turns]
        delivered = sum(c.delivered for c in counts) / max(1, sum(c.sent for c in counts))
        path = tuple(hops[tenant.server] for tenant in tenants)
        chains.append(Chain(f"chain{number}", path, delivered, name, unsound))
    return chains


def _declare_costs(rig: Rig, fullest: float) -> dict[str, float]:
    """Let each VNF declare what its packets cost now, with no limit in force.

    The CPU unit is then sized so that the busiest server is at `fullest`. Returns each one's load.
    """
    running = rig.running
    for budget in running.budgets.values():
        budget.lift()
    time.sleep(_TRIAL_SECONDS / 2)  # queues empty, and a program's first packets cost more
    trial = running.measure(_TRIAL_SECONDS, _DRAIN_SECONDS).interval
    cores = {i: use.cpu_seconds / trial.seconds / PLANNED_USE for i, use in trial.vnfs.items()}
    totals = {s: sum(c for i, c in cores.items() if i.budget.server.name == s) for s in SERVERS}
    unit = max(totals.values()) / fullest
    running.sizing = replace(running.sizing, cores_per_unit=unit)
    for instance, needed in cores.items():
        instance.vnf = replace(instance.vnf, cpu=min(needed / unit, 1 / rig.settings.overcommit))
    return {server: total / unit for server, total in totals.items()}


def _fitted_to_costs(rig: Rig, run: ChainRun) -> ChainRun:
    """A chain has one rate, so its cheaper VNFs declare less. Neighbours take up the rest."""

    def at_one_rate(chain: Sequence[Tenant]) -> tuple[Tenant, ...]:
        pps = min(map(rig.planned_rate, chain))
        unit = PLANNED_USE * rig.running.sizing.cores_per_unit
        return tuple(replace(t, cpu=rig.profile.costs[t.kind].cores(pps) / unit) for t in chain)

    chains = tuple(map(at_one_rate, run.chains))

    def filling(neighbour: Tenant) -> Tenant:
        def cpu(tenants: Sequence[Tenant]) -> float:
            return sum(tenant.cpu for tenant in tenants if tenant.server == neighbour.server)

        room = cpu(run.tenants) - sum(map(cpu, chains))
        share = neighbour.cpu / cpu(run.neighbours)
        return replace(neighbour, cpu=min(share * room, 1 / rig.settings.overcommit))

    return ChainRun(run.name, chains, tuple(map(filling, run.neighbours)))
