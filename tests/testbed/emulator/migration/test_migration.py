import time
from itertools import product

import pytest

from controller.openflow.addresses import server_ip
from testbed.emulator.migration.measured_move import measured_move
from testbed.emulator.migration.move import Migration, MovePlan
from testbed.emulator.traffic.packets import VARIANTS, numbered_frames
from testbed.emulator.vnfs.instance import Queue
from tests.testbed.emulator.rig import output, placed, request
from tests.testbed.emulator.test_slice import DIAMOND

pytestmark = pytest.mark.emulation


def move(service, vnf, server, **plan):
    deployment = placed(service.request, {**service.deployment.placement, vnf: server})
    return measured_move(service, vnf, deployment, MovePlan(**plan))


def assert_harmless(outcome):
    counts = outcome.measured
    assert counts.packets > 20
    assert (counts.lost, counts.overload_drops, counts.duplicated, counts.reordered) == (0, 0, 0, 0)


@pytest.fixture(scope="module")
def downloads(running):
    return running.start_on_hosts("the download", "testbed.emulator.traffic.download")


def test_splitting_and_merging_vnfs_move_to_longer_and_shorter_routes(rig):
    service = rig.deploy(
        request({"a": "nat", "b": "driving", "c": "nat", "d": "firewall"}, DIAMOND)
    )
    rig.send(service, 1000, reply_every=3)
    for vnf, server in [("a", "c1"), ("d", "c1"), ("b", "e2"), ("a", "e1"), ("d", "e1")]:
        old = service.instances[vnf]
        outcome = move(service, vnf, server)
        assert outcome.failure is None
        assert_harmless(outcome)
        assert outcome.measured.bytes_copied > 0
        assert old.container_id not in output("docker", "ps", "-aq", "--no-trunc")
        _, interval = rig.watch(service, 0.2)
        assert interval.vnfs[service.instances[vnf]].processed > 0


def test_state_moves_with_every_kind(rig, downloads):
    kinds = {kind: kind for kind in ("firewall", "nat", "snort", "driving", "pktstat")}
    service = rig.deploy(request(kinds))
    rig.send(service, 500, flows=200, watched=True)
    downloads.call("start", address=server_ip(service.stream, 1), mbps=1)
    for vnf in kinds:
        assert_harmless(move(service, vnf, "e2"))
    download = downloads.call("finish", wait_s=10)
    assert download["outcome"] == "complete"
    assert download["sha256_received"] == download["sha256_sent"]
    assert rig.running.traffic.mappings(service.stream) == (200, 0)
    sent = rig.stop(service)
    assert move_while_idle(service, "driving").channel.call("counters")["state_entries"] == VARIANTS
    rig.clear()
    assert service.reports["pktstat"]["totals"]["udp_frames"] == sent


def test_moves_to_standbys_start_no_container_and_carry_only_fresh_state(rig, downloads):
    kinds = {kind: kind for kind in ("nat", "snort", "pktstat")}
    service = rig.deploy(request(kinds))
    service.start_standbys(dict.fromkeys(kinds, "e2"))
    containers = output("docker", "ps", "-aq")
    rig.send(service, 5000, flows=200, reply_every=7, watched=True)
    downloads.call("start", address=server_ip(service.stream, 1), mbps=1)
    for vnf, server in product(kinds, ("e2", "e1")):
        outcome = move(service, vnf, server)
        assert_harmless(outcome)
        assert outcome.measured.standby
        assert service.standbys[vnf].channel.call("counters")["state_entries"] == 0
    assert output("docker", "ps", "-aq") == containers
    assert downloads.call("finish", wait_s=10)["outcome"] == "complete"
    assert rig.running.traffic.mappings(service.stream) == (200, 0)
    sent = rig.stop(service)
    rig.clear()
    assert service.reports["pktstat"]["totals"]["udp_frames"] == pytest.approx(
        sent * 8 / 7, abs=300
    )


def test_a_long_pause_does_not_overflow_the_ring_of_an_ids(rig):
    service = rig.deploy(request({"ids": "snort", "v": "nat"}), queue=Queue.for_rate(2000, 200))
    rig.send(service, 2000)
    outcome = move(service, "v", "e2", on_phase=lambda name, _: time.sleep(name == "last copy"))
    assert outcome.measured.pause_ms > 1000
    assert_harmless(outcome)


def move_while_idle(service, vnf):
    deployment = placed(service.request, {**service.deployment.placement, vnf: "e1"})
    Migration(service, vnf, deployment, MovePlan()).run()
    return service.instances[vnf]


def test_the_ids_goes_on_inspecting_after_a_move(rig):
    service = rig.deploy(request({"ids": "snort"}))
    clean = numbered_frames(service.stream, 200)[0]
    rig.send(service, 200, frames=[clean, clean, clean[:-15] + b"OLAIA-DROP-TEST"])
    counts = move(service, "ids", "e2").measured
    assert counts.lost == pytest.approx(counts.packets / 3, abs=1)


@pytest.mark.parametrize("kind", ["nat", "firewall"])
def test_a_move_without_state_breaks_the_connection(rig, downloads, kind):
    service = rig.deploy(request({"v": kind}))
    rig.send(service, 200, flows=20, watched=True)
    downloads.call("start", address=server_ip(service.stream, 1), mbps=1)
    move(service, "v", "e2", copy_state=False)
    assert downloads.call("finish", wait_s=1)["outcome"] != "complete"
    assert rig.running.traffic.mappings(service.stream)[1] == (20 if kind == "nat" else 0)


def test_a_cold_move_loses_packets(rig):
    service = rig.deploy(request({"v": "nat"}))
    rig.send(service, 1000)
    counts = move(service, "v", "e2", cold=True).measured
    assert counts.cold
    assert counts.lost > 20
    assert counts.gap_ms == pytest.approx(counts.lost, rel=0.5)


def _kill_at(phase, rig):
    def on_phase(name, move):
        if name == phase:
            rig.running.containers.kill(move.new)
            time.sleep(0.05)

    return {"on_phase": on_phase}


def _break_start(name, move):
    move.new.settings = {"rules": "no rule at all"}
    move.new.vnf = request({"v": "snort"}).vnfs[0]


@pytest.mark.parametrize("fault", ["start", "pre-copy", "drain", "last copy", "timeout"])
def test_after_a_failed_move_the_old_instance_goes_on(rig, fault):
    service = rig.deploy(request({"v": "nat"}))
    old = service.instances["v"]
    rig.send(service, 500, reply_every=3, watched=True)
    plans = {"start": {"on_phase": _break_start}, "timeout": {"copy_seconds": 1e-5}}
    outcome = move(service, "v", "c1", **plans.get(fault, _kill_at(fault, rig)))
    expected = {"timeout": "pre-copy", "drain": "last copy"}.get(fault, fault)
    assert outcome.failure.startswith(expected)
    assert_harmless(outcome)
    assert (service.instances["v"], service.deployment.placement) == (old, {"v": "e1"})
    assert len(output("docker", "ps", "-aq", "--filter", f"name={rig.running.run_id}").split()) == 1
    assert move(service, "v", "c1").failure is None
    assert rig.running.traffic.mappings(service.stream)[1] == 0
