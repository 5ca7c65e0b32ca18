import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import ARP, Dot1Q, Ether
from scapy.utils import rdpcap, wrpcap

from controller.model.errors import InputError
from testbed.catalog import packet_rates
from testbed.scenario.file.edit import with_setting
from testbed.scenario.file.reader import dump_scenario, parse_scenario

TEXT = """\
traffic: {%s}
servers: [{name: e1, tier: edge, cpu: 9, mem: 9}]
links: []
requests:
  - {name: r, ingress: e1, arrival: 0, duration: 1, rate_mbps: 8, latency_limit_ms: 9,
     vnfs: [{name: v, kind: nat, cpu: auto, mem: 1, latency_ms: 1}],
     flows: [{from: in, to: v, share: 1}, {from: v, to: out, share: 1}],
     traffic: {%s}}
"""


@pytest.fixture
def read(tmp_path):
    ether = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    udp = IP(src="192.0.2.1", dst="192.0.2.2") / UDP()
    arp = ARP(hwsrc=ether.src, psrc="192.0.2.1")
    packets = ether / Dot1Q() / udp / bytes(954), ether / udp / bytes(2958), ether / arp
    wrpcap(str(tmp_path / "a b.pcap"), packets)
    return lambda top, own: parse_scenario(TEXT % (top, own), tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("top", "own", "pps", "mtu"),
    [
        ("", "", 5000, 1500),
        ("frame_bytes: 400, mtu: 2000", "pattern: poisson", 2500, 2000),
        ("flows: 512", "frame_bytes: 8000, pattern: on-off, on_ms: 10", 125, 7986),
        ("frame_bytes: 400, flows: 512", "protocol: TCP, connections: 3", 1e6 / 1514, 1500),
        ("protocol: tcp, frame_bytes: 500", "pattern: poisson", 2000, 1500),
        ("protocol: tcp, connections: 2", "pcap: a b.pcap", 500, 2986),
        ("pcap: a b.pcap", "bursts_per_second: 8", 500, 2986),
        ("pcap: a b.pcap", "protocol: udp", 5000, 1500),
    ],
)
def test_a_request_keeps_its_rate_in_any_shape_and_is_read_back_as_written(
    read, top, own, pps, mtu
):
    scenario = read(top, own)
    size = packet_rates.frame_bytes(scenario)
    packet_mbps = packet_rates.packet_mbps(scenario.requests[0], size)
    assert packet_mbps * packet_rates.true_rate_scale(size) == pytest.approx(pps)
    assert packet_rates.needed_mtu(scenario, size) == mtu
    assert parse_scenario(dump_scenario(scenario), "elsewhere/s.yaml") == scenario


@pytest.mark.parametrize(("key", "value"), [("protocol", "tcp"), ("bursts_per_second", 8)])
def test_a_varied_key_reaches_a_request_as_if_the_file_had_it(read, key, value):
    varied = with_setting(read("frame_bytes: 400", "pattern: poisson"), f"traffic.{key}", value)
    edited = read(f"frame_bytes: 400, {key}: {value}", "pattern: poisson")
    assert varied.traffic == edited.traffic
    assert varied.requests[0].traffic == edited.requests[0].traffic


def test_the_notes_follow_a_varied_capture(read, tmp_path):
    wrpcap(str(tmp_path / "c.pcap"), [rdpcap(str(tmp_path / "a b.pcap"))[0]])
    varied = with_setting(read("pcap: a b.pcap", ""), "traffic.pcap", str(tmp_path / "c.pcap"))
    assert [note.partition(":")[0] for note in varied.notes if "replay" in note] == ["c.pcap"]


def test_the_notes_say_what_of_a_capture_is_left_out(read):
    assert "a b.pcap: 2 frames to replay; 1 skipped as not IP." in read("", "pcap: a b.pcap").notes


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ("connections: 2", "connections needs `protocol: tcp`"),
        ("on_ms: 20", "on_ms needs `pattern: on-off`"),
        ("pattern: poison", "did you mean"),
        ("protocol: tcp, flows: 512", "flows is for UDP"),
        ("protocol: tcp, frame_bytes: 120", "at least 150 for TCP"),
        ("pcap: a b.pcap, frame_bytes: 200", "cannot go with pcap"),
        ("pcap: none.pcap", "cannot find 'none.pcap'"),
        ("pcap: .", "it is a folder"),
        ("mtu: 9000", "top-level traffic"),
    ],
)
def test_a_key_that_would_do_nothing_or_is_wrong_is_refused_at_its_line(read, own, cause):
    with pytest.raises(InputError, match=f"s.yaml.*8.*{cause}"):
        read("", own)
