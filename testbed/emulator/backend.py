"""The controller's decisions, carried out with real switches, containers and packets."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from controller.engine.backend import MoveMeasurement, MoveOutcome, SlotMeasurement
from controller.model.deployment import Deployment
from controller.model.fault import Fault
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.openflow.rules import cut_rules
from testbed.catalog import packet_rates
from testbed.emulator.measure.capture import resolve_places, start_capture
from testbed.emulator.measure.observation import sender_bottlenecks
from testbed.emulator.measure.sampling import oversized_vnfs, slot_samples
from testbed.emulator.migration.measured_move import measured_handover, measured_move
from testbed.emulator.migration.move import MovePlan
from testbed.emulator.migration.recovery import Recovery
from testbed.emulator.migration.switchover import Switchover
from testbed.emulator.own_kinds import OwnKinds
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.scaled_slice import ScaledSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.scaling.preflight import check_emulable
from testbed.emulator.slice.options import SYNTHETIC_USE, EmulationOptions
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import QUEUE_SECONDS

_WARM_UP_SECONDS = 4 * QUEUE_SECONDS


class Emulator:
    """Changes wait until a move or the slot needs them, so that containers start together."""

    def __init__(
        self, running: RunningSlice, scenario: Scenario, options: EmulationOptions
    ) -> None:
        self.running, self._options = running, options
        self._traffic = scenario.traffic
        size = options.frame_bytes or packet_rates.frame_bytes(scenario)
        running.set_mtu(packet_rates.needed_mtu(scenario, size))
        self._own_kinds = OwnKinds(running, scenario)
        self._scaled = scaled = ScaledSlice(running, scenario, options)
        self._recovery = Recovery(running, scaled.prepare)
        self.services: dict[str, Service] = {}
        self._coming: list[Service] = []
        self._leaving: list[Service] = []
        self._cuts: dict[int, int] = {}  # a failed link's meter → the cookie of its drop rules
        self._cpu_scales: list[float] = []
        self.samples: list[dict[str, Any]] = []
        self.vnf_reports = scaled.reports
        self.network_drops: list[tuple[str, str, int]] = []  # place, reason and packets
        self._earlier_drops = running.drops()  # of the probes and the self-measurement
        self.platform: dict[str, Any] = {
            **running.describe(),
            "scaling": {
                **asdict(scaled.scales),
                "wire_scale": scaled.scales.wire_scale,
                "overcommit": options.overcommit,
                "quota_period_ms": round(1000 * running.sizing.period_s, 3),
                "extra_work": options.extra_work,
            },
            "profile": asdict(measured) if (measured := scaled.fitting.measured) else None,
            "notes": list(self._notes(scenario)),
            "shared_cpus": running.shared_cpus,
        }

    def _notes(self, scenario: Scenario) -> Iterator[str]:
        yield from self._own_kinds.notes
        kinds = {vnf.kind for request in served_requests(scenario) for vnf in request.vnfs}
        if "snort" in kinds and self.running.images.ids_note:
            yield self.running.images.ids_note
        yield from self.running.ids_rules.notes
        scales = self._scaled.scales
        rates = (
            "True rates: one Mbit/s of the scenario is one Mbit/s on the wire"
            if scales.wire_scale == 1
            else f"Scaled rates: one Mbit/s of the scenario is {scales.wire_scale:.3g} on the wire"
        )
        yield f"{rates}, as {scales.rate_scale:g} frames of {scales.frame_bytes} bytes a second."
        if any(map(packet_rates.has_own_size, served_requests(scenario))):
            yield "Requests with frames of another size send as many bytes for each Mbit/s."
        if self.running.containers.mtu != packet_rates.STANDARD_MTU:
            yield f"Every port has an MTU of {self.running.containers.mtu}."
        yield (
            f"Scales: latency ×{scales.latency_scale:g}, {scales.slot_seconds:g} s a slot, "
            f"{100 * scales.cpu_scale:g}% of a core a CPU unit. Figures are in the model's units. "
            f"Servers' CPU is overcommitted {self._options.overcommit:g} to 1."
        )
        yield from self._scaled.fitting.notes
        if self._options.extra_work:
            yield (
                f"Synthetic work: built-in VNFs hash extra data for each packet, to use about "
                f"{SYNTHETIC_USE:.0%} of their declared CPU. The figures describe that work."
            )

    def release(self, request: Request) -> None:
        service = self.services.pop(request.name)
        if service in self._coming:
            self._coming.remove(service)
        else:
            self._leaving.append(service)

    def admit(self, request: Request, deployment: Deployment) -> None:
        request = packet_rates.with_traffic(request, self._traffic)
        service = self.services[request.name] = Service(self.running, request, deployment)
        self._coming.append(service)
        gains = [packet_rates.declared_gain(request, lane) for lane in service.lanes]
        if not all(math.isclose(gain, 1, rel_tol=0.02) for gain in gains):
            self.platform["notes"].append(
                f"The shares of {request.name} change the rate at a VNF whose kind cannot: its "
                f"delivered packets are weighted by the declared shares."
            )

    def set_fault(self, fault: Fault) -> None:
        """A failed link drops everything. A failed server's VNFs go when they are released."""
        if fault.link is None:
            return
        wire = self.running.fabric.wire(*fault.link)
        if wire.meter in self._cuts:
            self.running.steering.remove([self._cuts.pop(wire.meter)])
        if fault.event == "fail":
            (self._cuts[wire.meter],) = self.running.steering.add(
                [cut_rules(self.running.fabric, wire)]
            )

    def reroute(self, request: Request, deployment: Deployment) -> None:
        self.apply_changes()
        Switchover(self.services[request.name], deployment).run()

    def change(self, request: Request, deployment: Deployment) -> MoveMeasurement | None:
        self.apply_changes()
        service, measured = self.services[request.name], None
        old = service.request
        # The old routes may have no room for a higher rate, nor the new ones for the old rate.
        self._scaled.set_rate(service, min(old.rate_mbps, request.rate_mbps))
        if request.ingress != old.ingress:
            service.request = replace(service.request, ingress=request.ingress)
            measured = measured_handover(service, deployment)
        else:
            Switchover(service, deployment).run()
        self._scaled.set_rate(service, request.rate_mbps)
        return measured

    def apply_changes(self) -> list[Service]:
        """Carry out the admissions and releases so far. Returns what is in service."""
        self.running.check()
        leaving, coming, self._leaving, self._coming = self._leaving, self._coming, [], []
        self._scaled.stop(leaving)
        self._scaled.start(coming)
        services = list(self.services.values())
        self._recovery.revive(services)
        return services

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        self.apply_changes()
        service = self.services[request.name]
        plan = MovePlan(prepare=partial(self._scaled.prepare, service))
        return measured_move(service, vnf, deployment, plan)

    def serve(self, slot: int) -> SlotMeasurement:
        services = self.apply_changes()
        measurement = self._measure(services) if services else SlotMeasurement()
        self.running.check()  # a slot in which the switch died has no figures worth keeping
        self.platform["shared_cpus"] = self.running.shared_cpus
        self._count_drops()
        while self.running.steering.restarts:
            self.running.steering.restarts -= 1
            self.platform["notes"].append(
                f"The OpenFlow controller died by slot {slot}. It was started again, and the "
                f"switches' rules were checked; traffic does not depend on it."
            )
        return measurement

    def _count_drops(self) -> None:
        drops = self.running.drops() - self._earlier_drops
        self.network_drops[:] = [(*cause, packets) for cause, packets in drops.items()]

    def _measure(self, services: Sequence[Service]) -> SlotMeasurement:
        scaled, wait = self._scaled, partial(self._recovery.watch, services)
        longest_latency_s = max(service.latency_s for service in services)
        if self.running.enforce_budgets():
            wait(max(_WARM_UP_SECONDS, longest_latency_s))
        queues_s = 4 * QUEUE_SECONDS * max(len(service.instances) for service in services)
        drain_s = 1 + longest_latency_s + queues_s
        if any(s.request.traffic and s.request.traffic.protocol == "tcp" for s in services):
            drain_s += 1 + 8 * longest_latency_s  # for a few retransmissions
        seen = self.running.measure(scaled.window_seconds(), drain_s, supervise=wait)
        window, interval = seen.window, seen.interval
        outages = self._recovery.take_outages()
        oversized = {} if outages else oversized_vnfs(interval)
        bottlenecks = (*sender_bottlenecks(window), *interval.bottlenecks)
        expected = {
            service.instances[name]: pps * interval.seconds
            for service in services
            for name, pps in scaled.offered_pps(service).items()
        }
        if len(interval.vnfs) == len(expected) and not outages:
            unsteady = ["some traffic is not steady UDP"] if scaled.unsteady() else []
            unsound = "; ".join((*bottlenecks, *unsteady))
            size = scaled.scales.frame_bytes
            self.samples += slot_samples(self.running, interval, expected, size, unsound, oversized)
        measured = {
            service.request.name: replace(
                seen.in_model_units(service, scaled.scales.wire_scale),
                bottlenecks=tuple(oversized[i] for i in service.all_instances if i in oversized),
            )
            for service in services
        }
        self._own_kinds.count(services, measured)
        cpu_use = tuple(scaled.cpu_use(interval))
        self._cpu_scales.append(self.running.sizing.cores_per_unit)
        self.platform["scaling"]["cpu_scale_range"] = [min(self._cpu_scales), max(self._cpu_scales)]
        if not outages:
            scaled.follow_speed(interval)
        return SlotMeasurement(measured, bottlenecks, outages, cpu_use)

    def finish(self) -> None:
        """Withdraw what is still in service, so that the VNFs' reports are complete."""
        for service in list(self.services.values()):
            self.release(service.request)
        self.apply_changes()
        self._own_kinds.check_deliveries()


@contextmanager
def open_emulator(
    scenario: Scenario, options: EmulationOptions, folder: Path, notify: Callable[[str], None]
) -> Iterator[Emulator]:
    """A running slice at this machine's scales, as the controller's back end."""
    check_emulable(scenario, options)
    places = resolve_places(scenario, options.capture)
    with open_slice(scenario.slice, options, folder / "logs", notify, scaled=True) as running:
        emulator = Emulator(running, scenario, options)
        start_capture(running, places, folder)
        yield emulator
        emulator.finish()
