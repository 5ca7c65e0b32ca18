import os
import signal
from dataclasses import replace
from math import inf

import pytest

from controller.engine.backend import MoveOutcome
from testbed.emulator.migration.measured_move import measured_handover, measured_move
from testbed.emulator.migration.move import MovePlan
from testbed.emulator.migration.switchover import Switchover
from testbed.emulator.slice.placing import route_request
from tests.testbed.emulator.helpers import (
    DIAMOND,
    assert_harmless,
    hand_over,
    request,
    start_download,
)
from tests.testbed.emulator.runs import OLAIA, finish, results

pytestmark = pytest.mark.emulation

# Only e1 can hold the VNF. From e3 it is late, and at 8 Mbit/s it has no route.
TRIP = """
format: 1
name: trip
slots: 6
servers:
  - {name: e1, tier: edge, cpu: 10, mem: 8}
  - {name: e2, tier: edge, cpu: 1, mem: 1}
  - {name: e3, tier: edge, cpu: 1, mem: 1}
links:
  - {a: e1, b: e2, latency_ms: 0.5, bandwidth_mbps: 50}
  - {a: e2, b: e3, latency_ms: 0.5, bandwidth_mbps: 6}
requests:
  - name: car
    ingress: e1
    arrival: 0
    duration: 6
    rate_mbps: 2
    latency_limit_ms: 1.0
    vnfs: [{name: nat, kind: nat, cpu: 8, mem: 1, latency_ms: 0.1}]
    flows: [{from: in, to: nat, share: 1}, {from: nat, to: out, share: 1}]
    changes:
      - {slot: 1, ingress: e2}
      - {slot: 2, ingress: e3}
      - {slot: 3, rate_mbps: 8}
      - {slot: 4, rate_mbps: 4}
      - {slot: 5, ingress: e1, rate_mbps: 8}
"""


def without_route(deployment, source, target):
    routes = tuple(r for r in deployment.routes if (r.source, r.target) != (source, target))
    return replace(deployment, routes=routes, latency_ms=inf)


def latency_ms(running, service):
    return running.measure(0.2).in_model_units(service).latency_ms


def test_a_download_and_the_nats_mappings_outlive_handovers(running):
    service = running.deploy(request({"fw": "firewall", "nat": "nat"}))
    running.send(service, 1000, flows=200, reply_every=3, watched=True)
    finish_download = start_download(service)
    away = hand_over(service, "c1")
    assert away.gap_ms > 30  # the way is 40 ms longer
    assert latency_ms(running, service) > 40
    running.traffic.restart_mapping_check(service.stream)
    back = hand_over(service, "e2")
    assert 5 < latency_ms(running, service) < 40
    for measured in (away, back):
        assert_harmless(MoveOutcome(measured=measured))
    download = finish_download(wait_s=10)
    assert download["outcome"] == "complete"
    assert download["sha256_received"] == download["sha256_sent"]
    assert running.traffic.mappings(service.stream) == (200, 0)


def test_a_path_without_a_route_is_dead_and_no_move_is_blamed_for_it(running, monkeypatch):
    monkeypatch.setattr("testbed.emulator.migration.measured_move._DRAIN_SECONDS", 1)
    service = running.deploy(request(dict.fromkeys("abcd", "driving"), DIAMOND))
    running.send(service, 1000, reply_every=3)
    Switchover(service, without_route(service.deployment, "a", "c")).run()
    seen = running.measure(0.3, drain_s=0.3).in_model_units(service)
    assert seen.dead_paths == 1
    assert seen.delivered / seen.sent == pytest.approx(0.7, abs=0.03)

    whole = route_request(
        running.network, service.request, {**service.deployment.placement, "b": "e2"}
    )
    assert_harmless(measured_move(service, "b", without_route(whole, "a", "c"), MovePlan()))
    assert measured_handover(service, without_route(whole, "in", "a")) is None
    assert running.measure(0.2, drain_s=0.2).forward(service).delivered == 0

    home = route_request(running.network, service.request, dict.fromkeys("abcd", "e1"))
    assert measured_move(service, "b", home, MovePlan()) == MoveOutcome()
    assert running.measure(0.2).forward(service).lost == 0


def test_a_vnf_that_hangs_does_not_keep_its_user_at_the_old_ingress(running):
    service = running.deploy(request({"nat": "nat"}))
    running.send(service, 200)
    there = route_request(running.network, replace(service.request, ingress="c1"), {"nat": "e1"})
    os.kill(service.instances["nat"].pid, signal.SIGSTOP)
    try:
        Switchover(service, there, drain_seconds=0.1).run()
    finally:
        os.kill(service.instances["nat"].pid, signal.SIGCONT)
    assert latency_ms(running, service) > 40


def test_a_run_measures_a_user_who_moves_and_changes_its_rate(tmp_path):
    (tmp_path / "trip.yaml").write_text(TRIP)
    scales = ("--rate-scale=100", "--cpu-scale=0.02", "--latency-scale=100", "--slot-seconds=0.5")
    finish([*OLAIA, "run", tmp_path / "trip.yaml", "--out", tmp_path / "run out", *scales])
    found = results(tmp_path)
    rows = found["request_slots"]
    assert [row["sent"] / 50 for row in rows] == pytest.approx([2, 2, 2, 8, 4, 8], rel=0.1)
    assert [row["delivered"] / row["sent"] for row in rows] == [1, 1, 1, 0, 1, 1]
    assert [row["measured_late"] for row in rows] == [False, False, True, True, True, False]
    assert [row["measured_latency_ms"] for row in rows] == pytest.approx(
        [0.1, 0.6, 1.1, None, 1.1, 0.1], abs=0.25
    )
    assert [(row["to"], row["lost"], row["reordered"]) for row in found["handovers"]] == [
        ("e2", 0, 0),
        ("e3", 0, 0),
        ("e1", 0, 0),
    ]
    assert all(row["packets"] for row in found["handovers"])
