"""Holds links, the kernel's flow cache and servers' CPU to their settings, with packets."""

import math
import os
import re
import signal
import statistics
import sys
import time

from controller.model.request import Vnf
from controller.model.slice import Link, Server, Slice
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.host.processes import run
from testbed.emulator.migration.move import Migration
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.scaling.self_measurement import BURST_SECONDS, backlog_seconds
from testbed.emulator.slice.placing import build_request
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.control import Counts
from testbed.emulator.vnfs.instance import Queue

_FRAME_BYTES, _LINK_PPS, _LINK_MS = 1000, 200, 40
_LOSS, _JITTER_MS = 0.2, 20
_IDLE_SECONDS = 12  # by default, the switch forgets a flow after 10
_SHARER, _SHARING_PPS = Vnf("a", "firewall", 2, 1, 0), 480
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


def _measure(running: RunningSlice, pps: float, seconds: float = 2) -> Counts:
    (service,) = running.services
    running.set_rate(service, pps)
    time.sleep(1)
    return running.measure(seconds, drain_s=1).forward(service)


def _check_link(running: RunningSlice) -> None:
    counts = _measure(running, _LINK_PPS / 2)
    _expect("packets lost under the link's rate", counts.lost, 0, 0)
    _expect("latency in ms", 1000 * counts.lane_latency_s[0], _LINK_MS, 1.5 * _LINK_MS)
    _expect("kernel flows with a meter", str(_kernel_flows()).count("meter("), 1, float("inf"))
    counts = _measure(running, 2 * _LINK_PPS)
    _expect("share delivered at twice the link's rate", counts.delivered / counts.sent, 0.47, 0.53)


def _check_loss_and_jitter(running: RunningSlice) -> None:
    service = running.deploy(
        build_request("lossy", "e1", [Vnf("a", "firewall", 6, 1, 0)]), {"a": "e2"}
    )
    running.send(service, _LINK_PPS)
    counts = _measure(running, _LINK_PPS, seconds=10)
    missing, even_ms = 1 - counts.delivered / counts.sent, _JITTER_MS / math.sqrt(3)
    _expect("share lost on a lossy link", missing, _LOSS - 0.04, _LOSS + 0.04)
    _expect("packets lost otherwise", counts.lost, 0, 0)
    _expect("latency with jitter in ms", 1000 * counts.lane_latency_s[0], 30, 1.5 * _LINK_MS)
    _expect("its deviation in ms", 1000 * counts.latency_spread_s, 0.7 * even_ms, 1.4 * even_ms)
    _expect("packets reordered by jitter", counts.reordered, 0, 0)
    dropped = running.drops()["link e1–e2", "its declared loss"]
    _expect("drops that the link counted", dropped, counts.lost_on_links, math.inf)


def _check_sharing(running: RunningSlice) -> None:
    """Equal firewalls: four need 1.6 times what backs e1, and two need half of what backs c1."""
    crowded, roomy = (
        [running.place_chain(f"{server}-{n}", [(_SHARER, server)]) for n in range(count)]
        for server, count in (("e1", 4), ("c1", 2))
    )
    services = crowded + roomy
    for service in services:
        service.only_instance.queue = Queue.for_rate(_SHARING_PPS, _FRAME_BYTES)
    with running.serving(services):
        for service in services:
            running.send(service, _SHARING_PPS, _FRAME_BYTES, burst_seconds=BURST_SECONDS)
        time.sleep(1)
        cores = _SHARING_PPS * statistics.median(backlog_seconds(running, crowded, 2))
        running.sizing = Sizing(cores / _SHARER.cpu, 1 << 20, overcommit=2, follows_speed=True)
        running.enforce_budgets()
        run("systemctl", "daemon-reload")  # it must leave the freezers alone
        time.sleep(1)
        seen = running.measure(4)
        alphas = [seen.forward(s).delivered / seen.forward(s).sent for s in crowded]
        _expect("share delivered on a crowded server", statistics.mean(alphas), 0.5, 0.8)
        _expect("its VNFs' shares apart", max(alphas) - min(alphas), 0, 0.15)
        _expect("packets lost on one with room", sum(seen.forward(s).lost for s in roomy), 0, 0)
        _expect("failures of the scheduler", len(seen.interval.failures), 0, 0)
        os.kill(crowded[0].only_instance.budget.scheduler.revive(), signal.SIGKILL)
        time.sleep(2)
        seen = running.measure(1)
        _expect("packets lost once it is killed", sum(seen.forward(s).lost for s in services), 0, 0)
        _expect("failures named then", len(seen.interval.failures), 1, 1)


def main() -> None:
    vnfs = Vnf("a", "firewall", 6, 1, 0), Vnf("b", "firewall", 6, 1, 0)
    with open_slice(_SLICE) as running:
        service = running.deploy(build_request("probe", "e1", vnfs), {"b": "c1"})
        running.send(service, _LINK_PPS / 2, _FRAME_BYTES)
        time.sleep(_IDLE_SECONDS)
        _check_move(running, service)
        _check_link(running)
        running.withdraw()
        _check_sharing(running)
        _check_loss_and_jitter(running)
    sys.exit(f"out of range: {'; '.join(_misses)}" if _misses else 0)


if __name__ == "__main__":
    main()
