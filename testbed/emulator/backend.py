"""The controller's decisions, carried out with real switches, containers and packets."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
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
from testbed.emulator.findings import Findings
from testbed.emulator.measure.capture import resolve_places, start_capture
from testbed.emulator.migration.measured_move import measured_handover, measured_move
from testbed.emulator.migration.move import MovePlan
from testbed.emulator.migration.recovery import Recovery
from testbed.emulator.migration.switchover import Switchover
from testbed.emulator.own_kinds import Deliveries, adopt_scenario_kinds
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.sampling import oversized_vnfs, slot_samples
from testbed.emulator.scaled_slice import ScaledSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.scaling.fitting import Fitting, fit_to_machine
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import QUEUE_SECONDS

# A queue that fills only during the window hides its loss. This fills one that is an eighth short.
_WARM_UP_SECONDS = 8 * QUEUE_SECONDS


class Emulator:
    """Changes wait until a move or the slot needs them, so that containers start together."""

    def __init__(self, running: RunningSlice, scenario: Scenario, fitting: Fitting) -> None:
        self.running, self._traffic, self._fitting = running, scenario.traffic, fitting
        self._scaled = ScaledSlice(running, scenario, fitting)
        self._recovery = Recovery(running)
        self.services: dict[str, Service] = {}
        self._coming: list[Service] = []
        self._leaving: list[Service] = []
        self._cuts: dict[int, int] = {}  # a failed link's meter → the cookie of its drop rules
        self._notes: list[str] = []
        self._versions = running.describe()  # now, since its programs are gone at the end
        self._slowness: tuple[float, ...] = ()  # the least and the most in any slot
        self._samples: list[dict[str, Any]] = []
        self._reports: list[dict[str, Any]] = []
        self._earlier_drops = running.drops()  # of the probes and the self-measurement
        self._drops: Counter[tuple[str, str]] = Counter()
        self._deliveries = Deliveries(running.kinds)

    def add_note(self, *texts: str) -> None:
        self._notes += texts

    def take_findings(self) -> Findings:
        """Hand over the samples and reports since the last call. It works after the end, too."""
        platform = {
            **self._versions,
            **self._fitting.describe(self._slowness),
            "notes": list(self._notes),
            "shared_cpus": self.running.shared_cpus,
        }
        drops = tuple((*cause, packets) for cause, packets in self._drops.items())
        findings = Findings(platform, tuple(self._samples), tuple(self._reports), drops)
        self._samples, self._reports = [], []
        return findings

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
            self.add_note(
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
        self.running.withdraw(leaving)
        self._reports += [
            {"request": each.request.name, "packets_sent": each.packets_sent, "vnfs": each.reports}
            for each in leaving
        ]
        self._scaled.start(coming)
        services = list(self.services.values())
        self._recovery.revive(services)
        return services

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        self.apply_changes()
        return measured_move(self.services[request.name], vnf, deployment, MovePlan())

    def serve(self, slot: int) -> SlotMeasurement:
        services = self.apply_changes()
        measurement = self._measure(services) if services else SlotMeasurement()
        self.running.check()  # a slot in which the switch died has no figures worth keeping
        self._drops = self.running.drops() - self._earlier_drops
        while self.running.steering.restarts:
            self.running.steering.restarts -= 1
            self.add_note(
                f"The OpenFlow controller died by slot {slot}. It was started again, and the "
                f"switches' rules were checked; traffic does not depend on it."
            )
        return measurement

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
        interval, bottlenecks = seen.interval, seen.bottlenecks
        outages = self._recovery.take_outages()
        oversized = {} if outages else oversized_vnfs(interval)
        expected = {
            service.instances[name]: pps * interval.seconds
            for service in services
            for name, pps in scaled.offered_pps(service).items()
        }
        if len(interval.vnfs) == len(expected) and not outages:
            unsteady = [] if scaled.is_steady() else ["some traffic is not steady UDP"]
            unsound = "; ".join((*bottlenecks, *unsteady))
            size = scaled.scales.frame_bytes
            self._samples += slot_samples(
                self.running, interval, expected, size, unsound, oversized
            )
        measured = {
            service.request.name: replace(
                seen.in_model_units(service, scaled.scales.wire_scale),
                bottlenecks=tuple(oversized[i] for i in service.all_instances if i in oversized),
            )
            for service in services
        }
        self._deliveries.count(services, measured)
        if slowness := (*self._slowness, *interval.slowness.values()):
            self._slowness = min(slowness), max(slowness)
        return SlotMeasurement(measured, bottlenecks, outages, tuple(scaled.cpu_use(interval)))

    def finish(self) -> None:
        """Withdraw what is still in service, so that the VNFs' reports are complete."""
        for service in list(self.services.values()):
            self.release(service.request)
        self.apply_changes()
        self._deliveries.check()


def _ids_notes(running: RunningSlice, scenario: Scenario) -> Iterator[str]:
    kinds = {vnf.kind for request in served_requests(scenario) for vnf in request.vnfs}
    if "snort" in kinds and running.images.ids_note:
        yield running.images.ids_note
    yield from running.ids_rules.notes


@contextmanager
def open_emulator(
    scenario: Scenario, options: EmulationOptions, folder: Path, notify: Callable[[str], None]
) -> Iterator[Emulator]:
    """A running slice at this machine's scales, as the controller's back end."""
    places = resolve_places(scenario, options.capture)
    with open_slice(scenario.slice, options, folder / "logs", notify, scaled=True) as running:
        size = options.frame_bytes or packet_rates.frame_bytes(scenario)
        running.set_mtu(packet_rates.needed_mtu(scenario, size))
        notes = adopt_scenario_kinds(running, scenario)
        fitting = fit_to_machine(running, scenario, options)
        running.sizing = fitting.sizing
        running.enforce_links(fitting.scales.latency_scale, 1000 * fitting.scales.wire_scale)
        emulator = Emulator(running, scenario, fitting)
        emulator.add_note(*notes, *_ids_notes(running, scenario), *fitting.notes)
        start_capture(running, places, folder)
        yield emulator
        emulator.finish()
