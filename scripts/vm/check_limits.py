"""Holds delays, the kernel's meters and cgroup v2 quotas to their settings, with real packets."""

import sys
import tempfile
import time
from pathlib import Path

from controller.model.deployment import Deployment, Route
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.model.slice import Link, Server, Slice
from testbed.emulator.host.processes import run
from testbed.emulator.measure.observation import Interval, observe
from testbed.emulator.migration.move import Migration, MovePlan
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.running import RunningSlice, open_slice
from testbed.emulator.slice.service import Service, deploy
from testbed.emulator.traffic.control import Counts, StreamSettings
from testbed.emulator.traffic.packets import numbered_frames
from testbed.emulator.vnfs.budgets import Sizing

_FRAME_BYTES, _LINK_PPS, _LINK_MS = 1000, 200, 40
_CORES_PER_UNIT = 0.01234
_SLICE = Slice(
    (Server("e1", "edge", 10, 4), Server("c1", "core", 15, 4)),
    (Link("e1", "c1", _LINK_MS, _LINK_PPS * _FRAME_BYTES * 8 / 1e6),),
)
_HOPS = (IN, "a"), ("a", "b"), ("b", OUT)
_misses: list[str] = []


def _expect(what: str, measured: float, low: float, high: float) -> None:
    print(f"{what}: {measured:.5g} (must be {low:.5g} to {high:.5g})", flush=True)
    if not low <= measured <= high:
        _misses.append(what)


def _deployment(server_of_a: str) -> Deployment:
    stops = {IN: "e1", "a": server_of_a, "b": "c1", OUT: "c1"}
    routes = (Route(x, y, tuple(dict.fromkeys((stops[x], stops[y]))), 1) for x, y in _HOPS)
    return Deployment({"a": server_of_a, "b": "c1"}, tuple(routes), _LINK_MS)


def _chain(running: RunningSlice) -> Service:
    vnfs = Vnf("a", "firewall", 6, 1, 0), Vnf("b", "firewall", 6, 1, 0)
    request = Request("probe", "e1", 0, 1, 1, 100, vnfs, tuple(Flow(*hop, 1) for hop in _HOPS))
    return Service(running, request, _deployment("e1"))


def _kernel_flows() -> list[str]:
    return run("ovs-appctl", "dpctl/dump-flows", "system@ovs-system").splitlines()


def _check_move(service: Service) -> None:
    """A packet that misses the flow cache can be overtaken, though on one CPU it seldom is."""
    cached = {}

    def note_cache(phase: str, _: Migration) -> None:
        time.sleep(0.3 if phase == "stop" else 0)
        cached[phase] = {f.partition(" ")[0] for f in _kernel_flows() if "(0x0800)" in f}

    move = Migration(service, "a", _deployment("c1"), MovePlan(on_phase=note_cache))
    move.run()
    assert not move.failure and cached["drain"], move.failure
    _expect("routes first cached during a hand-over", len(cached["stop"] - cached["drain"]), 0, 0)


def _measure(service: Service, pps: float, seconds: float = 2) -> tuple[Counts, Interval]:
    service.running.traffic.set_rate(service.stream, pps)
    time.sleep(1)
    window, interval = observe(service.running, [service], seconds, drain_s=1)
    return window.forward[service.stream], interval


def _check_link(service: Service) -> None:
    counts, _ = _measure(service, _LINK_PPS / 2)
    _expect("packets lost under the link's rate", counts.lost, 0, 0)
    _expect("latency in ms", 1000 * counts.lane_latency_s[0], _LINK_MS, 1.5 * _LINK_MS)
    _expect("kernel flows with a meter", str(_kernel_flows()).count("meter("), 1, float("inf"))
    counts, _ = _measure(service, 2 * _LINK_PPS)
    _expect("share delivered at twice the link's rate", counts.delivered / counts.sent, 0.47, 0.53)


def _check_quotas(service: Service) -> None:
    first, second = service.instances.values()
    service.running.enforce_budgets()
    run("systemctl", "daemon-reload")  # it rounds the quotas, and the next slot must undo that
    service.running.enforce_budgets()
    for name, group, units in (("VNF", first.group, 6), ("server", first.budget.group, 7.5)):
        quota_us, period_us = Path("/sys/fs/cgroup", group.path, "cpu.max").read_text().split()
        cores = units * _CORES_PER_UNIT
        _expect(f"{name}'s cpu.max", int(quota_us) / int(period_us), cores - 1e-4, cores + 1e-4)
    for units, busy in ((6, [first]), (7.5, [first, second])):
        for instance in busy:
            instance.channel.call("set_work", bytes_per_packet=2 << 20)
        _, interval = _measure(service, _LINK_PPS / 2, seconds=3)
        used = sum(interval.vnfs[instance].cpu_seconds for instance in busy) / interval.seconds
        cores = units * _CORES_PER_UNIT
        _expect(f"cores used by {len(busy)} overloaded VNF(s)", used, 0.85 * cores, 1.15 * cores)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as logs,
        open_slice(_SLICE, EmulationOptions(), Path(logs)) as running,
    ):
        running.sizing = Sizing(_CORES_PER_UNIT, 1 << 20, overcommit=2)
        running.enforce_links(latency_scale=1, wire_kbps_per_mbps=1000)
        service = _chain(running)
        deploy(running, [service])
        frames = numbered_frames(service.stream, _FRAME_BYTES)
        running.traffic.start(service.stream, frames, service.lanes, StreamSettings(_LINK_PPS / 2))
        time.sleep(1)
        _check_move(service)
        _check_link(service)
        _check_quotas(service)
    sys.exit(f"out of range: {'; '.join(_misses)}" if _misses else 0)


if __name__ == "__main__":
    main()
