"""The emulated servers of a calibration, and what every run on them needs."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from controller.model.emulation_settings import Payload
from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from controller.model.slice import Link, Server, Slice
from testbed.catalog.ids_rules import FULL, LIGHT, rules_label
from testbed.catalog.packet_rates import RESIZING_KINDS
from testbed.catalog.vnf_costs import PLANNED_USE
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.host.cores import Cores
from testbed.emulator.measure.observation import MeasuredWindow, sender_bottlenecks
from testbed.emulator.own_kinds import adopt_kinds
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.scaling.costs import MeasuredCost, Specimen
from testbed.emulator.scaling.demand import round_down
from testbed.emulator.scaling.scales import Machine
from testbed.emulator.scaling.self_measurement import BURST_SECONDS, self_measure
from testbed.emulator.scaling.synthetic import SYNTHETIC_PPS, SYNTHETIC_USE, give_work
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.packets import replayed_frames
from testbed.emulator.vnfs.instance import Instance, Queue
from testbed.run.results.samples import Sample
from testbed.studies.calibration.measure.pacing import Pace, open_pace_probe
from testbed.studies.calibration.measure.plan import SERVERS, CrowdRun, Tenant, make_plan
from testbed.studies.calibration.measure.settings import Settings
from vnf_images.snort.rule_sets import FULL_RULES, generated_rules

_SYNTHETIC_SERVER_BYTES = 256 << 20  # larger than a processor's caches
_MEMORY_STEP_BYTES = 32 << 20
_PROFILE_PPS = 6000
_MOST_CROWD_PPS = 26_000  # so that calibrations of different machines have like batches
_MOST_CROWD_CORES, _SYNTHETIC_CROWD_CORES = 0.4, 0.7  # the machine may slow down by half
_MOST_BURST_PACKETS = 10
_SWITCH_BURST_PACKETS = 160  # for all VNFs together
_BARE_SHARE = 0.7  # under synthetic work, the most of a VNF's use that its own work may take
_LINK_MS, _LINK_MBPS = 0.1, 100_000.0


class Rig:
    """A server has 1 unit of CPU and 1 of memory, so a demand is also a utilization."""

    def __init__(self, running: RunningSlice, settings: Settings) -> None:
        """Making one measures the machine."""
        self.running, self.settings = running, settings
        self._own = settings.work == "own"
        self._payload: Payload = (
            "picture" if set(settings.kinds) & set(RESIZING_KINDS) else "vehicle"
        )
        specimens = {
            kind: Specimen(self._vnf(kind, Tenant(kind, 1, 1)), settings.packet_size, self._payload)
            for kind in settings.kinds
        }
        pps = _PROFILE_PPS if self._own else SYNTHETIC_PPS
        self.profile = self_measure(running, SERVERS[0], specimens, pps)
        # What sizes a crowd: with their own work, the VNFs' cost when they have a backlog.
        self.costs = dict(self.profile.costs) | {
            kind: MeasuredCost(0, seconds) for kind, seconds in self.profile.backlog_seconds.items()
        }
        self.pace: Pace = lambda: self.profile.work_seconds_per_byte or 0.0
        self._crowds = [run.tenants for run in make_plan(settings) if isinstance(run, CrowdRun)]
        self.crowd_cores = self._crowd_cores()
        self.server_bytes = self._largest_crowd_bytes() if self._own else _SYNTHETIC_SERVER_BYTES
        self._real_memory: dict[Tenant, float] = {}

    def _crowd_cores(self) -> float:
        """What backs a crowded server: with their own work, as much as packets can exhaust."""
        cores = self.running.cores
        if not self._own:
            return _SYNTHETIC_CROWD_CORES * cores.share
        overload = PLANNED_USE * self.settings.overcommit  # at full utilization
        hops = 1 + 1 / max(1.0, overload)
        machine = Machine(self.profile, cores, self.running.ovs.datapath)
        pps = min(machine.most_carried(1, hops), _MOST_CROWD_PPS)
        backings = [
            pps
            / sum(overload * tenant.cpu / self.costs[tenant.kind].per_packet for tenant in crowd)
            for crowd in self._crowds
        ]
        return round_down(min(*backings, _MOST_CROWD_CORES * cores.share / self.profile.slowness))

    def _largest_crowd_bytes(self) -> int:
        state_bytes = self.profile.state_bytes
        largest = max(sum(state_bytes[tenant.kind] for tenant in crowd) for crowd in self._crowds)
        return _MEMORY_STEP_BYTES * max(1, math.ceil(largest / _MEMORY_STEP_BYTES))

    def back_servers(self, cores: float) -> None:
        """Before a run. With the VNFs' own work, these are cores of the table's machine."""
        overcommit = self.settings.overcommit
        self.running.sizing = Sizing(cores * overcommit, self.server_bytes, overcommit, self._own)

    def cores(self, tenant: Tenant) -> float:
        return tenant.cpu * self.running.sizing.cores_per_unit

    def planned_rate(self, tenant: Tenant, use: float = PLANNED_USE) -> float:
        """At which its own work takes this share of its CPU, by the self-measurement."""
        pps = self.costs[tenant.kind].most_pps(use * self.cores(tenant))
        return max(1 / BURST_SECONDS, pps)

    def first_rates(self, tenants: Sequence[Tenant]) -> dict[Tenant, float]:
        if self._own:
            return {tenant: self.planned_rate(tenant) for tenant in tenants}
        # One rate that each can afford. A user's kind takes no synthetic work, only more packets.
        custom = any(tenant.kind in self.running.kinds for tenant in tenants)
        packets = _SWITCH_BURST_PACKETS // len(tenants) if custom else _MOST_BURST_PACKETS
        for tenant in tenants:
            use = SYNTHETIC_USE * (1.0 if tenant.kind in self.running.kinds else _BARE_SHARE)
            packets = min(packets, int(self.planned_rate(tenant, use) * BURST_SECONDS))
        return dict.fromkeys(tenants, max(1, packets) / BURST_SECONDS)

    def give_trimmed_work(self, instance: Instance, tenant: Tenant, pps: float) -> None:
        if per_byte_s := self.profile.work_seconds_per_byte:
            give_work(instance, self.costs[tenant.kind], per_byte_s, self.cores(tenant), pps)

    def with_real_memory(self, tenant: Tenant, instance: Instance) -> Tenant:
        """Its first measurement stands, so that twins and repeats stay alike."""
        if tenant not in self._real_memory:
            self._real_memory[tenant] = instance.group.state_bytes() / self.server_bytes
        return replace(tenant, mem=self._real_memory[tenant])

    def doubt(self, seen: MeasuredWindow) -> str:
        """Why a window shows the testbed's limit instead of the VNFs'; empty if it does not."""
        failures = (*sender_bottlenecks(seen.window), *seen.interval.failures)
        return next(iter(failures if self.settings.busy_machine else seen.bottlenecks), "")

    def blank_sample(self, run: str) -> Sample:
        settings = self.settings
        return Sample(
            *(math.nan,) * 3,
            run=run,
            overcommit=settings.overcommit,
            planned_use=PLANNED_USE if self._own else SYNTHETIC_USE,
            work=settings.work,
            rules=rules_label(settings.rules),
            frame_bytes=None if settings.pcap else settings.packet_size,
            ids_engine=self.running.images.ids_engine,
        )

    def _vnf(self, name: str, tenant: Tenant) -> Vnf:
        has_rules = tenant.kind == "snort" and self.settings.rules != LIGHT
        rules = self.settings.rules if has_rules else None
        return Vnf(name, tenant.kind, tenant.cpu, tenant.mem, 0.0, rules)

    def service(self, name: str, tenants: Sequence[Tenant], pps: float) -> Service:
        stops = [(self._vnf(f"{t.kind}{n}", t), t.server) for n, t in enumerate(tenants, 1)]
        service = self.running.place_chain(name, stops)
        for instance, tenant in zip(service.instances.values(), tenants, strict=True):
            instance.queue = Queue.for_rate(pps, self.settings.packet_size)
            if instance.vnf.rules == FULL and self._own:
                instance.settings["rules"] = generated_rules(round(tenant.rule_share * FULL_RULES))
        return service

    def send(self, service: Service, pps: float, replayed: Sequence[bytes] = ()) -> None:
        frames = replayed_frames(service.stream, replayed)
        for instance in service.instances.values() if frames else ():
            instance.queue = Queue.for_rate(pps, max(map(len, frames)))
        self.running.send(
            service,
            pps,
            self.settings.packet_size,
            self._payload,
            frames,
            flows=self.settings.flows,
            burst_seconds=BURST_SECONDS,
            numbered=not replayed,
        )


@contextmanager
def open_rig(
    settings: Settings, options: EmulationOptions, logs: Path, notify: Callable[[str], None]
) -> Iterator[Rig]:
    slice_ = Slice(
        tuple(Server(name, "edge", 1.0, 1.0) for name in SERVERS),
        tuple(Link(a, b, _LINK_MS, _LINK_MBPS) for a, b in combinations(SERVERS, 2)),
    )
    cores = Cores.of_this_machine(most_for_vnfs=1)
    options = replace(options, extra_work=settings.work != "own")
    with ExitStack() as stack:
        running = stack.enter_context(open_slice(slice_, options, logs, notify, cores))
        stack.enter_context(_pinned(cores.testbed))
        running.work = settings.work
        for note in adopt_kinds(running, settings.scenario, settings.packet_size):
            notify(note)
        if in_kernel := ", ".join(sorted(running.containers.kernel_kinds)):
            raise OlaiaError(f"no CPU limit holds kind {in_kernel}, so it cannot be calibrated")
        rig = Rig(running, settings)
        if settings.work == "paced":
            rig.pace = stack.enter_context(open_pace_probe(running, logs))
        yield rig


@contextmanager
def _pinned(cpus: Sequence[int]) -> Iterator[None]:
    """On the VNFs' core, the readings would be late and would take its time."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cpus)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
