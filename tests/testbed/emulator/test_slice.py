"""Real packets through real switches and containers."""

import os
import signal
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest

from controller.model.request import IN, OUT
from controller.openflow.addresses import route_tag, server_ip
from testbed.emulator.measure.observation import between, sender_bottlenecks, snapshot
from testbed.emulator.network.mininet_slice import interface_packets
from testbed.emulator.slice.priming import prime
from testbed.emulator.traffic.packets import numbered_frames, picture_body
from tests.testbed.emulator.helpers import DIAMOND, output, request, stop

pytestmark = pytest.mark.emulation


def test_a_split_is_weighted_and_replies_return_through_the_same_vnfs(running):
    # A reply that took the other branch would meet no mapping or connection there.
    graph = request({"a": "driving", "b": "nat", "c": "firewall", "d": "nat"}, DIAMOND)
    service = running.deploy(graph, {"a": "e1", "b": "c1", "c": "e2", "d": "e2"})
    running.send(service, 500, reply_every=3)
    interval = running.measure(2).interval
    to_b, to_c = (interval.vnfs[service.instances[name]].offered for name in "bc")
    assert to_b / (to_b + to_c) == pytest.approx(0.7, abs=0.03)
    seen = running.measure(all_replies=True)
    forward, replies = seen.forward(service), seen.replies(service)
    assert forward.delivered == forward.sent == pytest.approx(500, abs=2)
    assert replies.delivered == replies.sent > 150
    assert all(replies.lane_packets)


def test_links_delay_packets_and_nothing_is_flooded(running):
    chain = request({"v": "firewall"})
    service, bystander = running.deploy(chain, {"v": "c1"}), running.deploy(chain)
    before = interface_packets()
    running.send(service, 100)
    counts = running.measure().forward(service)
    assert counts.lane_latency_s[0] == pytest.approx(0.080, rel=0.2)
    assert counts.lane_latency_s[0] >= 0.080
    for name in bystander.instances["v"].interfaces:
        assert interface_packets()[name] == before[name]


@pytest.mark.parametrize("nodes", [("e1", "c1"), ("c1", "e1")])
def test_a_link_offered_twice_its_bandwidth_carries_its_bandwidth(running, nodes):
    chain = request({"v": "firewall"})
    flow = (IN, "v") if nodes[0] == "e1" else ("v", OUT)
    service = running.deploy(chain, {"v": "c1"}, via={flow: {nodes: 1}})
    running.send(service, 1000)
    time.sleep(0.5)  # spends the meter's burst
    counts = running.measure(2).forward(service)
    assert 8 * sum(counts.lane_bytes) / 2 == pytest.approx(0.8e6, rel=0.1)


def test_a_limit_above_a_gigabit_holds_at_that_real_rate():
    script = Path(__file__).parents[3] / "scripts/vm/check_fast_link.py"
    assert "over a link of 1500" in output(sys.executable, script)  # its status says if it held


def test_primers_reach_the_far_host_by_every_branch_and_no_vnf_counts_them(running):
    graph = request({"a": "firewall", "b": "nat", "c": "snort", "d": "pktstat"}, DIAMOND)
    service = running.deploy(graph, {"a": "e1", "b": "c1", "c": "e2", "d": "e2"})
    before = interface_packets()
    assert prime(service, service.layout)
    for name in (*service.instances["b"].interfaces, *service.instances["c"].interfaces):
        assert interface_packets()[name][0] > before[name][0]
    assert not prime(service, replace(service.layout, number=0))
    running.withdraw()
    assert not any(service.reports["d"]["totals"].values())
    assert not any(report["dropped"] for report in service.reports.values())


def test_a_vnf_has_few_capabilities_and_no_way_out_and_its_socket_is_roots(running):
    instance = running.deploy(request({"v": "snort"})).instances["v"]
    process = Path(f"/proc/{instance.pid}")
    status = (process / "status").read_text()
    assert "CapBnd:\t0000000000003002" in status  # DAC_OVERRIDE, NET_ADMIN and NET_RAW
    assert "NoNewPrivs:\t1" in status
    inside = ("nsenter", "-t", str(instance.pid), "-n", "ip")
    assert (
        output(*inside, "route") + output(*inside, "-o", "address", "show", "scope", "global") == ""
    )
    assert list(running.private_folder.glob("*/control.sock"))
    for folder in (running.private_folder, running.private_folder.parent):
        assert (folder.stat().st_uid, folder.stat().st_mode & 0o777) == (0, 0o700)


