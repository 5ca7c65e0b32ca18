"""A scenario's rates, CPU units and delays on a running slice, at this machine's scales."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from controller.engine.backend import VnfCpu
from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.catalog.vnf_costs import cost_key
from testbed.emulator.measure.observation import Interval
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.scaling.scales import Machine, choose_scales, documented_unit, neediest
from testbed.emulator.scaling.self_measurement import SYNTHETIC_PPS, measure_profile
from testbed.emulator.scaling.vnf_demand import choose_specimens, vnf_demands
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.packets import payload_of
from testbed.emulator.vnfs.budgets import Sizing, quota_period_s
from testbed.emulator.vnfs.instance import Instance, Queue

_NOTABLE_EXCESS = 1.25
_FOLLOWING_GAIN = 0.6


class ScaledSlice:
    """Making one measures the machine, and scales the slice to it."""

    def __init__(
        self, running: RunningSlice, scenario: Scenario, options: EmulationOptions
    ) -> None:
        self._running, self._shape = running, scenario.traffic
        self._burst_seconds = 1 / self._shape.bursts_per_second
        specimens = choose_specimens(scenario)
        self.kinds = {vnf.kind for request in served_requests(scenario) for vnf in request.vnfs}
        server, pps = scenario.slice.servers[0].name, _typical_pps(scenario, options)
        self.profile = measure_profile(running, server, specimens, pps, self._burst_seconds)
        share = running.cores.share
        machine = Machine(
            self.profile, share * len(running.cores.testbed), share * len(running.cores.vnfs)
        )
        demands = vnf_demands(scenario, specimens, self.profile.costs)
        size = choose_scales(scenario, options, machine, demands).frame_bytes
        # Larger frames than the scenario's cost more each.
        demands = vnf_demands(scenario, specimens, self.profile.costs, size)
        sized = replace(options, frame_bytes=size)
        scales = self.scales = choose_scales(scenario, sized, machine, demands)
        period_s = quota_period_s(self._burst_seconds)
        running.sizing = Sizing(
            scales.cpu_scale, scales.bytes_per_mem_unit, options.overcommit, period_s
        )
        running.enforce_links(scales.latency_scale, 1000 * scales.wire_scale)
        self.reports: list[Any] = []  # each a `VnfReport` of the run's results
        self._costs = {(name, d.vnf.name): d.cost for name, own in demands.items() for d in own}
        self._follows_speed = not (options.cpu_scale or options.extra_work)
        self.note = ""
        vnf, needed = neediest(scenario, demands, scales.rate_scale)
        excess = needed / documented_unit(demands, scales.rate_scale)
        if self._follows_speed and excess > _NOTABLE_EXCESS:
            self.note = (
                f"Declared and needed CPU are far apart: {vnf} declares too little for its "
                f"packets, so a CPU unit is {excess:.2g} times its usual size, and servers are "
                f"less crowded than they declare."
            )

    def follow_speed(self, interval: Interval) -> None:
        """Keep a CPU unit worth the same packets while the machine's speed drifts.

        Only VNFs with CPU to spare are asked, so that no effect of a shortage is corrected away.
        """
        used = expected = 0.0
        for instance, use in interval.vnfs.items():
            if use.processed and not interval.shortage(instance):
                cost = self._costs[instance.request, instance.vnf.name]
                used += use.cpu_seconds / interval.seconds
                expected += cost.cores(use.offered / interval.seconds)
        if self._follows_speed and expected:
            unit = self._running.sizing.cores_per_unit
            unit += _FOLLOWING_GAIN * (self.scales.cpu_scale * used / expected - unit)
            self._running.sizing = replace(self._running.sizing, cores_per_unit=unit)

    def offered_pps(self, service: Service) -> dict[str, float]:
        pps, shares = (
            service.request.rate_mbps * self.scales.rate_scale,
            packet_rates.packet_shares(service.request),
        )
        return {name: pps * share for name, share in shares.items()}

    def prepare(self, service: Service, instance: Instance) -> None:
        vnf, pps = instance.vnf, self.offered_pps(service)[instance.vnf.name]
        cost = self.profile.costs[cost_key(vnf)]
        self.profile.give_work(instance, cost, vnf.cpu * self.scales.cpu_scale, pps)

    def start(self, services: Sequence[Service]) -> None:
        frame_bytes, shape = self.scales.frame_bytes, self._shape
        for service in services:
            for name, pps in self.offered_pps(service).items():
                size = packet_rates.arriving_frame_bytes(service.request, name, frame_bytes)
                service.instances[name].queue = Queue.for_rate(pps, size, self._burst_seconds)
        self._running.start(services)
        for service in services:
            for instance in service.instances.values():
                self.prepare(service, instance)
            request = service.request
            self._running.send(
                service,
                request.rate_mbps * packet_rates.entry_share(request) * self.scales.rate_scale,
                frame_bytes,
                payload_of(request, shape),
                flows=shape.flows,
                reply_every=shape.reply_every,
                burst_seconds=self._burst_seconds,
            )

    def stop(self, services: Sequence[Service]) -> None:
        self._running.withdraw(services)
        self.reports += [
            {"request": each.request.name, "packets_sent": each.packets_sent, "vnfs": each.reports}
            for each in services
        ]

    def cpu_use(self, interval: Interval) -> Iterator[VnfCpu]:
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


def _typical_pps(scenario: Scenario, options: EmulationOptions) -> float:
    """The rate at which to measure the VNFs."""
    requests = served_requests(scenario)
    if options.extra_work or not requests:
        return SYNTHETIC_PPS
    nominal = packet_rates.nominal_rate_scale(scenario.traffic, packet_rates.frame_bytes(scenario))
    return (options.rate_scale or nominal) * statistics.median(r.rate_mbps for r in requests)
