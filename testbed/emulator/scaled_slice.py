"""A scenario's rates, CPU units and delays on a running slice, at this machine's scales."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from controller.engine.backend import VnfCpu
from controller.model.emulation_settings import TrafficShape
from controller.model.request import Request
from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.catalog.vnf_costs import cost_key
from testbed.common.pcap import read_for_request
from testbed.emulator.measure.observation import Interval
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.scaling.fitting import Fitting
from testbed.emulator.scaling.synthetic import give_work
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.packets import replayed_frames
from testbed.emulator.vnfs.instance import Queue


class ScaledSlice:
    """Turns requests' rates into packets and queues, by scales that never change."""

    def __init__(self, running: RunningSlice, scenario: Scenario, fitting: Fitting) -> None:
        self._running, self._shape = running, scenario.traffic
        self._measured, self.scales = fitting.measured, fitting.scales
        replays = (r.traffic.pcap for r in served_requests(scenario) if r.traffic)
        paths = {pcap.path for pcap in replays if pcap}  # read now, so that no slot waits for it
        self._captures = {path: read_for_request(Path(path)).frames for path in paths}

    def _shape_of(self, service: Service) -> TrafficShape:
        return service.request.traffic or self._shape

    def is_steady(self) -> bool:
        """Tell whether all traffic is the steady UDP that costs and α are measured with."""
        shapes = map(self._shape_of, self._running.services)
        return all(shape.pattern == "steady" and shape.is_numbered_udp for shape in shapes)

    def _pps(self, request: Request) -> float:
        return packet_rates.packet_mbps(request, self.scales.frame_bytes) * self.scales.rate_scale

    def _ingress_pps(self, request: Request) -> float:
        return self._pps(request) * packet_rates.entry_share(request)

    def window_seconds(self) -> float:
        """The slot, in whole bursts of every request. Part of one would misread the rates."""
        shapes = map(self._shape_of, self._running.services)
        a_second = math.gcd(*(shape.bursts_per_second for shape in shapes))
        return max(1, round(self.scales.slot_seconds * a_second)) / a_second

    def offered_pps(self, service: Service) -> dict[str, float]:
        """What each of its VNFs gets if none before it loses anything."""
        pps, shares = self._pps(service.request), packet_rates.packet_shares(service.request)
        return {name: pps * share for name, share in shares.items()}

    def start(self, services: Sequence[Service]) -> None:
        """Deploy them, sized for their rates, and begin their traffic."""
        for service in services:
            self._size(service)
        self._running.start(services)
        for service in services:
            self._send(service)

    def set_rate(self, service: Service, rate_mbps: float) -> None:
        """Of a service that is sending. Its queues and any synthetic work follow."""
        if rate_mbps == service.request.rate_mbps:
            return
        service.request = replace(service.request, rate_mbps=rate_mbps)
        service.lift_limits()  # the queues get their new length when the limits return
        self._size(service)
        self._running.set_rate(service, self._ingress_pps(service.request))

    def _size(self, service: Service) -> None:
        """Give its VNFs the queues for its rate, and their synthetic work if the run has any."""
        request, shape = service.request, self._shape_of(service)
        crest = 1 + shape.off_ms / shape.on_ms if shape.pattern == "on-off" else 1
        burst_seconds = crest / shape.bursts_per_second  # of traffic, in one burst
        growth = request.peak_rate_mbps / request.rate_mbps
        for name, pps in self.offered_pps(service).items():
            size = packet_rates.arriving_frame_bytes(request, name, self.scales.frame_bytes)
            now, peak = (Queue.for_rate(each, size, burst_seconds) for each in (pps, growth * pps))
            instance = service.instances[name]
            instance.queue = replace(now, peak_frames=peak.frames)
            if pps and self._measured and (per_byte_s := self._measured.work_seconds_per_byte):
                bare = self._measured.costs[cost_key(instance.vnf)]
                give_work(instance, bare, per_byte_s, instance.vnf.cpu * self.scales.cpu_scale, pps)

    def _send(self, service: Service) -> None:
        request, shape = service.request, self._shape_of(service)
        self._running.send(
            service,
            self._ingress_pps(request),
            round(packet_rates.own_frame_bytes(request, self.scales.frame_bytes)),
            packet_rates.payload_of(request, shape),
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

    def cpu_use(self, interval: Interval) -> Iterator[VnfCpu]:
        """Each VNF's use, in the model's CPU units."""
        sizing = self._running.sizing
        for instance, use in interval.vnfs.items():
            yield VnfCpu(
                request=instance.request,
                vnf=instance.vnf.name,
                kind=instance.vnf.kind,
                server=instance.budget.server.name,
                declared_cpu=instance.vnf.cpu,
                used_cpu=interval.cores(instance, sizing.follows_speed) / sizing.cores_per_unit,
                offered_pps=use.offered / interval.seconds,
                processed_pps=use.processed / interval.seconds,
            )
