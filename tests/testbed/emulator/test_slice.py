"""Real packets through real switches and containers."""

import os
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import pytest

from controller.model.deployment import Route
from controller.model.request import IN, OUT
from controller.openflow.addresses import route_tag, server_ip
from testbed.emulator.measure.observation import between, observe, sender_bottlenecks, snapshot
from testbed.emulator.network.mininet_slice import interface_packets
from testbed.emulator.scaling.self_measurement import BURST_SECONDS
from testbed.emulator.slice.priming import prime
from testbed.emulator.traffic.packets import numbered_frames, picture_body
from testbed.emulator.vnfs.budgets import Sizing, quota_period_s
from testbed.emulator.vnfs.instance import QUEUE_SECONDS, Queue
from tests.testbed.emulator import fast_link
from tests.testbed.emulator.rig import output, placed, request

pytestmark = pytest.mark.emulation

DIAMOND = {
    (IN, "a"): 1, ("a", "b"): 0.7, ("a", "c"): 0.3, ("b", "d"): 0.7, ("c", "d"): 0.3, ("d", OUT): 1,
}  # fmt: skip


def test_a_split_is_weighted_and_replies_return_through_the_same_vnfs(rig):
    # A reply that took the other branch would meet no mapping or connection there.
    graph = request({"a": "driving", "b": "nat", "c": "firewall", "d": "nat"}, DIAMOND)
    service = rig.deploy(graph, placed(graph, {"a": "e1", "b": "c1", "c": "e2", "d": "e2"}))
    rig.send(service, 500, reply_every=3)
    _, interval = rig.watch(service, 2)
    to_b, to_c = (interval.vnfs[service.instances[name]].offered for name in "bc")
    assert to_b / (to_b + to_c) == pytest.approx(0.7, abs=0.03)
    forward, replies = rig.both_ways(service, 1)
    assert forward.delivered == forward.sent == pytest.approx(500, abs=2)
    assert replies.delivered == replies.sent > 150
    assert all(replies.lane_packets)


def test_links_delay_packets_and_nothing_is_flooded(rig):
    chain = request({"v": "firewall"})
    service, bystander = rig.deploy(chain, placed(chain, {"v": "c1"})), rig.deploy(chain)
    before = interface_packets()
    rig.send(service, 100)
    counts, _ = rig.watch(service)
    assert counts.lane_latency_s[0] == pytest.approx(0.080, rel=0.2)
    assert counts.lane_latency_s[0] >= 0.080
    for name in bystander.instances["v"].interfaces:
        assert interface_packets()[name] == before[name]


@pytest.mark.parametrize("nodes", [("e1", "c1"), ("c1", "e1")])
def test_a_link_offered_twice_its_bandwidth_carries_its_bandwidth(rig, nodes):
    chain = request({"v": "firewall"})
    deployment = placed(chain, {"v": "c1"})
    narrow = Route(*((IN, "v") if nodes[0] == "e1" else ("v", OUT)), nodes, 1)
    routes = tuple(narrow if r.source == narrow.source else r for r in deployment.routes)
    service = rig.deploy(chain, replace(deployment, routes=routes))
    rig.send(service, 1000)
    rig.watch(service, 0.5)  # spends the meter's burst
    counts, _ = rig.watch(service, 2)
    assert 8 * sum(counts.lane_bytes) / 2 == pytest.approx(0.8e6, rel=0.1)


def test_a_limit_above_a_gigabit_holds_at_that_real_rate(tmp_path):
    assert fast_link.carried_mbps(tmp_path) == pytest.approx(fast_link.LIMIT_MBPS, rel=0.1)


def test_primers_reach_the_far_host_by_every_branch_and_no_vnf_counts_them(rig):
    graph = request({"a": "firewall", "b": "nat", "c": "snort", "d": "pktstat"}, DIAMOND)
    service = rig.deploy(graph, placed(graph, {"a": "e1", "b": "c1", "c": "e2", "d": "e2"}))
    before = interface_packets()
    assert prime(service, service.layout)
    for name in (*service.instances["b"].interfaces, *service.instances["c"].interfaces):
        assert interface_packets()[name][0] > before[name][0]
    assert not prime(service, replace(service.layout, number=0))
    rig.clear()
    assert not any(service.reports["d"]["totals"].values())
    assert not any(report["dropped"] for report in service.reports.values())


