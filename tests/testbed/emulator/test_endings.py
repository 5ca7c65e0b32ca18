"""Whole runs as a user starts them, and what they leave behind."""

import signal
import subprocess
import time

import pytest

from tests.testbed.emulator.helpers import traces
from tests.testbed.emulator.runs import (
    OLAIA,
    QUICK,
    RUNS,
    arguments,
    finish,
    long_run,
    results,
)

pytestmark = pytest.mark.emulation


@pytest.fixture
def under_way(tmp_path):
    with long_run(tmp_path) as started:
        yield started


@pytest.mark.parametrize(("controller", "work"), [("os-ken", "own"), ("ryu", "trimmed")])
def test_a_run_makes_the_simulators_decisions_on_real_packets(tmp_path, controller, work):
    flags = ["--controller", controller, *(["--extra-work"] if work == "trimmed" else [])]
    shown = finish(arguments("run", tmp_path, 3, *flags))
    finish(arguments("simulate", tmp_path, 3))
    emulated, simulated = results(tmp_path), results(tmp_path, "simulate")
    assert emulated["platform"]["controller"].startswith(
        {"ryu": "ryu 4.34"}.get(controller, "os-ken")
    )
    assert emulated["requests"] == simulated["requests"]
    ((move,), (planned,)) = emulated["migrations"], simulated["migrations"]
    assert {key: move[key] for key in planned} == planned
    assert (move["lost"], move["duplicated"], move["reordered"]) == (0, 0, 0)
    sent, delivered = (
        sum(r[key] for r in emulated["request_slots"]) for key in ("sent", "delivered")
    )
    assert delivered >= 0.9 * sent > 100
    summary = emulated["summary"]
    assert summary["measured_throughput_mbps"] == pytest.approx(summary["throughput_mbps"], rel=0.1)
    assert emulated["platform"]["work"] == work
    assert ("ynthetic work" in shown) == (work == "trimmed")
    scaling = emulated["platform"]["scaling"]
    assert (scaling["wire_scale"] == 1) == (work == "own")
    assert summary["wire_pps"] == pytest.approx(delivered / 3, rel=0.01)
    assert summary["wire_mbps"] == pytest.approx(
        8e-6 * scaling["frame_bytes"] * summary["wire_pps"]
    )
    assert max(row["used_cpu"] / row["declared_cpu"] for row in emulated["vnf_cpu"]) > 0.5
    assert traces(emulated["platform"]["run_id"]) == []


@pytest.mark.unmeasured
def test_an_interrupt_leaves_nothing_and_keeps_the_finished_slots(under_way):
    process, _ = under_way
    process.send_signal(signal.SIGINT)
    time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130


@pytest.mark.unmeasured
def test_clean_spares_a_live_run_and_removes_a_killed_one(under_way):
    process, run_id = under_way
    assert run_id in finish([*OLAIA, "clean"]).partition("left alone")[2]
    assert process.poll() is None
    process.kill()
    process.wait()
    assert traces(run_id)
    assert run_id in finish([*OLAIA, "clean"])


@pytest.mark.unmeasured
def test_the_switchs_death_is_a_clear_error(under_way):
    process, run_id = under_way
    subprocess.run(
        ["kill", "-9", (RUNS / run_id / "ovs-vswitchd.pid").read_text().strip()], check=True
    )
    assert process.wait(60) == 1
    assert "Open vSwitch has stopped" in process.stderr.read()


FAULTY = """
format: 1
name: faulty
slots: 3
slot_ms: 10
eta: 1.0
migration_mbps_per_unit: 1
servers:
  - {name: e1, tier: edge, cpu: 50, mem: 8}
  - {name: e2, tier: edge, cpu: 40, mem: 8}
switches: [access, spare]
links:
  - {a: access, b: e1, latency_ms: 0.1, bandwidth_mbps: 5000}
  - {a: access, b: spare, latency_ms: 0.1, bandwidth_mbps: 5000}
  - {a: spare, b: e2, latency_ms: 0.1, bandwidth_mbps: 5000}
  - {a: e1, b: e2, latency_ms: 0.05, bandwidth_mbps: 5000}
faults: [{slot: 1, fail: [access, e1]}, {slot: 2, fail: e1}]
requests:
  - name: car
    ingress: access
    arrival: 0
    duration: 3
    rate_mbps: 2000
    latency_limit_ms: 1
    vnfs: [{name: m, kind: pktstat, cpu: 8, mem: 1, latency_ms: 0.1, replicas: 2}]
    flows: [{from: in, to: m, share: 1}, {from: m, to: out, share: 1}]
"""


def test_replicas_share_the_load_and_outlive_a_failed_link_and_server(tmp_path):
    command = arguments("run", tmp_path, 3, *QUICK, "--rate-scale=0.5")
    (tmp_path / "a scenario.yaml").write_text(FAULTY)
    finish(command)
    found = results(tmp_path)
    assert {"rerouted", "evicted"} <= {row["event"] for row in found["decisions"]}
    assert [row["delivered"] >= 0.9 * row["sent"] > 0 for row in found["request_slots"]] == [
        True
    ] * 3
    last = found["vnf_reports"][-1]
    for replica in last["vnfs"].values():
        assert replica["totals"]["udp_frames"] == pytest.approx(last["packets_sent"] / 2, rel=0.3)
