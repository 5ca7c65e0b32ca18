"""Holds links, the kernel's flow cache and cgroup v2 quotas to their settings, with packets."""

import math
import re
import sys
import time
from pathlib import Path

from controller.model.request import Vnf
from controller.model.slice import Link, Server, Slice
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.host.processes import run
from testbed.emulator.measure.observation import Interval
from testbed.emulator.migration.move import Migration
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.slice.placing import build_request
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.control import Counts
from testbed.emulator.vnfs.instance import Queue

_FRAME_BYTES, _LINK_PPS, _LINK_MS = 1000, 200, 40
_LOSS, _JITTER_MS = 0.2, 20
_IDLE_SECONDS = 12  # by default, the switch forgets a flow after 10
_CORES_PER_UNIT = 0.01234
_SLICE = Slice(
    (Server("e1", "edge", 10, 4), Server("c1", "core", 15, 4), Server("e2", "edge", 10, 4)),
    (
        Link("e1", "c1", _LINK_MS, _LINK_PPS * _FRAME_BYTES * 8 / 1e6),
        Link("e1", "e2", _LINK_MS, 100, _LOSS, _JITTER_MS),
    ),
)
_misses: list[str] = []


def _expect(what: str, measured: float, low: float, high: float) -> None:
    print(f"{what}: {measured:.5g} (must be {low:.5g} to {high:.5g})", flush=True)
    if not low <= measured <= high:
        _misses.append(what)


def _kernel_flows() -> list[str]:
    return run("ovs-appctl", "dpctl/dump-flows", "system@ovs-system").splitlines()


def _check_move(running: RunningSlice, service: Service) -> None:
    """A packet that misses the flow cache can be overtaken, though on one CPU it seldom is."""
    cached: dict[str, dict[str, int]] = {}  # by phase and flow, its packets

    def note_cache(phase: str, _: Migration) -> None:
        time.sleep({"pre-copy": 0.6, "drain": _IDLE_SECONDS, "stop": 0.3}.get(phase, 0))
        found = (re.match(r"(\S+\(0x0800\)\S+) packets:(\d+)", f) for f in _kernel_flows())
        cached[phase] = {flow[1]: int(flow[2]) for flow in found if flow}

    move = running.move(service, "a", "c1", on_phase=note_cache)
    assert not move.failure and cached["start"], move.failure
    fresh = cached["stop"].keys() - cached["drain"].keys()
    _expect("routes first cached during a late hand-over", len(fresh), 0, 0)
    # An evicted flow comes back with its count at 0, and needs seconds to reach the old one.
    evicted = sum(cached["pre-copy"].get(flow, -1) < n for flow, n in cached["start"].items())
    _expect("live flows evicted by a move's rules", evicted, 0, 0)


def _measure(running: RunningSlice, pps: float, seconds: float = 2) -> tuple[Counts, Interval]:
    (service,) = running.services
    running.set_rate(service, pps)
    time.sleep(1)
    seen = running.measure(seconds, drain_s=1)
    return seen.forward(service), seen.interval


def _check_link(running: RunningSlice) -> None:
    counts, _ = _measure(running, _LINK_PPS / 2)
    _expect("packets lost under the link's rate", counts.lost, 0, 0)
    _expect("latency in ms", 1000 * counts.lane_latency_s[0], _LINK_MS, 1.5 * _LINK_MS)
    _expect("kernel flows with a meter", str(_kernel_flows()).count("meter("), 1, float("inf"))
    counts, _ = _measure(running, 2 * _LINK_PPS)
    _expect("share delivered at twice the link's rate", counts.delivered / counts.sent, 0.47, 0.53)


def _check_loss_and_jitter(running: RunningSlice) -> None:
    service = running.deploy(
        build_request("lossy", "e1", [Vnf("a", "firewall", 6, 1, 0)]), {"a": "e2"}
    )
    running.send(service, _LINK_PPS)
    counts, _ = _measure(running, _LINK_PPS, seconds=10)
    missing, even_ms = 1 - counts.delivered / counts.sent, _JITTER_MS / math.sqrt(3)
    _expect("share lost on a lossy link", missing, _LOSS - 0.04, _LOSS + 0.04)
    _expect("packets lost otherwise", counts.lost, 0, 0)
    _expect("latency with jitter in ms", 1000 * counts.lane_latency_s[0], 30, 1.5 * _LINK_MS)
    _expect("its deviation in ms", 1000 * counts.latency_spread_s, 0.7 * even_ms, 1.4 * even_ms)
    _expect("packets reordered by jitter", counts.reordered, 0, 0)
    dropped = running.drops()["link e1–e2", "its declared loss"]
    _expect("drops that the link counted", dropped, counts.lost_on_links, math.inf)


def _check_quotas(running: RunningSlice, service: Service) -> None:
    first, second = service.instances.values()
    running.enforce_budgets()
    run("systemctl", "daemon-reload")  # it rounds the quotas, and the next slot must undo that
    running.enforce_budgets()
    for name, group, units in (("VNF", first.group, 6), ("server", first.budget.group, 7.5)):
        quota_us, period_us = Path("/sys/fs/cgroup", group.path, "cpu.max").read_text().split()
        cores = units * _CORES_PER_UNIT
        _expect(f"{name}'s cpu.max", int(quota_us) / int(period_us), cores - 1e-4, cores + 1e-4)
    for units, busy in ((6, [first]), (7.5, [first, second])):
        for instance in busy:
            instance.channel.call("set_work", bytes_per_packet=128 << 10)
        _, interval = _measure(running, _LINK_PPS / 2, seconds=3)
        used = sum(interval.vnfs[instance].cpu_seconds for instance in busy) / interval.seconds
        cores = units * _CORES_PER_UNIT
        _expect(f"cores used by {len(busy)} overloaded VNF(s)", used, 0.85 * cores, 1.15 * cores)


def main() -> None:
    vnfs = Vnf("a", "firewall", 6, 1, 0), Vnf("b", "firewall", 6, 1, 0)
    with open_slice(_SLICE) as running:
        running.sizing = Sizing(_CORES_PER_UNIT, 1 << 20, overcommit=2)
        # With a long queue or much work, an overloaded "a" would spend the check on one batch.
        queue = Queue.for_rate(_LINK_PPS / 2, _FRAME_BYTES)
        service = running.deploy(build_request("probe", "e1", vnfs), {"b": "c1"}, queue=queue)
        running.send(service, _LINK_PPS / 2, _FRAME_BYTES)
        time.sleep(_IDLE_SECONDS)
        _check_move(running, service)
        _check_link(running)
        _check_quotas(running, service)
        running.withdraw()
        _check_loss_and_jitter(running)
    sys.exit(f"out of range: {'; '.join(_misses)}" if _misses else 0)


if __name__ == "__main__":
    main()
