"""The controller's decisions, carried out with real switches, containers and packets."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from controller.model.deployment import Deployment
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.online.backend import MoveOutcome, RequestMeasurement, SlotMeasurement
from testbed.emulator import load
from testbed.emulator.budgets import Sizing
from testbed.emulator.cgroups import PERIOD_SECONDS
from testbed.emulator.containers import Instance
from testbed.emulator.lab import Cores, Lab, open_lab
from testbed.emulator.measured_move import measured_move
from testbed.emulator.migration import MovePlan
from testbed.emulator.observation import Interval, observe, sender_bottlenecks
from testbed.emulator.options import EmulationOptions
from testbed.emulator.profile import BURST_SECONDS, TARGET_USE, Profile, measure_profile
from testbed.emulator.prompt import open_prompt
from testbed.emulator.sampling import oversized_vnfs, slot_samples
from testbed.emulator.scales import choose_scales, cpu_scale, packet_shares, served_requests
from testbed.emulator.service import Service, deploy, withdraw
from testbed.report.files import write_atomic
from testbed.traffic.control import Shape, Window
from testbed.traffic.packets import numbered_frames

_REPLY_EVERY = 31  # odd, so that replies take every path
_WARM_UP_SECONDS = 2 * PERIOD_SECONDS


class Emulator:
    """Changes wait until a move or the slot needs them, so that containers start together."""

    def __init__(
        self, lab: Lab, scenario: Scenario, options: EmulationOptions, cores_per_unit: float
    ) -> None:
        self.lab, self._options = lab, options
        self._frame_bytes = load.frame_bytes(scenario)
        kinds = {vnf.kind for request in served_requests(scenario) for vnf in request.vnfs}
        self._profile: Profile = measure_profile(
            lab,
            scenario.slice.servers[0].name,
            kinds or {"firewall"},
            lambda stream: numbered_frames(stream, self._frame_bytes),
        )
        self.scales = choose_scales(scenario, options, cores_per_unit, self._profile)
        lab.sizing = Sizing(cores_per_unit, self.scales.bytes_per_mem_unit, options.overcommit)
        self._wire_bps_per_mbps = self.scales.rate_scale * self._frame_bytes * 8
        lab.enforce_links(self.scales.latency_scale, self._wire_bps_per_mbps / 1000)
        self.services: dict[str, Service] = {}
        self._coming: list[Service] = []
        self._leaving: list[Service] = []
        self._prompt_due = options.mininet_cli
        self._last_slot = scenario.slots - 1
        self.samples: list[dict[str, Any]] = []
        self.vnf_reports: list[dict[str, Any]] = []
        self.platform: dict[str, Any] = {
            **lab.describe(),
            "scaling": {
                **asdict(self.scales),
                "frame_bytes": self._frame_bytes,
                "overcommit": options.overcommit,
                "quota_period_ms": 1000 * PERIOD_SECONDS,
                "extra_work": options.extra_work,
            },
            "profile": asdict(self._profile),
            "notes": list(self._notes(kinds)),
        }

    def _notes(self, kinds: set[str]) -> Iterator[str]:
        if "snort" in kinds and self.lab.images.ids_note:
            yield self.lab.images.ids_note
        scales = self.scales
        yield (
            f"Scales: latency ×{scales.latency_scale:g}, {scales.slot_seconds:g} s a slot, "
            f"{scales.rate_scale:g} packets/s a Mbit/s, {100 * scales.cpu_scale:g}% of a core a "
            f"CPU unit. Figures are in the model's units."
        )
        if self._options.extra_work:
            yield (
                f"Built-in VNFs hash extra data for each packet, to use about {TARGET_USE:.0%} of "
                f"their declared CPU (--no-extra-work stops that). Interference is contention for "
                f"CPU that is overcommitted {self._options.overcommit:g} to 1."
            )

    def release(self, request: Request) -> None:
        self._leaving.append(self.services.pop(request.name))

    def admit(self, request: Request, deployment: Deployment) -> None:
        service = self.services[request.name] = Service(self.lab, request, deployment)
        self._coming.append(service)
        if any(
            not math.isclose(load.declared_gain(request, lane), 1, rel_tol=0.02)
            for lane in service.lanes
        ):
            self.platform["notes"].append(
                f"The shares of {request.name} change the rate at a VNF whose kind cannot: its "
                f"delivered packets are weighted by the declared shares."
            )

    def _offered_pps(self, service: Service) -> dict[str, float]:
        pps = service.request.rate_mbps * self.scales.rate_scale
        return {name: pps * share for name, share in packet_shares(service.request).items()}

    def _give_work(self, service: Service, instance: Instance) -> None:
        if self._options.extra_work:
            vnf, pps = instance.vnf, self._offered_pps(service)[instance.vnf.name]
            self._profile.give_work(instance, vnf.cpu * self.scales.cpu_scale, pps, trimmed=True)

    def _apply_changes(self) -> None:
        leaving, self._leaving = self._leaving, []
        sent = [self.lab.traffic.stop(service.stream) for service in leaving]
        withdraw(self.lab, leaving)
        for service, packets in zip(leaving, sent, strict=True):
            report = {"request": service.request.name, "packets_sent": packets}
            self.vnf_reports.append(report | {"vnfs": service.reports})
        coming, self._coming = self._coming, []
        deploy(self.lab, coming)
        for service in coming:
            request = service.request
            for name, pps in self._offered_pps(service).items():
                size = load.arriving_frame_bytes(request, name, self._frame_bytes)
                service.instances[name].queue_bytes = load.queue_bytes(pps, size)
                self._give_work(service, service.instances[name])
            pps = request.rate_mbps * service.lanes[0].flows[0].share * self.scales.rate_scale
            shape = Shape(pps, reply_every=_REPLY_EVERY, burst_seconds=BURST_SECONDS)
            frames = load.request_frames(request, service.stream, self._frame_bytes)
            self.lab.traffic.start(service.stream, frames, service.lanes, shape)

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        self._apply_changes()
        service = self.services[request.name]
        plan = MovePlan(prepare=lambda instance: self._give_work(service, instance))
        return measured_move(service, vnf, deployment, plan)

    def serve(self, slot: int) -> SlotMeasurement:
        self._apply_changes()
        services = list(self.services.values())
        if self._prompt_due and (services or slot == self._last_slot):
            self._prompt_due = False
            open_prompt(self.lab, services)
        self.lab.check()
        if not services:
            return SlotMeasurement()
        longest_latency_s = max(service.latency_s for service in services)
        if self.lab.enforce_budgets():
            time.sleep(max(_WARM_UP_SECONDS, longest_latency_s))
        queues_s = 2 * PERIOD_SECONDS * max(len(service.instances) for service in services)
        drain_s = 1 + longest_latency_s + queues_s
        window, interval = observe(self.lab, services, self.scales.slot_seconds, drain_s)
        expected = {
            service.instances[name]: pps * interval.seconds
            for service in services
            for name, pps in self._offered_pps(service).items()
        }
        bottlenecks = (
            *sender_bottlenecks(window),
            *interval.bottlenecks,
            *oversized_vnfs(interval),
        )
        unsound = "; ".join(bottlenecks) or ("" if self._options.extra_work else "no extra work")
        self.samples += slot_samples(self.lab, interval, expected, unsound)
        measured = {s.request.name: self._measurement(s, window, interval) for s in services}
        return SlotMeasurement(measured, bottlenecks)

    def _measurement(
        self, service: Service, window: Window, interval: Interval
    ) -> RequestMeasurement:
        counts, replies = window.forward[service.stream], window.replies[service.stream]
        arrived_bytes = sum(
            size * load.declared_gain(service.request, lane)
            for size, lane in zip(counts.lane_bytes, service.lanes, strict=True)
        )
        latency_s = max(counts.lane_latency_s, default=None)
        return RequestMeasurement(
            sent=counts.sent,
            delivered=counts.delivered,
            throughput_mbps=8 * arrived_bytes / window.seconds / self._wire_bps_per_mbps,
            latency_ms=None if latency_s is None else 1000 * latency_s / self.scales.latency_scale,
            throttled=any(map(interval.throttled, service.instances.values())),
            replies_sent=replies.sent,
            replies_delivered=replies.delivered,
        )

    def finish(self) -> None:
        self._leaving += self.services.values()
        self.services.clear()
        self._apply_changes()


@contextmanager
def open_emulator(
    scenario: Scenario, options: EmulationOptions, folder: Path, notify: Callable[[str], None]
) -> Iterator[Emulator]:
    cores_per_unit = cpu_scale(scenario, options, len(Cores.of_this_machine().vnfs))
    with open_lab(scenario.slice, options, folder / "logs", notify) as lab:
        emulator = Emulator(lab, scenario, options, cores_per_unit)
        try:
            yield emulator
            emulator.finish()
        finally:
            write_atomic(folder / "vnfs.json", json.dumps(emulator.vnf_reports, indent=1))
