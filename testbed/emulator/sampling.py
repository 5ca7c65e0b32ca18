"""What a slot shows of each VNF's α, for later fits."""

from collections.abc import Iterator, Mapping
from typing import Any

from testbed.catalog.vnf_costs import PLANNED_USE
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.measure.observation import Interval
from testbed.emulator.scaling.synthetic import SYNTHETIC_USE
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.vnfs.instance import Instance

_FULL_RATE = 0.93
_LEAST_USE = 0.55  # of the declared CPU; below it a utilization says little about the load
_NOTABLE_LOSS = 0.03


def slot_samples(
    running: Infrastructure,
    interval: Interval,
    expected: Mapping[Instance, float],
    frame_bytes: int,
    unsound: str,
    oversized: Mapping[Instance, str],
) -> Iterator[dict[str, Any]]:
    """Alone, a VNF keeps up with what it is offered, so α is processed ÷ offered."""
    sizing = running.sizing
    for instance, use in interval.vnfs.items():
        if not use.offered:
            continue
        server = instance.budget.server
        tenants = [other for other in interval.vnfs if other.budget is instance.budget]
        thinned = any(interval.vnfs[t].offered < _FULL_RATE * expected[t] for t in tenants)
        thinning = "a VNF here got less than its rate, and so needed less than its CPU"
        needed = sum(_needed_cores(interval, tenant, sizing) for tenant in tenants)
        idle = needed < _LEAST_USE * sum(t.vnf.cpu for t in tenants) * sizing.cores_per_unit
        idling = "the VNFs here need far less CPU than they declare"
        flagged = "; ".join(oversized[tenant] for tenant in tenants if tenant in oversized)
        if any(tenant.vnf.kind in running.containers.kernel_kinds for tenant in tenants):
            flagged = "a VNF here forwards in the kernel, outside its CPU limit"
        ids = instance.vnf.kind == "snort"
        yield {
            "cpu_utilization": sum(tenant.vnf.cpu for tenant in tenants) / server.cpu,
            "mem_utilization": sum(tenant.vnf.mem for tenant in tenants) / server.mem,
            "alpha": min(2.0, use.processed / use.offered),
            "kind": instance.vnf.kind,
            # Slots with the same containers on a server are not independent of each other.
            "run": f"{running.run_id}-" + "-".join(str(tenant.number) for tenant in tenants),
            "vnfs": len(tenants),
            "vnf": f"{instance.request}/{instance.vnf.name}",
            "throughput_pps": use.processed / interval.seconds,
            "cpu_cores": use.cpu_seconds / interval.seconds,
            "overcommit": sizing.overcommit,
            "discarded": unsound or flagged or (thinning if thinned else idling if idle else ""),
            "offered_pps": use.offered / interval.seconds,
            "planned_use": PLANNED_USE if running.work == "own" else SYNTHETIC_USE,
            "work": running.work,
            "frame_bytes": frame_bytes,
            "rules": instance.settings["rules_label"] if ids else "",
            "ids_engine": running.images.ids_engine if ids else "",
        }


def _needed_cores(interval: Interval, instance: Instance, sizing: Sizing) -> float:
    """To process all that it was offered."""
    use = interval.vnfs[instance]
    return interval.cores(instance, sizing.follows_speed) * use.offered / max(1, use.processed)


def oversized_vnfs(interval: Interval) -> dict[Instance, str]:
    """A loss at a lone VNF's limit is an error of scale, and spoils only its request."""
    return {
        instance: f"{instance.label} needed more than its own CPU at these scales"
        for instance, use in interval.vnfs.items()
        if use.processed < (1 - _NOTABLE_LOSS) * use.offered
        if len(instance.budget.tenants) == 1 and interval.shortage(instance)
    }
