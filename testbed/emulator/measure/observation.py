"""One measured window: what the sink, the VNFs' ports and the kernel's accounts show."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from controller.engine.backend import RequestMeasurement
from controller.openflow.addresses import FENCE_TAG
from testbed.catalog.packet_rates import TCP_HEADER_BYTES, declared_gain
from testbed.emulator.cpu.supervisor import SchedulerCounters
from testbed.emulator.host.channel import DYING_SECONDS, NoAnswer
from testbed.emulator.network.mininet_slice import interface_packets
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.control import Counts, Window
from testbed.emulator.vnfs.instance import Instance

_LONGEST_LAG_SECONDS = 0.1
_FULLY_BUSY = 0.98
_MOST_STOLEN = 0.05
_STALLED_SHARE = 0.02  # of a window; less cannot fill a queue


@dataclass(frozen=True)
class VnfUse:
    """One VNF's counters, or how much they grew."""

    offered: int  # packets that the switch sent it
    processed: int  # packets that it sent on
    cpu_seconds: float
    stalled_seconds: float  # frozen, because its server's CPU was spent

    def since(self, earlier: "VnfUse") -> "VnfUse":
        return VnfUse(
            *(a - b for a, b in zip(vars(self).values(), vars(earlier).values(), strict=True))
        )


@dataclass(frozen=True)
class Snapshot:
    """The counters of the VNFs, the cores and the switch at one moment."""

    at: float
    vnfs: Mapping[Instance, VnfUse]
    core_ticks: Mapping[int, tuple[int, int, int]]  # in all, idle, stolen
    switch_drops: int
    delay_line_cpu_seconds: float
    switch_lag_s: float  # that a packet now waits at the hub
    schedulers: Mapping[int, SchedulerCounters | None]  # by CPU; None if it has stopped


@dataclass(frozen=True)
class Interval:
    """The time between two snapshots."""

    seconds: float
    vnfs: Mapping[Instance, VnfUse]
    delay_line_cpu_seconds: float
    failures: tuple[str, ...]  # of the switch or a scheduler
    crowding: tuple[str, ...]  # of the machine's cores, by us or by others
    slowness: Mapping[int, float]  # of each scheduled CPU, against the table's machine

    @property
    def bottlenecks(self) -> tuple[str, ...]:
        return self.failures + self.crowding

    def shortage(self, instance: Instance) -> str | None:
        """Whose spent CPU budget made it wait, if any did."""
        use = self.vnfs.get(instance)
        if use is None or use.stalled_seconds <= _STALLED_SHARE * self.seconds:
            return None
        if len(instance.budget.tenants) == 1:
            return f"VNF {instance.vnf.name}"
        return f"server {instance.budget.server.name}"

    def cores(self, instance: Instance, follows_speed: bool = False) -> float:
        """The cores that it used: real ones, or those of the table's machine."""
        slowness = self.slowness.get(instance.budget.cpu, 1.0) if follows_speed else 1.0
        return self.vnfs[instance].cpu_seconds / self.seconds / slowness


def _core_ticks() -> Iterator[tuple[int, tuple[int, int, int]]]:
    for name, *words in map(str.split, Path("/proc/stat").read_text().splitlines()):
        if name.startswith("cpu") and name != "cpu":
            ticks = list(map(int, words[:8]))
            _, nice, _, idle, iowait, _, _, stolen = ticks
            # Niced work, like our own idle loop, gives way to the VNFs.
            yield int(name[3:]), (sum(ticks), nice + idle + iowait, stolen)


def _use(
    instance: Instance, packets: Mapping[str, tuple[int, int]], scheduler: SchedulerCounters | None
) -> VnfUse:
    (inward, outward), group = instance.interfaces, instance.group
    stalled_s = scheduler.stalled_seconds.get(group.path, 0.0) if scheduler else 0.0
    return VnfUse(packets[inward][1], packets[outward][0], group.cpu_seconds(), stalled_s)


def snapshot(
    running: Infrastructure, services: Sequence[Service], skip_dead: bool = False
) -> Snapshot:
    """It asks no VNF anything, so it neither waits for one nor spends its CPU."""
    schedulers = {cpu: s.counters() for cpu, s in running.schedulers.items() if s.is_wanted}
    at, packets = time.monotonic(), interface_packets()
    vnfs = {}
    for instance in (i for service in services for i in service.instances.values()):
        try:
            vnfs[instance] = _use(instance, packets, schedulers.get(instance.budget.cpu))
        except (KeyError, OSError):
            if not instance.has_died(DYING_SECONDS):
                raise
            if not skip_dead:
                raise running.containers.death(instance) from None
    ticks, (line_drops, line_cpu_s) = dict(_core_ticks()), running.delay_line.call("counters")
    drops = line_drops + running.ovs.drops()
    return Snapshot(at, vnfs, ticks, drops, line_cpu_s, _switch_lag_s(running), schedulers)


def _switch_lag_s(running: Infrastructure) -> float:
    began = time.monotonic()
    with suppress(NoAnswer):
        running.delay_line.call("probe", 10 * _LONGEST_LAG_SECONDS, stages=[[FENCE_TAG]])
    return time.monotonic() - began


