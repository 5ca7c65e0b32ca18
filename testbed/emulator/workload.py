"""The requests in service, each with its traffic and its VNFs' work, at this machine's scales."""

from collections.abc import Sequence
from typing import Any

from controller.model.scenario import Scenario
from controller.online.backend import RequestMeasurement
from testbed.emulator import load
from testbed.emulator.budgets import Sizing
from testbed.emulator.instance import Instance
from testbed.emulator.lab import Lab
from testbed.emulator.observation import Interval
from testbed.emulator.options import EmulationOptions
from testbed.emulator.profile import measure_profile
from testbed.emulator.scales import choose_scales, entry_share, packet_shares, served_requests
from testbed.emulator.service import Service, deploy, withdraw
from testbed.traffic.control import Shape, Window
from testbed.traffic.packets import numbered_frames


class Workload:
    """Making one measures the machine, and scales the lab to it."""

    def __init__(
        self, lab: Lab, scenario: Scenario, options: EmulationOptions, cores_per_unit: float
    ) -> None:
        self._lab, self._shape, self._extra_work = lab, scenario.traffic, options.extra_work
        self._burst_seconds = 1 / self._shape.bursts_per_second
        self.frame_bytes = load.frame_bytes(scenario)
        self.kinds = {vnf.kind for request in served_requests(scenario) for vnf in request.vnfs}
        self.profile = measure_profile(
            lab,
            scenario.slice.servers[0].name,
            self.kinds or {"firewall"},
            lambda stream: numbered_frames(stream, self.frame_bytes),
            self._burst_seconds,
        )
        self.scales = choose_scales(scenario, options, cores_per_unit, self.profile)
        lab.sizing = Sizing(cores_per_unit, self.scales.bytes_per_mem_unit, options.overcommit)
        self._wire_bps_per_mbps = self.scales.rate_scale * self.frame_bytes * 8
        lab.enforce_links(self.scales.latency_scale, self._wire_bps_per_mbps / 1000)
        self.reports: list[dict[str, Any]] = []

    def offered_pps(self, service: Service) -> dict[str, float]:
        pps = service.request.rate_mbps * self.scales.rate_scale
        return {name: pps * share for name, share in packet_shares(service.request).items()}

    def prepare(self, service: Service, instance: Instance) -> None:
        vnf, pps = instance.vnf, self.offered_pps(service)[instance.vnf.name]
        size = load.arriving_frame_bytes(service.request, vnf.name, self.frame_bytes)
        instance.queue_bytes = load.queue_bytes(pps, size, self._burst_seconds)
        if self._extra_work:
            self.profile.give_work(instance, vnf.cpu * self.scales.cpu_scale, pps, trimmed=True)

    def start(self, services: Sequence[Service]) -> None:
        deploy(self._lab, services)
        for service in services:
            for instance in service.instances.values():
                self.prepare(service, instance)
            request, shape = service.request, self._shape
            pps = request.rate_mbps * entry_share(request) * self.scales.rate_scale
            self._lab.traffic.start(
                service.stream,
                load.request_frames(request, service.stream, self.frame_bytes, shape.payload),
                service.lanes,
                Shape(pps, shape.flows, shape.reply_every, self._burst_seconds),
            )

    def stop(self, services: Sequence[Service]) -> None:
        sent = [self._lab.traffic.stop(service.stream) for service in services]
        withdraw(self._lab, services)
        self.reports += [
            {"request": service.request.name, "packets_sent": packets, "vnfs": service.reports}
            for service, packets in zip(services, sent, strict=True)
        ]

    def measurement(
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
