"""Moving a running VNF without losing, repeating or reordering a packet."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from controller.model.deployment import Deployment
from controller.model.errors import OlaiaError
from testbed.emulator.host.processes import urgently
from testbed.emulator.slice.priming import prime
from testbed.emulator.slice.service import Layout, Service
from testbed.emulator.vnfs.instance import Instance

_FORGET_SECONDS = 150  # an IDS loads its rules again


@dataclass(frozen=True)
class MovePlan:
    cold: bool = False
    copy_state: bool = True
    copy_seconds: float = 30.0
    drain_seconds: float = 2.0
    prepare: Callable[[Instance], None] = lambda _: None  # the new one, before any packet
    on_phase: Callable[[str, "Migration"], None] = lambda _phase, _move: None


class Migration:
    """After `run`, the service is on the new instance, or `failure` says why it is not."""

    def __init__(self, service: Service, vnf: str, deployment: Deployment, plan: MovePlan) -> None:
        assert service.layout, "only a deployed service can move"
        self._service, self._deployment, self._plan = service, deployment, plan
        self._running, self._vnf = service.running, vnf
        server, standby = deployment.placement[vnf], service.standbys.get(vnf)
        self.old, self.new = service.instances[vnf], service.successor(vnf, server)
        self.to_standby = False
        if standby and standby.budget.server.name == server and not plan.cold:
            self.new, self.to_standby = service.standbys.pop(vnf), True
        self._old_layout = service.layout
        self._may_lose_tags = any(instance.custom for instance in service.instances.values())
        self._layouts = [service.layout]  # those whose rules the switches have
        self.phases_ms: dict[str, float] = {}
        self.bytes_copied = 0
        self.pause_ms = self.switched_at = 0.0
        self.failure: str | None = None

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        self._plan.on_phase(name, self)
        began = time.perf_counter()
        try:
            yield
        except OlaiaError as error:
            raise OlaiaError(f"{name}: {error}") from error
        finally:
            self.phases_ms[name] = 1000 * (time.perf_counter() - began)

    def run(self) -> None:
        self.old.budget.lift()
        if self._plan.cold:
            self._run_cold()
            return
        try:
            layout = self._start_new()
            with self._phase("pre-copy"):
                self._pre_copy()
            with urgently():
                self._hand_over(layout)
        except OlaiaError as error:
            self._running.check()
            if self._service.layout is not self._old_layout:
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
                self._service.standbys[self._vnf] = self.old
                self.old.channel.call("forget", _FORGET_SECONDS)
            else:
                self._service.retire(self.old)
                self._running.containers.remove([self.old])

    def _start_new(self) -> Layout:
        service = self._service
        with self._phase("start"):
            if not self.to_standby:
                self._running.containers.start([self.new], self._running.sizing)
            if self._may_lose_tags:
                self._running.ovs.refresh_caches_often()
            self._plan.prepare(self.new)
            layout = service.add_layout(
                self._deployment, {**service.instances, self._vnf: self.new}
            )
            self._layouts.append(layout)
            service.await_ready([self.new])
            if self._running.ovs.datapath == "kernel" and not self._plan.cold:
                prime(service, layout)
        return layout

    def _keep_only(self, layout: Layout) -> None:
        self._running.steering.remove([each.cookie for each in self._layouts if each is not layout])
        self._layouts = [layout]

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

    def _hand_over(self, layout: Layout) -> None:
        service, resumed = self._service, self._old_layout
        began = time.perf_counter()
        try:
            with self._phase("drain"):
                service.hold()
                service.flush(self._plan.drain_seconds)
            with self._phase("last copy"):
                while self._copy(self._plan.drain_seconds, last=True):
                    pass
            with self._phase("switch"):
                if self.new.has_died():
                    raise self._running.containers.death(self.new)
                resumed = layout
                if self._may_lose_tags:  # such packets follow the oldest layout
                    self._keep_only(layout)
                    self._running.ovs.await_caches()
                self.switched_at = time.time()
        finally:
            service.release(resumed)
            self.pause_ms = 1000 * (time.perf_counter() - began)

    def _run_cold(self) -> None:
        began = time.perf_counter()
        with self._phase("stop"):
            self._running.containers.remove([self.old])
        layout = self._start_new()
        with self._phase("switch"):
            self.switched_at = time.time()
            self._service.release(layout)
        self.pause_ms = 1000 * (time.perf_counter() - began)
        self._keep_only(layout)
