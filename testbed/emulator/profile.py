"""A short self-measurement: what a packet costs in each kind of VNF, and how long a hop takes."""

import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from controller.model.deployment import Deployment, Route
from controller.model.errors import OlaiaError
from controller.model.request import IN, OUT, Flow, Request, Vnf
from testbed.emulator.cgroups import PERIOD_SECONDS
from testbed.emulator.instance import Instance
from testbed.emulator.lab import Lab
from testbed.emulator.observation import observe
from testbed.emulator.service import Service, deploy, withdraw
from testbed.traffic.control import Shape
from vnf_images.runtime.work import Trim

# Waking a process costs far more than a packet does, so packets go in bursts. A whole number of
# them fits a quota period, or some periods would get more than their share.
BURST_SECONDS = PERIOD_SECONDS / 6
TARGET_USE = 0.9
_PHASE_SECONDS = 0.75
_LOW_PPS, _HIGH_PPS, _WORK_PPS = 48, 288, 144
_WORK_BYTES = 128 << 10
_USUAL_LATENCY_SECONDS = 0.0015  # if only a user's own kind runs, and it drops our packets


@dataclass(frozen=True)
class Cost:
    """CPU seconds, without extra work."""

    per_second: float
    per_packet: float

    def cores(self, pps: float) -> float:
        return self.per_second + self.per_packet * pps


@dataclass(frozen=True)
class Profile:
    costs: Mapping[str, Cost]
    work_seconds_per_byte: float
    hop_seconds: float

    def work_bytes(self, kind: str, cores: float, pps: float) -> int:
        """The extra work per packet that makes a VNF use `TARGET_USE` of `cores` at `pps`."""
        spare = TARGET_USE * cores - self.costs[kind].cores(pps)
        return max(0, round(spare / pps / self.work_seconds_per_byte)) if pps else 0

    def give_work(self, instance: Instance, cores: float, pps: float, trimmed: bool) -> None:
        """A shared machine's speed drifts by more than the 10% that a VNF has to spare. Trimmed
        work follows that drift, at the price of hiding what neighbours do to its caches.
        """
        trim = None
        if trimmed and pps:
            packets = max(1, round(pps * PERIOD_SECONDS / 2))
            trim = vars(Trim(TARGET_USE * cores / pps, self.work_seconds_per_byte, packets))
        work_bytes = self.work_bytes(instance.vnf.kind, cores, pps)
        instance.channel.call("set_work", bytes_per_packet=work_bytes, trim=trim)


def lone_vnf(lab: Lab, name: str, vnf: Vnf, server: str) -> Service:
    """A request of one VNF, entering and leaving at its server."""
    flows = (Flow(IN, vnf.name, 1.0), Flow(vnf.name, OUT, 1.0))
    routes = tuple(Route(flow.source, flow.target, (server,), 1.0) for flow in flows)
    request = Request(name, server, 0, 1, 1.0, 1.0, (vnf,), flows)
    return Service(lab, request, Deployment({vnf.name: server}, routes, vnf.latency_ms))


def measure_profile(
    lab: Lab,
    server: str,
    kinds: Iterable[str],
    frames: Callable[[int], list[bytes]],
    burst_seconds: float = BURST_SECONDS,
) -> Profile:
    """`frames` gives a stream's numbered frames."""
    services = {
        kind: lone_vnf(lab, "the self-measurement", Vnf(kind, kind, 1, 1, 0), server)
        for kind in sorted(set(kinds))
    }
    running = list(services.values())
    deploy(lab, running)
    for service in running:
        shape = Shape(_HIGH_PPS * 4, burst_seconds=burst_seconds)
        lab.traffic.start(service.stream, frames(service.stream), service.lanes, shape)
    time.sleep(PERIOD_SECONDS)  # every flow's first packet costs more

    def cores_at(pps: float, work_bytes: int) -> tuple[dict[str, float], float]:
        for kind, service in services.items():
            service.instances[kind].channel.call("set_work", bytes_per_packet=work_bytes)
            lab.traffic.set_rate(service.stream, pps)
        time.sleep(2 * burst_seconds)
        window, interval = observe(lab, running, _PHASE_SECONDS, drain_s=2)
        for kind, service in services.items():
            if not window.forward[service.stream].delivered and kind not in lab.kinds:
                raise OlaiaError(f"no packet came through a {kind} VNF; run `sudo olaia doctor`")
        latencies_s = [t for s in running for t in window.forward[s.stream].lane_latency_s]
        latency_s = statistics.median(latencies_s or [_USUAL_LATENCY_SECONDS])
        uses = {kind: interval.vnfs[s.instances[kind]] for kind, s in services.items()}
        return {k: use.cpu_seconds / interval.seconds for k, use in uses.items()}, latency_s

    high, _ = cores_at(_HIGH_PPS, 0)
    low, latency_s = cores_at(_LOW_PPS, 0)
    working, _ = cores_at(_WORK_PPS, _WORK_BYTES)
    costs = {}
    for kind in services:
        per_packet = max(1e-6, (high[kind] - low[kind]) / (_HIGH_PPS - _LOW_PPS))
        costs[kind] = Cost(max(0.0, low[kind] - per_packet * _LOW_PPS), per_packet)
    built_in = [kind for kind in services if kind not in lab.kinds] or services
    extra = statistics.median(working[kind] - costs[kind].cores(_WORK_PPS) for kind in built_in)
    for service in running:
        lab.traffic.stop(service.stream)
    withdraw(lab, running)
    return Profile(costs, max(extra, 1e-4) / _WORK_PPS / _WORK_BYTES, latency_s / 2)
