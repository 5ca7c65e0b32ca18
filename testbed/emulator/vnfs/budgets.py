"""Servers' CPU and memory, as a cloud would sell them.

A VNF may use up to the CPU that it declares. Its server is backed by its capacity ÷ `overcommit`,
but never by less than its largest VNF, so that one alone runs at full speed. When the VNFs want
more than that, the kernel shares it out, their queues fill, and that is the interference.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from controller.model.request import Vnf
from controller.model.slice import Server
from testbed.emulator.host.cgroups import Cgroup

_SHORTEST_PERIOD_SECONDS = 0.08  # a spent budget stalls packets until its period ends
_FAIR_QUOTA_SECONDS = 0.008  # for each VNF: two ticks of the kernel's clock
_MOST_PERIODS = 3


def quota_period_s(burst_seconds: float) -> float:
    """A whole number of bursts, or some periods would get more than their share."""
    return burst_seconds * math.ceil(_SHORTEST_PERIOD_SECONDS / burst_seconds)


@dataclass(frozen=True)
class Sizing:
    """What the model's units of CPU and memory are on this machine."""

    cores_per_unit: float
    bytes_per_mem_unit: int
    overcommit: float
    period_s: float = _SHORTEST_PERIOD_SECONDS
    real_cores: bool = False  # the VNFs' cores are the server, so it needs no quota


def backing_units(server: Server, vnfs: Sequence[Vnf], overcommit: float) -> float:
    """The CPU units that really stand behind a server."""
    return max([server.cpu / overcommit, *(vnf.cpu for vnf in vnfs)])


def fair_period_s(shortest_s: float, cores: float, vnfs: int) -> float:
    """The kernel hands out a quota by the clock tick, and can leave the third VNF with none."""
    wanted = (
        math.ceil(vnfs * _FAIR_QUOTA_SECONDS / (cores * shortest_s)) if vnfs > 2 and cores else 1
    )
    return shortest_s * min(wanted, _MOST_PERIODS)


class Limited(Protocol):
    """What a budget needs of a VNF that runs on its server."""

    @property
    def vnf(self) -> Vnf: ...

    @property
    def group(self) -> Cgroup: ...

    @property
    def program_bytes(self) -> int: ...

    def limit(self, cores: float | None, period_s: float) -> None: ...


class ServerBudget:
    """A server's limits, and those of the VNFs on it."""

    def __init__(self, server: Server, group: Cgroup) -> None:
        self.server, self.group = server, group
        self.tenants: list[Limited] = []
        self._limited: Sizing | None = None
        self.period_s = 0.0  # of the quotas in force
        self._enforced: list[str | None] = []

    def lift(self) -> None:
        """Starting, moving or stopping a VNF would take long on a few percent of a core."""
        if sizing := self._limited:
            self._limited = None
            self.group.limit_cpu(None, sizing.period_s)
            for tenant in self.tenants:
                tenant.limit(None, sizing.period_s)

    def reserve_memory(self, sizing: Sizing, coming: Iterable[Limited] = ()) -> None:
        """Set the server's memory limit, with room for the VNFs that are `coming`."""
        tenants = [*self.tenants, *coming]
        units = max(self.server.mem, sum(tenant.vnf.mem for tenant in tenants))
        programs = sum(tenant.program_bytes for tenant in tenants)
        self.group.limit_memory(round(units * sizing.bytes_per_mem_unit) + programs)

    def enforce(self, sizing: Sizing) -> bool:
        """True if there were no limits before, so that the queues have yet to fill."""
        # A reload of systemd, by anyone, rounds quotas down to whole percents.
        if not self.tenants or (self._limited == sizing and self._quotas() == self._enforced):
            return False
        was_lifted = self._limited is None
        vnfs = [tenant.vnf for tenant in self.tenants]
        cores = backing_units(self.server, vnfs, sizing.overcommit) * sizing.cores_per_unit
        period_s = self.period_s = fair_period_s(sizing.period_s, cores, len(vnfs))
        if not was_lifted:  # cgroup v1 refuses a VNF's quota above its server's
            self.group.limit_cpu(None, period_s)
        for tenant in self.tenants:
            tenant.limit(tenant.vnf.cpu * sizing.cores_per_unit, period_s)
        if not sizing.real_cores:
            self.group.limit_cpu(cores, period_s)
        self._limited, self._enforced = sizing, self._quotas()
        return was_lifted

    def _quotas(self) -> list[str | None]:
        return [self.group.cpu_quota(), *(tenant.group.cpu_quota() for tenant in self.tenants)]
