"""A scenario's rates, CPU units and delays on a running slice, at this machine's scales."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.engine.backend import VnfCpu
from controller.model.request import Request
from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.catalog.vnf_costs import cost_key
from testbed.common.pcap import read_for_request
from testbed.emulator.measure.observation import Interval
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.scaling.fitting import fit_to_machine
from testbed.emulator.scaling.speed import next_cpu_unit
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.packets import payload_of, replayed_frames
from testbed.emulator.vnfs.budgets import Sizing, quota_period_s
from testbed.emulator.vnfs.instance import Instance, Queue


class ScaledSlice:
    """Making one measures the machine, and scales the slice to it."""

    def __init__(
        self, running: RunningSlice, scenario: Scenario, options: EmulationOptions
    ) -> None:
        self._running, self._shape = running, scenario.traffic
        self._burst_seconds = 1 / self._shape.bursts_per_second
        self._options = options
        self._captures = {  # read now, so that no slot waits for it
            path: read_for_request(Path(path)).frames
            for path in {
                r.traffic.pcap.path
                for r in served_requests(scenario)
                if r.traffic and r.traffic.pcap
            }
        }
        fitting = self.fitting = fit_to_machine(running, scenario, options)
        scales = self.scales = fitting.scales
        period_s = quota_period_s(self._burst_seconds)
        running.sizing = Sizing(
            scales.cpu_scale, scales.bytes_per_mem_unit, options.overcommit, period_s
        )
        running.enforce_links(scales.latency_scale, 1000 * scales.wire_scale)
        self.reports: list[Any] = []  # each a `VnfReport` of the run's results

    def follow_speed(self, interval: Interval) -> None:
        def planned_units(instance: Instance, pps: float) -> float:
            demands = self.fitting.demands[instance.request]
            cost = next(each.cost for each in demands if each.vnf.name == instance.vnf.name)
            return cost.cores(pps) / self.scales.cpu_scale

        if self._options.follows_speed:
            steady = {i: use for i, use in interval.vnfs.items() if i not in self.unsteady()}
            sizing = self._running.sizing
            unit = next_cpu_unit(
                sizing.cores_per_unit, replace(interval, vnfs=steady), planned_units
            )
            self._running.sizing = replace(sizing, cores_per_unit=unit)

    def unsteady(self) -> set[Instance]:
        """The VNFs whose traffic is not the steady UDP that costs and α are measured with."""
        shapes = {each: each.request.traffic or self._shape for each in self._running.services}
        return {
            instance
            for service, shape in shapes.items()
            if shape.pattern != "steady" or not shape.is_numbered_udp
            for instance in service.instances.values()
        }

    def ingress_pps(self, request: Request) -> float:
        packet_mbps = packet_rates.packet_mbps(request, self.scales.frame_bytes)
        return packet_mbps * packet_rates.entry_share(request) * self.scales.rate_scale

    def window_seconds(self) -> float:
        """The slot, in whole bursts of every request. Part of one would misread the rates."""
        shapes = (service.request.traffic or self._shape for service in self._running.services)
        a_second = math.gcd(*(shape.bursts_per_second for shape in shapes))
        return max(1, round(self.scales.slot_seconds * a_second)) / a_second

    def offered_pps(self, service: Service) -> dict[str, float]:
        """What each of its VNFs gets if none before it loses anything."""
        pps, shares = (
            packet_rates.packet_mbps(service.request, self.scales.frame_bytes)
            * self.scales.rate_scale,
            packet_rates.packet_shares(service.request),
        )
        return {name: pps * share for name, share in shares.items()}

    def prepare(self, service: Service, instance: Instance) -> None:
        """Give a new instance its synthetic work, if the run has any."""
        vnf, pps = instance.vnf, self.offered_pps(service)[instance.vnf.name]
        if measured := self.fitting.measured:
            cost = measured.costs[cost_key(vnf)]
            measured.give_work(instance, cost, vnf.cpu * self.scales.cpu_scale, pps)

    def start(self, services: Sequence[Service]) -> None:
        """Deploy them with queues for their rates, and begin their traffic."""
        for service in services:
            self._size_queues(service)
        self._running.start(services)
        for service in services:
            for instance in service.instances.values():
                self.prepare(service, instance)
            self._send(service)

    def set_rate(self, service: Service, rate_mbps: float) -> None:
        """Of a service that is sending. Its queues and any synthetic work follow."""
        if rate_mbps == service.request.rate_mbps:
            return
        service.request = replace(service.request, rate_mbps=rate_mbps)
        service.lift_limits()  # the queues get their new length when the limits return
        self._size_queues(service)
        for instance in service.instances.values():
            self.prepare(service, instance)
        self._running.set_rate(service, self.ingress_pps(service.request))

    def _size_queues(self, service: Service) -> None:
        request, shape = service.request, service.request.traffic or self._shape
        crest = 1 + shape.off_ms / shape.on_ms if shape.pattern == "on-off" else 1
        burst_seconds = crest / shape.bursts_per_second  # of traffic, in one burst
        growth = request.peak_rate_mbps / request.rate_mbps
        for name, pps in self.offered_pps(service).items():
            size = packet_rates.arriving_frame_bytes(request, name, self.scales.frame_bytes)
            now, peak = (Queue.for_rate(each, size, burst_seconds) for each in (pps, growth * pps))
            service.instances[name].queue = replace(now, peak_frames=peak.frames)

    def _send(self, service: Service) -> None:
        request, shape = service.request, service.request.traffic or self._shape
        self._running.send(
            service,
            self.ingress_pps(request),
            round(packet_rates.own_frame_bytes(request, self.scales.frame_bytes)),
            payload_of(request, shape),
            replayed_frames(service.stream, self._captures[shape.pcap.path]) if shape.pcap else (),
            flows=shape.flows,
            reply_every=shape.reply_every,
            burst_seconds=1 / shape.bursts_per_second,
            numbered=not shape.pcap,
            connections=shape.connections if shape.protocol == "tcp" else 0,
            pattern=shape.pattern,
            on_seconds=shape.on_ms / 1000,
            off_seconds=shape.off_ms / 1000,
        )

    def stop(self, services: Sequence[Service]) -> None:
        """Withdraw them, and add their VNFs' counts to `reports`."""
        self._running.withdraw(services)
        self.reports += [
            {"request": each.request.name, "packets_sent": each.packets_sent, "vnfs": each.reports}
            for each in services
        ]

    def cpu_use(self, interval: Interval) -> Iterator[VnfCpu]:
        """Each VNF's use, in the model's CPU units."""
        for instance, use in interval.vnfs.items():
            yield VnfCpu(
                request=instance.request,
                vnf=instance.vnf.name,
                kind=instance.vnf.kind,
                server=instance.budget.server.name,
                declared_cpu=instance.vnf.cpu,
                used_cpu=use.cpu_seconds / interval.seconds / self._running.sizing.cores_per_unit,
                offered_pps=use.offered / interval.seconds,
                processed_pps=use.processed / interval.seconds,
            )
