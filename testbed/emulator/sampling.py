"""What a slot shows of each VNF's α, for later fits."""

from collections.abc import Iterator, Mapping
from typing import Any

from testbed.emulator.instance import Instance
from testbed.emulator.lab import Lab
from testbed.emulator.observation import Interval

_FULL_RATE = 0.93
_NOTABLE_LOSS = 0.03


def slot_samples(
    lab: Lab, interval: Interval, expected: Mapping[Instance, float], unsound: str
) -> Iterator[dict[str, Any]]:
    """Alone, a VNF keeps up with what it is offered, so α is processed ÷ offered."""
    for instance, use in interval.vnfs.items():
        if not use.offered:
            continue
        server, tenants = instance.budget.server, list(instance.budget.tenants)
        thinned = any(interval.vnfs[t].offered < _FULL_RATE * expected[t] for t in tenants)
        thinning = "a VNF here got less than its rate, and so needed less than its CPU"
        yield {
            "cpu_utilization": sum(tenant.vnf.cpu for tenant in tenants) / server.cpu,
            "mem_utilization": sum(tenant.vnf.mem for tenant in tenants) / server.mem,
            "alpha": min(2.0, use.processed / use.offered),
            "kind": instance.vnf.kind,
            # Slots with the same containers on a server are not independent of each other.
            "run": f"{lab.run_id}-" + "-".join(str(tenant.number) for tenant in tenants),
            "vnfs": len(tenants),
            "vnf": f"{instance.request}/{instance.vnf.name}",
            "throughput_pps": use.processed / interval.seconds,
            "cpu_cores": use.cpu_seconds / interval.seconds,
            "overcommit": lab.sizing.overcommit,
            "discarded": unsound or (thinning if thinned else ""),
        }


def oversized_vnfs(interval: Interval) -> Iterator[str]:
    """A loss at a VNF's own limit is an error of scale, not interference."""
    for instance, use in interval.vnfs.items():
        alone = len(instance.budget.tenants) == 1
        capped = alone or use.own_throttled_seconds > use.server_throttled_seconds
        losing = use.processed < (1 - _NOTABLE_LOSS) * use.offered
        if capped and losing and interval.throttled(instance):
            yield f"{instance.label} needed more than its own CPU at these scales"
