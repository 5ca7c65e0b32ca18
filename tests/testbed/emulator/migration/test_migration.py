import time
from itertools import product

import pytest

from testbed.emulator.migration.move import Migration, MovePlan
from testbed.emulator.slice.placing import route_request
from testbed.emulator.traffic.packets import VARIANTS, numbered_frames
from testbed.emulator.vnfs.instance import Queue
from tests.testbed.emulator.helpers import (
    DIAMOND,
    assert_harmless,
    output,
    request,
    start_download,
    stop,
)

pytestmark = pytest.mark.emulation


def test_splitting_and_merging_vnfs_move_to_longer_and_shorter_routes(running):
    service = running.deploy(
        request({"a": "nat", "b": "driving", "c": "nat", "d": "firewall"}, DIAMOND)
    )
    running.send(service, 1000, reply_every=3)
    for vnf, server in [("a", "c1"), ("d", "c1"), ("b", "e2"), ("a", "e1"), ("d", "e1")]:
        old = service.instances[vnf]
        outcome = running.move(service, vnf, server)
        assert outcome.failure is None
        assert_harmless(outcome)
        assert outcome.measured.bytes_copied > 0
        assert old.container_id not in output("docker", "ps", "-aq", "--no-trunc")
        interval = running.measure(0.2).interval
        assert interval.vnfs[service.instances[vnf]].processed > 0


def test_state_moves_with_every_kind(running):
    kinds = {kind: kind for kind in ("firewall", "nat", "snort", "driving", "pktstat")}
    service = running.deploy(request(kinds))
    running.send(service, 500, flows=200, watched=True)
    finish_download = start_download(service)
    for vnf in kinds:
        assert_harmless(running.move(service, vnf, "e2"))
    download = finish_download(wait_s=10)
    assert download["outcome"] == "complete"
    assert download["sha256_received"] == download["sha256_sent"]
    assert running.traffic.mappings(service.stream) == (200, 0)
    sent = stop(service)
    assert move_while_idle(service, "driving").channel.call("counters")["state_entries"] == VARIANTS
    running.withdraw()
    assert service.reports["pktstat"]["totals"]["udp_frames"] == sent


def test_moves_to_standbys_start_no_container_and_carry_only_fresh_state(running):
    kinds = {kind: kind for kind in ("nat", "snort", "pktstat")}
    service = running.deploy(request(kinds))
    service.start_standbys(dict.fromkeys(kinds, "e2"))
    containers = output("docker", "ps", "-aq")
    running.send(service, 5000, flows=200, reply_every=7, watched=True)
    finish_download = start_download(service)
    for vnf, server in product(kinds, ("e2", "e1")):
        outcome = running.move(service, vnf, server)
        assert_harmless(outcome)
        assert outcome.measured.standby
        assert service.standbys[vnf].channel.call("counters")["state_entries"] == 0
    assert output("docker", "ps", "-aq") == containers
    assert finish_download(wait_s=10)["outcome"] == "complete"
    assert running.traffic.mappings(service.stream) == (200, 0)
    sent = stop(service)
    running.withdraw()
    assert service.reports["pktstat"]["totals"]["udp_frames"] == pytest.approx(
        sent * 8 / 7, abs=300
    )


def test_a_long_pause_does_not_overflow_the_ring_of_an_ids(running):
    service = running.deploy(request({"ids": "snort", "v": "nat"}), queue=Queue.for_rate(2000, 200))
    running.send(service, 2000)
    outcome = running.move(
        service, "v", "e2", on_phase=lambda name, _: time.sleep(name == "last copy")
    )
    assert outcome.measured.pause_ms > 1000
    assert_harmless(outcome)


def move_while_idle(service, vnf):
    deployment = route_request(
        service.running.network, service.request, {**service.deployment.placement, vnf: "e1"}
    )
    Migration(service, vnf, deployment, MovePlan()).run()
    return service.instances[vnf]


def test_the_ids_goes_on_inspecting_after_a_move(running):
    service = running.deploy(request({"ids": "snort"}))
    clean = numbered_frames(service.stream, 200)[0]
    running.send(service, 200, frames=[clean, clean, clean[:-15] + b"OLAIA-DROP-TEST"])
    counts = running.move(service, "ids", "e2").measured
    assert counts.lost == pytest.approx(counts.packets / 3, abs=1)


@pytest.mark.parametrize("kind", ["nat", "firewall"])
def test_a_move_without_state_breaks_the_connection(running, kind):
    service = running.deploy(request({"v": kind}))
    running.send(service, 200, flows=20, watched=True)
    finish_download = start_download(service)
    running.move(service, "v", "e2", copy_state=False)
    assert finish_download(wait_s=1)["outcome"] != "complete"
    assert running.traffic.mappings(service.stream)[1] == (20 if kind == "nat" else 0)


def test_a_cold_move_loses_packets(running):
    service = running.deploy(request({"v": "nat"}))
    running.send(service, 1000)
    counts = running.move(service, "v", "e2", cold=True).measured
    assert counts.cold
    assert counts.lost > 20
    assert counts.gap_ms == pytest.approx(counts.lost, rel=0.5)


def _kill_at(phase, running):
    def on_phase(name, move):
        if name == phase:
            output("docker", "kill", move.new.container_id)
            time.sleep(0.05)

    return {"on_phase": on_phase}


def _break_start(name, move):
    move.new.settings = {"rules": "no rule at all"}
    move.new.vnf = request({"v": "snort"}).vnfs[0]


@pytest.mark.parametrize("fault", ["start", "pre-copy", "drain", "last copy", "timeout"])
def test_after_a_failed_move_the_old_instance_goes_on(running, fault):
    service = running.deploy(request({"v": "nat"}))
    old = service.instances["v"]
    running.send(service, 500, reply_every=3, watched=True)
    plans = {"start": {"on_phase": _break_start}, "timeout": {"copy_seconds": 1e-5}}
    outcome = running.move(service, "v", "c1", **plans.get(fault, _kill_at(fault, running)))
    expected = {"timeout": "pre-copy", "drain": "last copy"}.get(fault, fault)
    assert outcome.failure.startswith(expected)
    assert_harmless(outcome)
    assert (service.instances["v"], service.deployment.placement) == (old, {"v": "e1"})
    assert len(output("docker", "ps", "-aq", "--filter", f"name={running.run_id}").split()) == 1
    assert running.move(service, "v", "c1").failure is None
    assert running.traffic.mappings(service.stream)[1] == 0
