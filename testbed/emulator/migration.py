"""Moving a running VNF without losing, repeating or reordering a packet."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from controller.model.deployment import Deployment
from controller.model.errors import OlaiaError
from controller.openflow import addresses
from testbed.emulator.instance import Instance
from testbed.emulator.network import interface_packets
from testbed.emulator.priming import prime_legs
from testbed.emulator.service import Service

_QUIET_SECONDS = 0.05


@dataclass(frozen=True)
class MovePlan:
    cold: bool = False
    copy_state: bool = True
    copy_seconds: float = 30.0
    drain_seconds: float = 2.0
    prepare: Callable[[Instance], None] = lambda _: None  # the new one, before any packet
    on_phase: Callable[[str, "Move"], None] = lambda _phase, _move: None


class Move:
    """After `run`, the service is on the new instance, or `failure` says why it is not."""

    def __init__(self, service: Service, vnf: str, deployment: Deployment, plan: MovePlan) -> None:
        self._service, self._deployment, self._plan = service, deployment, plan
        self._lab, self._vnf = service.lab, vnf
        self.old, self.new = service.instances[vnf], service.new_instance(vnf, deployment)
        self._old_in = {hop: leg for hop, leg in service.legs.items() if hop.receiver == vnf}
        self._old_out = {hop: leg for hop, leg in service.legs.items() if hop.sender == vnf}
        self._new_in = service.new_legs(self._old_in, deployment)
        self._new_out = service.new_legs(self._old_out, deployment)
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
            self._start_new()
            with self._phase("pre-copy"):
                self._pre_copy()
            self._hand_over()
        except OlaiaError as error:
            self._lab.check()
            self.failure = str(error)
            self._discard(self.new, [*self._new_in.values(), *self._new_out.values()])
            if not self.old.has_died():
                self.old.channel.call("end_copy")
            return
        with self._phase("stop"):
            # Queued packets keep their old legs, whose rules must stay until they are through.
            self._lab.line.call("turned", 60 + self._service.latency_s)
            self._service.retire(self.old)
            self._discard(self.old, [*self._old_in.values(), *self._old_out.values()])
        self._commit()

    def _start_new(self) -> None:
        with self._phase("start"):
            self._lab.containers.start([self.new], self._lab.sizing)
            self._plan.prepare(self.new)
            legs = self._new_in | self._new_out
            self._service.install(self._service.rules_for([self.new], legs))
            self._service.await_ready(legs, [self.new])
            if self._lab.ovs.datapath == "kernel" and not self._plan.cold:
                prime_legs(self._service, legs, self._deployment)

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

    def _hand_over(self) -> None:
        line, service = self._lab.line, self._service
        legs = self._old_in
        began = time.perf_counter()
        try:
            with self._phase("drain"):
                self._drain()
            with self._phase("last copy"):
                while self._copy(self._plan.drain_seconds, last=True):
                    pass
            with self._phase("switch"):
                if self.new.has_died():
                    raise self._lab.containers.death(self.new)
                self._turn_outgoing()
                legs = self._new_in
        finally:
            line.call("release", gates=service.gate_settings(legs))
            self.pause_ms = 1000 * (time.perf_counter() - began)

    def _drain(self) -> None:
        line, legs = self._lab.line, self._old_in
        gates = [addresses.gate_tag(self._service.gates[hop]) for hop in legs]
        routes = [tag for leg in legs.values() for tag in leg.route_tags]
        timeout_s = self._plan.drain_seconds + max(leg.latency_s for leg in legs.values())
        through, fences = (routes, []) if self.old.passes_markers else ([], routes)
        # A marker can overtake the packets in its own batch of the switch; the next cannot.
        for _ in range(2):
            line.call("hold", timeout_s, gates=gates, through=through, fences=fences)
        deadline, counted = time.monotonic() + timeout_s, None
        while fences and time.monotonic() < deadline:  # silence is the only sign that is left
            before, counted = counted, [interface_packets()[name] for name in self.old.interfaces]
            if counted == before:
                break
            time.sleep(_QUIET_SECONDS)

    def _turn_outgoing(self) -> None:
        self.switched_at = time.time()
        self._lab.line.call(
            "turn",
            gates=self._service.gate_settings(self._new_out),
            old_routes=[leg.route_tags for leg in self._old_out.values()],
        )

    def _run_cold(self) -> None:
        began = time.perf_counter()
        with self._phase("stop"):
            self._lab.containers.remove([self.old])
        self._start_new()
        with self._phase("switch"):
            self._turn_outgoing()
            self._lab.line.call("release", gates=self._service.gate_settings(self._new_in))
        self.pause_ms = 1000 * (time.perf_counter() - began)
        self._lab.line.call("turned", 60 + self._service.latency_s)
        self._service.uninstall([self.old, *self._old_in.values(), *self._old_out.values()])
        self._commit()

    def _discard(self, instance: Instance, legs: list[object]) -> None:
        self._service.uninstall([instance, *legs])
        self._lab.containers.remove([instance])

    def _commit(self) -> None:
        self._service.instances[self._vnf] = self.new
        self._service.legs |= self._new_in | self._new_out
        self._service.deployment = self._deployment
