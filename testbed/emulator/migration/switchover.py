"""Putting a request's packets on a new layout without losing, repeating or reordering one."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from controller.model.deployment import Deployment
from controller.model.errors import OlaiaError
from testbed.emulator.host.processes import urgently
from testbed.emulator.slice.priming import prime
from testbed.emulator.slice.service import Layout, Service
from testbed.emulator.vnfs.instance import Instance

DRAIN_SECONDS = 2.0


class Switchover:
    """New routes between the same instances, as at a hand-over. A `Migration` replaces one too."""

    def __init__(
        self, service: Service, deployment: Deployment, drain_seconds: float = DRAIN_SECONDS
    ) -> None:
        assert service.layout, "only a deployed service can switch over"
        self.service, self.deployment, self._running = service, deployment, service.running
        self._drain_seconds, self._old_layout = drain_seconds, service.layout
        self._may_lose_tags = any(instance.custom for instance in service.instances.values())
        self._layouts = [service.layout]  # those whose rules the switches have
        self._primed = False
        self.phases_ms: dict[str, float] = {}
        self.pause_ms = self.switched_at = 0.0
        self.not_before = 0.0  # the earliest `time.monotonic()` at which packets may be held

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        except OlaiaError as error:
            raise OlaiaError(f"{name}: {error}") from error
        finally:
            self.phases_ms[name] = 1000 * (time.perf_counter() - began)

    def run(self) -> None:
        self.service.lift_limits()
        with self._phase("start"):
            layout = self._add_layout(self.service.instances)
            self._prime(layout)
        try:
            self._switch(layout)
        except OlaiaError:
            # A VNF that will not drain can stop a move, but the user has left all the same.
            self._running.check()
            self.service.release(layout)
        self._keep_only(layout)

    def _add_layout(self, instances: Mapping[str, Instance]) -> Layout:
        if self._may_lose_tags:
            self._running.ovs.refresh_caches_often()
        self._layouts.append(self.service.add_layout(self.deployment, instances))
        return self._layouts[-1]

    def _prime(self, layout: Layout) -> None:
        if self._running.ovs.datapath == "kernel":
            self._primed = prime(self.service, layout)

    def _keep_only(self, layout: Layout) -> None:
        self._running.steering.remove([each.cookie for each in self._layouts if each is not layout])
        self._layouts = [layout]

    def _switch(self, layout: Layout) -> None:
        time.sleep(max(0.0, self.not_before - time.monotonic()))
        # The cache may have dropped the idle flows since. A VNF that drops primers is not waited
        # for again, as the state that changed meanwhile would be copied in the pause.
        if self._primed:
            self._prime(layout)
        with urgently():
            self._drain_and_release(layout)

    def _drain_and_release(self, layout: Layout) -> None:
        service, resumed = self.service, self._old_layout
        began = time.perf_counter()
        try:
            with self._phase("drain"):
                service.hold()
                service.flush(self._drain_seconds)
            self._while_drained()
            with self._phase("switch"):
                self._before_switch()
                resumed = layout
                if self._may_lose_tags:  # such packets follow the oldest layout
                    self._keep_only(layout)
                    self._running.ovs.await_caches()
                self.switched_at = time.time()
        finally:
            service.release(resumed)
            self.pause_ms = 1000 * (time.perf_counter() - began)

    def _while_drained(self) -> None:
        """None of the request's packets is in the slice."""

    def _before_switch(self) -> None:
        """The last chance to stay on the old layout, by raising OlaiaError."""
