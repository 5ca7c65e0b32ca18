"""One measured window: what the sink, the VNFs' ports and the kernel's accounts show."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed.emulator.instance import DYING_SECONDS, Instance
from testbed.emulator.lab import Lab
from testbed.emulator.network import interface_packets
from testbed.emulator.service import Service
from testbed.traffic.control import Window

_LONGEST_LAG_SECONDS = 0.1
_FULLY_BUSY = 0.98
_MOST_STOLEN = 0.05
_THROTTLED_SHARE = 0.1


@dataclass(frozen=True)
class VnfUse:
    offered: int  # packets that the switch sent it
    processed: int  # packets that it sent on
    cpu_seconds: float
    own_throttled_seconds: float
    server_throttled_seconds: float

    def since(self, earlier: "VnfUse") -> "VnfUse":
        return VnfUse(
            *(a - b for a, b in zip(vars(self).values(), vars(earlier).values(), strict=True))
        )


@dataclass(frozen=True)
class Snapshot:
    at: float
    vnfs: Mapping[Instance, VnfUse]
    core_ticks: Mapping[int, tuple[int, int, int]]  # in all, idle, stolen
    switch_drops: int


@dataclass(frozen=True)
class Interval:
    """The time between two snapshots."""

    seconds: float
    vnfs: Mapping[Instance, VnfUse]
    overflows: tuple[str, ...]  # of the switch
    crowding: tuple[str, ...]  # of the machine's cores, by us or by others

    @property
    def bottlenecks(self) -> tuple[str, ...]:
        return self.overflows + self.crowding

    def throttled(self, instance: Instance) -> bool:
        use = self.vnfs.get(instance)
        if use is None:
            return False
        longest = max(use.own_throttled_seconds, use.server_throttled_seconds)
        return longest > _THROTTLED_SHARE * self.seconds


def _core_ticks() -> Iterator[tuple[int, tuple[int, int, int]]]:
    for name, *words in map(str.split, Path("/proc/stat").read_text().splitlines()):
        if name.startswith("cpu") and name != "cpu":
            ticks = list(map(int, words[:8]))
            yield int(name[3:]), (sum(ticks), ticks[3] + ticks[4], ticks[7])


def _use(instance: Instance, packets: Mapping[str, tuple[int, int]]) -> VnfUse:
    inward, outward = instance.interfaces
    own, server = instance.group.cpu_use(), instance.budget.group.cpu_use()
    throttled = own.throttled_seconds, server.throttled_seconds
    return VnfUse(packets[inward][1], packets[outward][0], own.seconds, *throttled)


def snapshot(lab: Lab, services: Sequence[Service], skip_dead: bool = False) -> Snapshot:
    """It asks no VNF anything, so it neither waits for one nor spends its CPU."""
    at, packets = time.monotonic(), interface_packets()
    vnfs = {}
    for instance in (i for service in services for i in service.instances.values()):
        try:
            vnfs[instance] = _use(instance, packets)
        except (KeyError, OSError):
            if not instance.has_died(DYING_SECONDS):
                raise
            if not skip_dead:
                raise lab.containers.death(instance) from None
    return Snapshot(at, vnfs, dict(_core_ticks()), lab.line.call("drops") + lab.ovs.drops())


def between(lab: Lab, first: Snapshot, last: Snapshot) -> Interval:
    vnfs = {i: use.since(first.vnfs[i]) for i, use in last.vnfs.items() if i in first.vnfs}
    overflows, found = [], []
    if dropped := last.switch_drops - first.switch_drops:
        overflows.append(f"the switch could not keep up, and dropped {dropped} packets")
    for name, cores in (("testbed's", lab.cores.testbed), ("VNFs'", lab.cores.vnfs)):
        total, idle, stolen = (
            sum(last.core_ticks[core][field] - first.core_ticks[core][field] for core in cores)
            for field in range(3)
        )
        if stolen > _MOST_STOLEN * total:
            found.append(f"the hypervisor took {stolen / total:.0%} of the {name} CPU time")
        full_by_design = name == "VNFs'" and lab.sizing.real_cores
        if idle < (1 - _FULLY_BUSY) * total and not full_by_design:
            found.append(f"the machine was the limit: the {name} cores were never idle")
    return Interval(last.at - first.at, vnfs, tuple(overflows), tuple(found))


def sender_bottlenecks(window: Window) -> tuple[str, ...]:
    if window.unsent:
        return (f"the sender could not keep its rate, and left {window.unsent} packets unsent",)
    if window.longest_lag_s > _LONGEST_LAG_SECONDS:
        return (f"the sender ran {1000 * window.longest_lag_s:.0f} ms late",)
    return ()


def observe(
    lab: Lab,
    services: Sequence[Service],
    seconds: float,
    drain_s: float,
    supervise: Callable[[float], None] | None = None,
) -> tuple[Window, Interval]:
    """Traffic flows before and after, so the window shows a steady state.

    `supervise` waits in place of a sleep, and sees to VNFs that die.
    """
    skip_dead = supervise is not None
    first = snapshot(lab, services, skip_dead)
    lab.traffic.open_window(seconds, replies_seconds=seconds / 4)
    (supervise or time.sleep)(seconds)
    interval = between(lab, first, snapshot(lab, services, skip_dead))
    return lab.traffic.collect([service.stream for service in services], drain_s), interval
