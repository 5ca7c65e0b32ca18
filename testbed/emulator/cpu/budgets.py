"""Servers' CPU and memory, as a cloud would sell them.

A server is backed by its capacity ÷ `overcommit`. When its VNFs need more than that, they share it
by their declared CPU, their queues fill, and that is the interference.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from controller.model.request import Vnf
from controller.model.slice import Server
from testbed.emulator.cpu.supervisor import Supervisor
from testbed.emulator.host.cgroups import Cgroup

_LONE_ALLOWANCE = 3  # × its declared CPU. Some limit keeps a runaway from the other servers' time
_LEAST_WEIGHT = 1e-3


@dataclass(frozen=True)
class Sizing:
    """What the model's units of CPU and memory are on this machine."""

    cores_per_unit: float
    bytes_per_mem_unit: int
    overcommit: float
    follows_speed: bool = False  # the cores are then the table's machine's, not real ones


def backing_units(server: Server, vnfs: Sequence[Vnf], overcommit: float) -> float:
    """The CPU units that really stand behind a server. A VNF alone meets no interference."""
    shared = server.cpu / overcommit
    return max(shared, _LONE_ALLOWANCE * vnfs[0].cpu) if len(vnfs) == 1 else shared


class Tenant(Protocol):
    """What a budget needs of a VNF that runs on its server."""

    @property
    def vnf(self) -> Vnf: ...

    @property
    def group(self) -> Cgroup: ...

    @property
    def program_bytes(self) -> int: ...

    def set_queue(self, limited: bool) -> None: ...


class ServerBudget:
    """A server's limits. All its VNFs run on one `cpu`, under that CPU's scheduler."""

    def __init__(self, server: Server, group: Cgroup, cpu: int, scheduler: Supervisor) -> None:
        self.server, self.group, self.cpu, self.scheduler = server, group, cpu, scheduler
        scheduler.servers.append(group)
        self.tenants: list[Tenant] = []
        self._limited: set[Tenant] = set()
        self._terms: tuple[object, ...] = ()  # as the scheduler last heard them

    def lift(self, tenant: Tenant) -> None:
        """Free a VNF until `enforce`: to move or stop it would take long on its share of CPU."""
        if tenant in self._limited:
            self._limited.remove(tenant)
            self._terms = ()
            self.scheduler.call("free", server=self.group.path, group=tenant.group.path)
            tenant.set_queue(limited=False)

    def reserve_memory(self, sizing: Sizing, coming: Iterable[Tenant] = ()) -> None:
        """Set the server's memory limit, with room for the VNFs that are `coming`."""
        tenants = [*self.tenants, *coming]
        units = max(self.server.mem, sum(tenant.vnf.mem for tenant in tenants))
        programs = sum(tenant.program_bytes for tenant in tenants)
        self.group.limit_memory(round(units * sizing.bytes_per_mem_unit) + programs)

    def enforce(self, sizing: Sizing) -> bool:
        """Hold its VNFs to its backing. True if that is a change, so that queues must settle."""
        if not self.tenants:
            return False
        units = backing_units(self.server, [each.vnf for each in self.tenants], sizing.overcommit)
        weights = {tenant: tenant.vnf.cpu for tenant in self.tenants}
        return self.share(units * sizing.cores_per_unit, weights, sizing.follows_speed)

    def share(self, cores: float, weights: Mapping[Tenant, float], follows_speed: bool) -> bool:
        """Have these VNFs share so many cores by these weights. True if that is a change."""
        terms = cores, dict(weights), follows_speed, self.scheduler.revive()
        if terms == self._terms:
            return False
        for tenant in weights.keys() - self._limited:
            tenant.set_queue(limited=True)
        self._limited, self._terms = set(weights), terms
        self.scheduler.call(
            "share",
            server=self.group.path,
            cores=cores,
            weights={t.group.path: max(weight, _LEAST_WEIGHT) for t, weight in weights.items()},
            follows_speed=follows_speed,
        )
        return True
