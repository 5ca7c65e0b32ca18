"""TCP, captures and unusual packets through real switches and containers."""

import socket
import subprocess
from dataclasses import replace

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether

from controller.model.emulation_settings import Pcap, TrafficShape
from controller.openflow.addresses import IPV6_PREFIX, server_ip
from testbed.emulator.host.namespaces import inside_namespace_of
from testbed.emulator.migration.switchover import Switchover
from testbed.emulator.network.mininet_slice import interface_packets
from testbed.emulator.traffic.packets import replayed_frames
from tests.testbed.emulator.helpers import (
    DIAMOND,
    assert_harmless,
    output,
    request,
    stop,
)

pytestmark = pytest.mark.emulation

EVERY_WAY = {"a": "firewall", "b": "snort", "c": "pktstat", "d": "nat"}


@pytest.fixture
def jumbo(running):
    running.set_mtu(9000)
    yield running
    running.set_mtu(1500)


def test_tcp_takes_every_path_survives_a_move_and_slows_down_on_a_lossy_link(running):
    kinds = {"a": "firewall", "b": "nat", "c": "driving", "d": "nat"}
    clean = running.deploy(request(kinds, DIAMOND))
    lossy = running.deploy(request({"v": "firewall"}), {"v": "e3"})
    for service in (clean, lossy):
        running.send(service, 1000, 1514, connections=2, burst_seconds=1 / 24)
    running.traffic.await_arrival(lossy.stream, 10)
    seen = running.measure(1, drain_s=1)
    measured, slowed = seen.in_model_units(clean), seen.in_model_units(lossy)
    assert measured.goodput_mbps == pytest.approx(1000 * 1448 * 8e-6, rel=0.05)
    assert sorted(seen.forward(clean).lane_packets) == pytest.approx([300, 700], rel=0.08)
    assert seen.use(clean, "a").offered == pytest.approx(1000, rel=0.15)  # a segment a message
    assert slowed.goodput_mbps < measured.goodput_mbps / 2
    assert slowed.retransmitted > 0
    assert_harmless(running.move(clean, "d", "e2"))


def test_a_capture_of_unusual_frames_crosses_a_split_and_what_is_dropped_has_a_reason(jumbo):
    ether, ends = (
        Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02"),
        IP(src="192.0.2.1", dst="198.51.100.1"),
    )
    back = IP(src=ends.dst, dst=ends.src)
    packets = [
        Dot1Q(vlan=7) / ends / UDP(sport=1, dport=9) / bytes(1472),
        Dot1AD(vlan=7) / Dot1Q(vlan=8) / ends / UDP(sport=2, dport=9) / bytes(30),
        IPv6(src="2001:db8::1", dst="2001:db8::2") / UDP(sport=3, dport=9),
        ends / UDP(sport=4, dport=9) / bytes(8972),
        *fragment(ends / UDP(sport=5, dport=9) / bytes(3000)),
        ends / ICMP() / bytes(30),
        back / TCP(flags="A") / bytes(30),  # of no connection
    ]
    frames = [bytes(ether / packet) for packet in packets]
    shape = TrafficShape(pcap=Pcap("unusual.pcap", 1000, 9014))
    service = jumbo.deploy(replace(request(EVERY_WAY, DIAMOND), traffic=shape))
    sent = replayed_frames(service.stream, frames)
    jumbo.send(service, 100 * len(frames), frames=sent, numbered=False)
    counts = jumbo.measure(1, drain_s=1).forward(service)
    assert counts.lost == pytest.approx(100, abs=1)
    assert sum(counts.lane_bytes) == pytest.approx(100 * sum(map(len, frames[:-1])), rel=0.015)
    assert sorted(counts.lane_packets) == pytest.approx([0.3 * 800, 0.7 * 800], rel=0.1)
    assert 0 < max(counts.lane_latency_s) < 0.1
    total = stop(service)
    monitored = interface_packets()[service.instances["c"].interfaces[1]][0]  # with a few markers
    jumbo.withdraw()
    counted = sum(n for key, n in service.reports["c"]["totals"].items() if key.endswith("frames"))
    assert monitored - 10 <= counted < monitored
    dropped = {name: report["dropped"] for name, report in service.reports.items()}
    assert dropped == {"a": {"no connection": total // len(frames)}, "b": {}, "c": {}, "d": {}}


def test_the_hosts_own_ipv6_fragments_jumbo_frames_and_icmp_errors_cross_a_split(jumbo):
    service, client = jumbo.deploy(request(EVERY_WAY, DIAMOND)), jumbo.net["client"].pid
    before, ping = jumbo.drops(), ("nsenter", "-t", str(client), "-n", "ping", "-c1", "-W2")
    for lane in service.lanes:
        server = server_ip(service.stream, lane.buckets[0])
        for family, address in ((socket.AF_INET, server), (socket.AF_INET6, IPV6_PREFIX + server)):
            for size in (("-Mdo", "-s8952"), ("-s20000",)):
                assert " 1 received" in output(*ping, *size, address)
            with inside_namespace_of(client), socket.socket(family, socket.SOCK_DGRAM) as asking:
                asking.settimeout(2)
                asking.connect((address, 9))
                asking.send(b"is anybody there?")
                with pytest.raises(ConnectionRefusedError):
                    asking.recv(9)
    subprocess.run([*ping, "-W0.1", server_ip(service.stream + 99)], check=False)
    assert jumbo.drops() - before == {("delay line", "addressed to no request in service"): 1}


def test_a_narrow_link_and_a_flow_with_no_route_count_what_they_drop(running):
    chain = request({"v": "firewall"})
    service = running.deploy(chain, {"v": "c1"}, via={("in", "v"): {("e1", "c1"): 1}})
    Switchover(service, replace(service.deployment, routes=service.deployment.routes[:1])).run()
    before = running.drops()
    running.send(service, 2000, 1000)
    assert running.measure(0.3, drain_s=0.1).forward(service).delivered == 0
    sent = stop(service)
    dropped = running.drops() - before
    assert set(dropped) == {("link c1–e1", "over its bandwidth"), ("switch c1", "no rule matched")}
    assert dropped.total() == sent
