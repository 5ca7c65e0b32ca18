"""The emulated servers of a calibration, and what every run on them needs."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path

from controller.model.deployment import Deployment, Route
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.model.slice import Link, Server, Slice
from testbed.calibration.pacing import Pace, open_pace_probe
from testbed.calibration.plan import SERVERS, Tenant
from testbed.calibration.settings import Settings
from testbed.emulator import load
from testbed.emulator.budgets import Sizing
from testbed.emulator.lab import Cores, Lab, open_lab
from testbed.emulator.observation import Interval, sender_bottlenecks
from testbed.emulator.options import EmulationOptions
from testbed.emulator.profile import BURST_SECONDS, TARGET_USE, Profile, measure_profile
from testbed.emulator.service import Service, deploy, withdraw
from testbed.traffic.control import Shape, Window
from testbed.traffic.packets import numbered_frames, picture_body, replayed_frames, vehicle_body

SERVER_BYTES = 256 << 20  # larger than a processor's caches
_MOST_BURST_PACKETS = 10
_SWITCH_BURST_PACKETS = 160  # for all VNFs together
_BARE_SHARE = 0.7  # of what a VNF should use, the most that plain forwarding may take
_LINK_MS, _LINK_MBPS = 0.1, 1000.0


@dataclass(frozen=True)
class Rig:
    """A server has 1 unit of CPU and 1 of memory, so a demand is also a utilization."""

    lab: Lab
    profile: Profile
    settings: Settings
    pace: Pace
    logs: Path

    def back_servers(self, cores: float) -> None:
        """A whole core is the real one; a part of one is a quota."""
        overcommit = self.settings.overcommit
        self.lab.sizing = Sizing(cores * overcommit, SERVER_BYTES, overcommit, cores == 1)

    @property
    def crowd_cores(self) -> float:
        """What backs a crowded server: on a machine with one core, the testbed needs the rest."""
        return 0.5 if self.lab.cores.vnfs == self.lab.cores.testbed else 1.0

    def cores(self, tenant: Tenant) -> float:
        return tenant.cpu * self.lab.sizing.cores_per_unit

    def pps(self, tenants: Sequence[Tenant]) -> float:
        """A rate that each can afford, in whole bursts, so that every second is offered alike.

        A user's kind takes no extra work, so only more packets can fill its CPU.
        """
        custom = any(tenant.kind in self.lab.kinds for tenant in tenants)
        packets = _SWITCH_BURST_PACKETS // len(tenants) if custom else _MOST_BURST_PACKETS
        for tenant in tenants:
            cost = self.profile.costs[tenant.kind]
            share = 1.0 if tenant.kind in self.lab.kinds else _BARE_SHARE
            spare = share * TARGET_USE * self.cores(tenant) - cost.per_second
            packets = min(packets, int(spare / cost.per_packet * BURST_SECONDS))
        return round(max(1, packets) / BURST_SECONDS)

    def doubts(self, window: Window, interval: Interval) -> list[str]:
        """Why a measurement shows the testbed's limit instead of the VNFs'."""
        machine = interval.overflows if self.settings.busy_machine else interval.bottlenecks
        return [*sender_bottlenecks(window), *machine]

    def service(self, name: str, tenants: Sequence[Tenant]) -> Service:
        """A chain that enters at its first server and leaves at its last."""
        vnfs = tuple(
            Vnf(f"{tenant.kind}{index}", tenant.kind, tenant.cpu, tenant.mem, 0.0)
            for index, tenant in enumerate(tenants, 1)
        )
        hosts = {vnf.name: tenant.server for vnf, tenant in zip(vnfs, tenants, strict=True)}
        stops = {IN: tenants[0].server, **hosts, OUT: tenants[-1].server}
        flows = tuple(Flow(source, target, 1.0) for source, target in pairwise(stops))
        routes = tuple(
            Route(source, target, tuple(dict.fromkeys((stops[source], stops[target]))), 1.0)
            for source, target in pairwise(stops)
        )
        request = Request(name, stops[IN], 0, 1, 1.0, 1.0, vnfs, flows)
        return Service(self.lab, request, Deployment(hosts, routes, 0.0))

    @contextmanager
    def serving(self, services: Sequence[Service]) -> Iterator[None]:
        """Call `send` for each one inside. After an error, closing the lab removes them."""
        deploy(self.lab, services)
        yield
        for service in services:
            self.lab.traffic.stop(service.stream)
        withdraw(self.lab, services)

    def send(self, service: Service, pps: float, replayed: Sequence[bytes] = ()) -> None:
        stream = service.stream
        if replayed:
            frames = replayed_frames(stream, replayed)
        else:
            frames = load.request_frames(service.request, stream, self.settings.packet_size)
        for instance in service.instances.values():
            instance.queue_bytes = load.queue_bytes(pps, max(map(len, frames)))
        shape = Shape(pps, self.settings.flows, burst_seconds=BURST_SECONDS, numbered=not replayed)
        self.lab.traffic.start(stream, frames, service.lanes, shape)


@contextmanager
def open_rig(
    settings: Settings, options: EmulationOptions, logs: Path, notify: Callable[[str], None]
) -> Iterator[Rig]:
    slice_ = Slice(
        tuple(Server(name, "edge", 1.0, 1.0) for name in SERVERS),
        tuple(Link(a, b, _LINK_MS, _LINK_MBPS) for a, b in combinations(SERVERS, 2)),
    )
    body = picture_body if set(settings.kinds) & set(load.RESIZING_KINDS) else vehicle_body
    cores = Cores.of_this_machine(most_for_vnfs=1)
    with open_lab(slice_, options, logs, notify, cores) as lab, _pinned(cores.testbed):
        lab.kinds = {kind.name: kind for kind in settings.scenario}
        lab.enforce_links(latency_scale=1.0, wire_kbps_per_mbps=1000.0)
        profile = measure_profile(
            lab,
            SERVERS[0],
            settings.kinds,
            lambda stream: numbered_frames(stream, settings.packet_size, body),
        )
        if settings.work == "paced":
            with open_pace_probe(lab, logs) as pace:
                yield Rig(lab, profile, settings, pace, logs)
        else:
            yield Rig(lab, profile, settings, lambda: profile.work_seconds_per_byte, logs)


@contextmanager
def _pinned(cpus: Sequence[int]) -> Iterator[None]:
    """On the VNFs' core, the readings would be late and would take its time."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cpus)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