def between(running: Infrastructure, first: Snapshot, last: Snapshot) -> Interval:
    """What happened from one snapshot to the next, and whether the testbed was the limit."""
    vnfs = {i: use.since(first.vnfs[i]) for i, use in last.vnfs.items() if i in first.vnfs}
    failures, crowding, slowness = [], list(_crowding(running, first, last)), {}
    if dropped := last.switch_drops - first.switch_drops:
        failures.append(f"the switch could not keep up, and dropped {dropped} packets")
    for cpu, before in first.schedulers.items():
        after = last.schedulers[cpu]
        if not (before and after and before.pid == after.pid):
            failures.append("the CPU scheduler stopped, so servers had no CPU limits")
            continue
        if lag_s := after.lag_seconds - before.lag_seconds:
            crowding.append(f"the CPU scheduler ran {1000 * lag_s:.0f} ms behind")
        if table_s := after.table_seconds - before.table_seconds:
            slowness[cpu] = (after.seconds - before.seconds) / table_s
    line_cpu_s = last.delay_line_cpu_seconds - first.delay_line_cpu_seconds
    failed, crowded = (tuple(dict.fromkeys(each)) for each in (failures, crowding))
    return Interval(last.at - first.at, vnfs, line_cpu_s, failed, crowded, slowness)


def _crowding(running: Infrastructure, first: Snapshot, last: Snapshot) -> Iterator[str]:
    if (lag_s := max(first.switch_lag_s, last.switch_lag_s)) > _LONGEST_LAG_SECONDS:
        yield f"the switch ran {1000 * lag_s:.0f} ms behind"
    # Each VNF CPU is judged alone, since its servers cannot use another's idle time.
    vnf_cpus = (("VNFs'", (cpu,)) for cpu in running.schedulers)
    for name, cpus in (("testbed's", running.cores.testbed), *vnf_cpus):
        total, idle, stolen = (
            sum(last.core_ticks[cpu][field] - first.core_ticks[cpu][field] for cpu in cpus)
            for field in range(3)
        )
        if stolen > _MOST_STOLEN * total:
            yield f"the hypervisor took {stolen / total:.0%} of the {name} CPU time"
        # The user-space switch polls whenever it has packets, so its own core says nothing.
        if name == "VNFs'" and idle < (1 - _FULLY_BUSY) * total:
            yield "the machine was the limit: a core of the VNFs was never idle"


def sender_bottlenecks(window: Window) -> tuple[str, ...]:
    """Why the sender did not offer its rate; empty if it did."""
    if window.unsent:
        return (f"the sender could not keep its rate, and left {window.unsent} packets unsent",)
    if window.longest_lag_s > _LONGEST_LAG_SECONDS:
        return (f"the sender ran {1000 * window.longest_lag_s:.0f} ms late",)
    return ()


@dataclass(frozen=True)
class MeasuredWindow:
    """What the sink counted, and what the VNFs and the machine did meanwhile."""

    window: Window
    interval: Interval

    @property
    def bottlenecks(self) -> tuple[str, ...]:
        """Why it shows the testbed's own limits; empty if it does not."""
        return (*sender_bottlenecks(self.window), *self.interval.bottlenecks)

    def forward(self, service: Service) -> Counts:
        return self.window.forward[service.stream]

    def replies(self, service: Service) -> Counts:
        return self.window.replies[service.stream]

    def use(self, service: Service, vnf: str) -> VnfUse:
        return self.interval.vnfs[service.instances[vnf]]

    def in_model_units(self, service: Service, wire_scale: float = 1.0) -> RequestMeasurement:
        """`wire_scale` is the Mbit/s on the wire for one of the model."""
        counts, replies, seconds = self.forward(service), self.replies(service), self.window.seconds
        weighted_bytes = sum(
            size * declared_gain(service.request, lane)
            for size, lane in zip(counts.lane_bytes, service.lanes, strict=True)
        )
        latencies_s, is_tcp = counts.lane_latency_s, counts.retransmitted is not None
        ms_per_second = 1000 / service.running.latency_scale
        payload_bytes = sum(counts.lane_bytes) - TCP_HEADER_BYTES * counts.delivered
        shortages = map(self.interval.shortage, service.instances.values())
        short_of_cpu = tuple(dict.fromkeys(filter(None, shortages)))
        return RequestMeasurement(
            sent=sum(counts.lane_sent),  # with the messages that TCP had no room for
            delivered=counts.delivered,
            throughput_mbps=8e-6 * weighted_bytes / seconds / wire_scale,
            latency_ms=ms_per_second * max(latencies_s) if latencies_s else None,
            throttled=bool(short_of_cpu),
            replies_sent=replies.sent,
            replies_delivered=replies.delivered,
            wire_mbps=8e-6 * sum(counts.lane_bytes) / seconds,
            wire_pps=counts.delivered / seconds,
            short_of_cpu=short_of_cpu,
            dead_paths=sum(
                sent > 0 and not delivered
                for sent, delivered in zip(counts.lane_sent, counts.lane_packets, strict=False)
            ),
            lost_on_links=counts.lost_on_links,
            latency_spread_ms=ms_per_second * counts.latency_spread_s if latencies_s else None,
            goodput_mbps=8e-6 * payload_bytes / seconds / wire_scale if is_tcp else None,
            retransmitted=counts.retransmitted,
        )


def observe(
    running: Infrastructure,
    services: Sequence[Service],
    seconds: float,
    drain_s: float,
    supervise: Callable[[float], None] | None = None,
    all_replies: bool = False,
) -> MeasuredWindow:
    """Traffic flows before and after, so the window shows a steady state.

    `supervise` waits in place of a sleep, and sees to VNFs that die. Replies are asked for early
    in the window, so that they cost no wait, unless `all_replies` are wanted.
    """
    skip_dead = supervise is not None
    first = snapshot(running, services, skip_dead)
    number = running.traffic.open_window(seconds, replies_share=1 if all_replies else 0.25)
    (supervise or time.sleep)(seconds)
    interval = between(running, first, snapshot(running, services, skip_dead))
    streams = [service.stream for service in services]
    return MeasuredWindow(running.traffic.collect(number, streams, drain_s, all_replies), interval)
