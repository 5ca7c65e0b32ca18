"""Starting VNFs again when they die."""

import select
import time
from collections import Counter
from collections.abc import Callable, Sequence

from controller.model.errors import OlaiaError
from controller.online.backend import Outage
from testbed.emulator.instance import Instance
from testbed.emulator.lab import Lab
from testbed.emulator.migration import Move, MovePlan
from testbed.emulator.service import Service

_MOST_RESTARTS_A_SLOT = 5


class Recovery:
    def __init__(self, lab: Lab, prepare: Callable[[Service, Instance], None]) -> None:
        self._lab, self._prepare = lab, prepare
        self._outages: list[Outage] = []

    def take_outages(self) -> tuple[Outage, ...]:
        outages, self._outages = tuple(self._outages), []
        return outages

    def revive(self, services: Sequence[Service]) -> bool:
        """True if any had died."""
        dead = [(s, i) for s in services for i in s.instances.values() if i.has_died()]
        for service, instance in dead:
            self._restart(service, instance)
        return bool(dead)

    def watch(self, services: Sequence[Service], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            deaths = select.poll()
            for service in services:
                for instance in service.instances.values():
                    deaths.register(instance.pidfd, select.POLLIN)
            deaths.poll(1000 * left_s)
            if self.revive(services):
                self._lab.enforce_budgets()

    def _restart(self, service: Service, instance: Instance) -> None:
        containers, name = self._lab.containers, instance.vnf.name
        cause = containers.obituary(instance) or "unknown"
        died_at = containers.time_of_death(instance) or time.time()
        earlier = Counter((outage.request, outage.vnf) for outage in self._outages)
        if earlier[instance.request, name] >= _MOST_RESTARTS_A_SLOT:
            raise OlaiaError(f"{instance.label} keeps dying: {cause}")
        plan = MovePlan(cold=True, prepare=lambda new: self._prepare(service, new))
        move = Move(service, name, service.deployment, plan)
        move.run()
        self._outages.append(
            Outage(instance.request, name, cause, 1000 * (move.switched_at - died_at))
        )