def test_a_flow_is_split_over_two_routes(running):
    chain = request({"v": "firewall"})
    split = {("e1", "e2", "c1"): 0.7, ("e1", "c1"): 0.3}
    service = running.deploy(chain, {"v": "c1"}, via={(IN, "v"): split})
    running.send(service, 500)
    counts = running.measure().forward(service)
    sent = stop(service)
    dump = output("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "s3", "table=2").splitlines()
    tag = route_tag(next(iter(service.layout.legs.values())).number, 1)
    (line,) = [line for line in dump if f"dl_dst={tag} " in line]
    assert counts.lost == 0
    assert int(line.partition("n_packets=")[2].partition(",")[0]) > 0.1 * sent  # counts lag
    assert int(line.partition("n_packets=")[2].partition(",")[0]) < 0.33 * sent


def test_pktstat_counts_what_was_sent(running):
    service = running.deploy(request({"monitor": "pktstat"}))
    running.send(service, 2000, frame_bytes=123, flows=3000)
    running.measure()
    sent = stop(service)
    running.withdraw()
    assert service.reports["monitor"]["totals"] == {"udp_frames": sent, "udp_bytes": 123 * sent}


def test_a_drop_rule_drops(running):
    service = running.deploy(request({"ids": "snort"}))
    clean = numbered_frames(service.stream, 200)[0]
    running.send(service, 200, frames=[clean, clean[:-15] + b"OLAIA-DROP-TEST"])
    counts = running.measure().forward(service)
    assert counts.delivered == pytest.approx(counts.sent / 2, abs=1)
    running.withdraw()
    assert service.reports["ids"]["totals"]["alerts"] >= counts.lost > 90
    assert service.reports["ids"]["dropped"]["by a rule, or at its full queue"] >= counts.lost


def test_compression_changes_the_rate_on_the_wire(running):
    shares = {(IN, "a"): 1, ("a", "b"): 0.5, ("b", OUT): 0.5}
    service = running.deploy(request({"a": "compress", "b": "video"}, shares))
    running.send(service, 200, frames=numbered_frames(service.stream, 600, picture_body))
    counts = running.measure().forward(service)
    assert counts.lane_bytes == [300 * counts.sent]


def test_full_size_pings_cross_a_chain(running):
    service = running.deploy(request({"a": "firewall", "b": "nat", "c": "snort"}))
    ping = ["ping", "-c3", "-i0.05", "-Mdo", "-s1472", server_ip(service.stream, 9)]
    assert " 3 received" in output("nsenter", "-t", str(running.net["client"].pid), "-n", *ping)


def test_a_packet_passes_the_delay_line_once_and_each_vnf_once(running):
    chain = request({"a": "firewall", "b": "nat", "c": "driving"})
    service = running.deploy(chain, {"a": "e1", "b": "c1", "c": "e2"})
    before = interface_packets()
    running.send(service, 2000)
    time.sleep(0.5)
    sent = stop(service)
    # What the switch took in: packets from the line and from each VNF, and a few markers.
    ports = [name for name in before if name.startswith(("hub-", "v"))]
    taken = sum(interface_packets()[name][0] - before[name][0] for name in ports)
    assert 4 * sent <= taken < 4 * sent + 50


def test_a_switch_that_falls_behind_is_reported(running):
    service = running.deploy(request({"v": "firewall"}))
    pid = int((running.private_folder / "ovs-vswitchd.pid").read_text())
    first = snapshot(running, [service])
    os.kill(pid, signal.SIGSTOP)
    threading.Timer(0.4, os.kill, [pid, signal.SIGCONT]).start()
    found = between(running, first, snapshot(running, [service])).bottlenecks
    assert any("the switch ran" in reason for reason in found)


def test_a_sender_that_cannot_keep_up_is_reported(running):
    service = running.deploy(request({"v": "firewall"}))
    running.send(service, 2_000_000, burst_seconds=0.001)
    window = running.traffic.collect(running.traffic.open_window(0.3), [], 0.1)
    stop(service)
    assert "sender" in sender_bottlenecks(window)[0]


def test_a_lost_tail_is_counted_and_a_dead_branch_is_seen(running):
    graph = request(dict.fromkeys("abcd", "firewall"), DIAMOND)
    service = running.deploy(graph)
    running.send(service, 500)

    def stall_half_way(vnf):
        def supervise(seconds):
            time.sleep(seconds / 2)
            os.kill(service.instances[vnf].pid, signal.SIGSTOP)
            time.sleep(seconds / 2)

        return running.measure(0.4, drain_s=0.1, supervise=supervise)

    try:
        assert stall_half_way("c").in_model_units(service).dead_paths == 0
        last = stall_half_way("a")
    finally:
        for instance in service.instances.values():
            os.kill(instance.pid, signal.SIGCONT)
    assert last.in_model_units(service).dead_paths == 1
    counts = last.forward(service)  # nothing arrived after its first half
    assert counts.sent == pytest.approx(200, abs=2)
    assert counts.lost == pytest.approx((0.3 + 0.7 / 2) * counts.sent, abs=30)
