"""Moving a running VNF without losing, repeating or reordering a packet."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from controller.model.deployment import Deployment
from controller.model.errors import OlaiaError
from testbed.emulator.migration.switchover import DRAIN_SECONDS, Switchover
from testbed.emulator.slice.service import Layout, Service

_FORGET_SECONDS = 150  # an IDS loads its rules again


@dataclass(frozen=True)
class MovePlan:
    cold: bool = False
    copy_state: bool = True
    copy_seconds: float = 30.0
    drain_seconds: float = DRAIN_SECONDS
    on_phase: Callable[[str, "Migration"], None] = lambda _phase, _move: None


class Migration(Switchover):
    """After `run`, the service is on the new instance, or `failure` says why it is not."""

    def __init__(self, service: Service, vnf: str, deployment: Deployment, plan: MovePlan) -> None:
        super().__init__(service, deployment, plan.drain_seconds)
        self._vnf, self._plan = vnf, plan
        server, standby = deployment.placement[vnf], service.standbys.get(vnf)
        self.old, self.new = service.instances[vnf], service.successor(vnf, server)
        self.to_standby = False
        if standby and standby.budget.server.name == server and not plan.cold:
            self.new, self.to_standby = service.standbys.pop(vnf), True
        self.bytes_copied = 0
        self.failure: str | None = None

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        self._plan.on_phase(name, self)
        with super()._phase(name):
            yield

    def run(self) -> None:
        self.service.lift_limits()
        if self._plan.cold:
            self._run_cold()
            return
        try:
            layout = self._start_new()
            with self._phase("pre-copy"):
                self._pre_copy()
            self._switch(layout)
        except OlaiaError as error:
            self._running.check()
            if self.service.layout is not self._old_layout:
                raise  # past the point of return
            self.failure = str(error)
            self._keep_only(self._old_layout)
            self._running.containers.remove([self.new])
            if not self.old.has_died():
                self.old.channel.call("end_copy")
            return
        with self._phase("stop"):
            self._keep_only(layout)
            if self.to_standby:
                self.service.standbys[self._vnf] = self.old
                self.old.channel.call("forget", _FORGET_SECONDS)
            else:
                self.service.retire(self.old)
                self._running.containers.remove([self.old])

    def _start_new(self) -> Layout:
        with self._phase("start"):
            if not self.to_standby:
                self._running.containers.start([self.new], self._running.sizing)
            layout = self._add_layout({**self.service.instances, self._vnf: self.new})
            self.service.await_ready([self.new])
            if not self._plan.cold:
                self._prime(layout)
        return layout

    def _copy(self, timeout_s: float, last: bool) -> int:
        """Returns how many entries are left."""
        chunk, left = self.old.channel.call("export_state", timeout_s, last=last)
        # Even an empty chunk goes, since its answer shows that the new instance lives.
        chunk = chunk if self._plan.copy_state else ""
        self.new.channel.call("load_state", timeout_s, entries=chunk)
        self.bytes_copied += len(chunk.rstrip("=")) * 3 // 4
        return int(left)

    def _pre_copy(self) -> None:
        deadline = time.monotonic() + self._plan.copy_seconds
        self.old.channel.call("begin_copy")
        while (left_s := deadline - time.monotonic()) > 0:
            if not self._copy(left_s, last=False):
                return
        raise OlaiaError(f"the state was not copied in {self._plan.copy_seconds:g} s")

    def _while_drained(self) -> None:
        with self._phase("last copy"):
            while self._copy(self._plan.drain_seconds, last=True):
                pass

    def _before_switch(self) -> None:
        if self.new.has_died():
            raise self._running.containers.death(self.new)

    def _run_cold(self) -> None:
        began = time.perf_counter()
        with self._phase("stop"):
            self._running.containers.remove([self.old])
        layout = self._start_new()
        with self._phase("switch"):
            self.switched_at = time.time()
            self.service.release(layout)
        self.pause_ms = 1000 * (time.perf_counter() - began)
        self._keep_only(layout)
