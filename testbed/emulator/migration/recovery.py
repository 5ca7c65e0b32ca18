"""Starting VNFs again when they die."""

import select
import time
from collections import Counter
from collections.abc import Sequence

from controller.engine.backend import Outage
from controller.model.errors import OlaiaError
from testbed.emulator.migration.move import Migration, MovePlan
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import Instance

_MOST_RESTARTS_A_SLOT = 5


class Recovery:
    """Restarts dead VNFs as cold moves, and keeps their outages until they are taken."""

    def __init__(self, running: Infrastructure) -> None:
        self._running = running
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
        """Sleep, but wake to restart any VNF that dies."""
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            deaths = select.poll()
            for service in services:
                for instance in service.instances.values():
                    deaths.register(instance.pidfd, select.POLLIN)
            deaths.poll(1000 * left_s)
            if self.revive(services):
                self._running.enforce_budgets()

    def _restart(self, service: Service, instance: Instance) -> None:
        containers, name = self._running.containers, instance.vnf.name
        cause = containers.exit_reason(instance) or "unknown"
        died_at = containers.time_of_death(instance) or time.time()
        earlier = Counter((outage.request, outage.vnf) for outage in self._outages)
        if earlier[instance.request, name] >= _MOST_RESTARTS_A_SLOT:
            raise OlaiaError(f"{instance.label} keeps dying: {cause}")
        move = Migration(service, name, service.deployment, MovePlan(cold=True))
        move.run()
        self._outages.append(
            Outage(instance.request, name, cause, 1000 * (move.switched_at - died_at))
        )
