"""Real VNFs under the real scheduler."""

import os
import signal
import threading
import time
from statistics import fmean, median

import pytest

from controller.model.request import Vnf
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.network.mininet_slice import interface_packets
from testbed.emulator.scaling.self_measurement import BURST_SECONDS, backlog_seconds
from testbed.emulator.vnfs.instance import QUEUE_SECONDS, Queue
from tests.testbed.emulator.helpers import frozen, stop

pytestmark = pytest.mark.emulation

PPS = 1440


def start(running, *tenants, kind="nat"):
    """Each tenant is a server, the CPU that it declares, and its packets a second."""
    services = [
        running.place_chain("r", [(Vnf("v", kind, cpu, 1, 0), at)]) for at, cpu, _ in tenants
    ]
    for service, (*_, pps) in zip(services, tenants, strict=True):
        service.only_instance.queue = Queue.for_rate(pps, 200)
    running.start(services)
    for service, (*_, pps) in zip(services, tenants, strict=True):
        running.send(service, pps, burst_seconds=BURST_SECONDS)
    time.sleep(0.3)  # a program's first packets cost more
    return services


def back_by(running, server_cores, unit_cores=1e-4, follows_speed=False):
    """The tests' servers have 99 units."""
    running.sizing = Sizing(unit_cores, 1 << 20, 99 * unit_cores / server_cores, follows_speed)
    running.enforce_budgets()
    time.sleep(4 * QUEUE_SECONDS)


def delivered(seen, services):
    return [seen.forward(service).delivered / seen.forward(service).sent for service in services]


def test_a_crowded_server_loses_fairly_while_one_with_room_and_a_lone_vnf_lose_nothing(running):
    crowded = start(running, *[("e1", 10, PPS)] * 6)
    # One of the pair needs five times its weight's share, and the lone VNF twice what it declares.
    roomy = start(running, ("e2", 1, PPS), ("e2", 9, PPS))
    lone = start(running, ("c1", 99, 4 * PPS))
    need = PPS * median(backlog_seconds(running, crowded, 1))
    back_by(running, 3.6 * need, unit_cores=4 * need / 2 / 99, follows_speed=True)
    seen = running.measure(3)
    shares = delivered(seen, crowded)
    assert fmean(shares) == pytest.approx(3.6 / 6, abs=0.1)
    assert max(shares) - min(shares) < 0.12
    for service in crowded:
        assert seen.interval.shortage(service.only_instance) == "server e1"
        assert seen.forward(service).lane_latency_s[0] > QUEUE_SECONDS / 2
    for service in roomy + lone:
        assert (seen.forward(service).lost, seen.use(service, "v").stalled_seconds) == (0, 0)


def test_cpu_is_shared_by_what_is_declared_and_a_fixed_unit_is_real_time(running):
    services = start(running, ("e1", 1, 4 * PPS), ("e1", 3, 4 * PPS))
    back_by(running, 0.02)
    interval = running.measure(2).interval
    cores = [interval.cores(service.only_instance) for service in services]
    assert cores == pytest.approx([0.005, 0.015], rel=0.15)


def test_pktstat_short_of_cpu_forwards_only_what_it_counts(running):
    (service,) = start(running, ("e1", 1, 10_000), kind="pktstat")
    back_by(running, 0.03)
    time.sleep(2)
    sent = stop(service)
    forwarded = interface_packets()[service.only_instance.interfaces[1]][0]
    running.withdraw()
    assert forwarded < 0.8 * sent
    counted = service.reports["v"]["totals"]["udp_frames"]
    assert counted == pytest.approx(forwarded, rel=0.02)  # markers are forwarded too


@pytest.fixture
def starved(running):
    services = start(running, ("e1", 1, PPS), ("e1", 1, PPS))
    back_by(running, 0.005)
    return services, services[0].only_instance.budget.scheduler.revive()


@pytest.mark.parametrize("harm", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_hung_scheduler_marks_the_window_and_leaves_nothing_frozen(
    running, starved, harm
):
    services, pid = starved
    assert frozen(running.run_id)
    threading.Timer(0.1, os.kill, [pid, harm]).start()
    assert "the CPU scheduler stopped" in running.measure(0.3).bottlenecks[0]
    assert not frozen(running.run_id)
    time.sleep(QUEUE_SECONDS)
    assert delivered(running.measure(0.3), services) == [1, 1]
    assert running.enforce_budgets()
    time.sleep(4 * QUEUE_SECONDS)
    seen = running.measure(0.5)
    assert not seen.interval.failures
    assert max(delivered(seen, services)) < 0.6


def test_a_scheduler_that_falls_behind_marks_the_window(running, starved):
    _, pid = starved
    threading.Timer(0.1, os.kill, [pid, signal.SIGSTOP]).start()
    threading.Timer(0.4, os.kill, [pid, signal.SIGCONT]).start()
    assert any("the CPU scheduler ran" in each for each in running.measure(0.6).bottlenecks)