def test_a_vnf_has_few_capabilities_and_no_way_out_and_its_socket_is_roots(rig):
    instance = rig.deploy(request({"v": "snort"})).instances["v"]
    process = Path(f"/proc/{instance.pid}")
    status = (process / "status").read_text()
    assert "CapBnd:\t0000000000003002" in status  # DAC_OVERRIDE, NET_ADMIN and NET_RAW
    assert "NoNewPrivs:\t1" in status
    inside = ("nsenter", "-t", str(instance.pid), "-n", "ip")
    assert (
        output(*inside, "route") + output(*inside, "-o", "address", "show", "scope", "global") == ""
    )
    assert list(rig.running.private_folder.glob("*/control.sock"))
    for folder in (rig.running.private_folder, rig.running.private_folder.parent):
        assert (folder.stat().st_uid, folder.stat().st_mode & 0o777) == (0, 0o700)


def test_a_flow_is_split_over_two_routes(rig):
    chain = request({"v": "firewall"})
    deployment = placed(chain, {"v": "c1"})
    split = (Route(IN, "v", ("e1", "e2", "c1"), 7), Route(IN, "v", ("e1", "c1"), 3))
    service = rig.deploy(chain, replace(deployment, routes=(*split, deployment.routes[1])))
    rig.send(service, 500)
    counts, _ = rig.watch(service)
    sent = rig.stop(service)
    dump = output("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "s3", "table=2").splitlines()
    tag = route_tag(next(iter(service.layout.legs.values())).number, 1)
    (line,) = [line for line in dump if f"dl_dst={tag} " in line]
    assert counts.lost == 0
    assert int(line.partition("n_packets=")[2].partition(",")[0]) > 0.1 * sent  # counts lag
    assert int(line.partition("n_packets=")[2].partition(",")[0]) < 0.33 * sent


def test_pktstat_counts_what_was_sent(rig):
    service = rig.deploy(request({"monitor": "pktstat"}))
    rig.send(service, 2000, size=123, flows=3000)
    rig.watch(service)
    sent = rig.stop(service)
    rig.clear()
    assert service.reports["monitor"]["totals"] == {"udp_frames": sent, "udp_bytes": 123 * sent}


def test_a_drop_rule_drops(rig):
    service = rig.deploy(request({"ids": "snort"}))
    clean = numbered_frames(service.stream, 200)[0]
    rig.send(service, 200, frames=[clean, clean[:-15] + b"OLAIA-DROP-TEST"])
    counts, _ = rig.watch(service)
    assert counts.delivered == pytest.approx(counts.sent / 2, abs=1)
    rig.clear()
    assert service.reports["ids"]["totals"]["alerts"] >= counts.lost > 90
    assert service.reports["ids"]["dropped"]["by a rule, or at its full queue"] >= counts.lost


def test_compression_changes_the_rate_on_the_wire(rig):
    shares = {(IN, "a"): 1, ("a", "b"): 0.5, ("b", OUT): 0.5}
    service = rig.deploy(request({"a": "compress", "b": "video"}, shares))
    rig.send(service, 200, frames=numbered_frames(service.stream, 600, picture_body))
    counts, _ = rig.watch(service)
    assert counts.lane_bytes == [300 * counts.sent]


def test_full_size_pings_cross_a_chain(rig):
    service = rig.deploy(request({"a": "firewall", "b": "nat", "c": "snort"}))
    ping = ["ping", "-c3", "-i0.05", "-Mdo", "-s1472", server_ip(service.stream, 9)]
    assert " 3 received" in output("nsenter", "-t", str(rig.running.net["client"].pid), "-n", *ping)


def test_a_packet_passes_the_delay_line_once_and_each_vnf_once(rig):
    chain = request({"a": "firewall", "b": "nat", "c": "driving"})
    service = rig.deploy(chain, placed(chain, {"a": "e1", "b": "c1", "c": "e2"}))
    before = interface_packets()
    rig.send(service, 2000)
    time.sleep(0.5)
    sent = rig.stop(service)
    # What the switch took in: packets from the line and from each VNF, and a few markers.
    ports = [name for name in before if name.startswith(("hub-", "v"))]
    taken = sum(interface_packets()[name][0] - before[name][0] for name in ports)
    assert 4 * sent <= taken < 4 * sent + 50


def back_by(rig, monkeypatch, vnf_cores, server_cores):
    """The rig's VNFs declare 10 units, and its servers have 99."""
    unit = vnf_cores / 10
    sizing = Sizing(unit, 1 << 20, 99 * unit / server_cores, quota_period_s(BURST_SECONDS))
    monkeypatch.setattr(rig.running, "sizing", sizing)


def test_packets_alone_exhaust_a_servers_cpu_and_only_then_are_some_lost(rig, monkeypatch):
    def add():
        service = rig.deploy(request({"v": "nat"}), queue=Queue.for_rate(4000, 200))
        rig.send(service, 4000, burst_seconds=BURST_SECONDS)
        rig.watch(service, 0.3)
        return service

    first = add()
    instance, (_, interval) = first.instances["v"], rig.watch(first, 0.5)
    room = 1.6 * interval.vnfs[instance].cpu_seconds / interval.seconds
    back_by(rig, monkeypatch, room, room)
    rig.running.enforce_budgets()
    assert rig.watch(first, 1)[0].lost == 0
    crowd = [first, *(add() for _ in range(5))]
    rig.running.enforce_budgets()
    rig.watch(first, 0.5)
    window, interval = observe(rig.running, crowd, 2, drain_s=5)
    shares = [counts.delivered / counts.sent for counts in window.forward.values()]
    assert 0.15 < fmean(shares) < 0.75  # 1.6 ÷ 6, and a backlog makes packets cheaper
    assert interval.shortage(instance) == "server e1"
    assert max(t for c in window.forward.values() for t in c.lane_latency_s) > QUEUE_SECONDS / 2


def test_a_servers_quota_and_its_period_can_change_under_its_vnfs(rig, monkeypatch):
    service = rig.deploy(request({"a": "firewall", "b": "firewall", "c": "firewall"}))
    budget, periods = service.instances["a"].budget, []
    for cores in (0.5, 0.1, 0.6):
        back_by(rig, monkeypatch, cores, cores)
        rig.running.enforce_budgets()
        periods.append(budget.period_s)
        quota_us = int(budget.group.cpu_quota().split()[0])
        assert quota_us == pytest.approx(1e6 * cores * budget.period_s, rel=0.01)
    assert periods == pytest.approx([1 / 12, 1 / 4, 1 / 12])


def test_pktstat_short_of_cpu_forwards_only_what_it_counts(rig, monkeypatch):
    service = rig.deploy(request({"monitor": "pktstat"}), queue=Queue.for_rate(10_000, 200))
    back_by(rig, monkeypatch, 0.03, 0.03)
    rig.running.enforce_budgets()
    rig.send(service, 10_000, burst_seconds=BURST_SECONDS)
    time.sleep(2.5)
    sent = rig.stop(service)
    forwarded = interface_packets()[service.instances["monitor"].interfaces[1]][0]
    rig.clear()
    assert forwarded < 0.8 * sent
    counted = service.reports["monitor"]["totals"]["udp_frames"]
    assert counted == pytest.approx(forwarded, rel=0.02)  # markers are forwarded too


def test_a_switch_that_falls_behind_is_reported(rig):
    service = rig.deploy(request({"v": "firewall"}))
    pid = int((rig.running.private_folder / "ovs-vswitchd.pid").read_text())
    first = snapshot(rig.running, [service])
    os.kill(pid, signal.SIGSTOP)
    threading.Timer(0.4, os.kill, [pid, signal.SIGCONT]).start()
    found = between(rig.running, first, snapshot(rig.running, [service])).bottlenecks
    assert any("the switch ran" in reason for reason in found)


def test_a_sender_that_cannot_keep_up_is_reported(rig):
    service = rig.deploy(request({"v": "firewall"}))
    rig.send(service, 5_000_000, burst_seconds=0.001)
    window = rig.running.traffic.collect(rig.running.traffic.open_window(0.7), [], 0.1)
    rig.stop(service)
    assert "sender" in sender_bottlenecks(window)[0]
