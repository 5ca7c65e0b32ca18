import importlib
import random

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, defragment, fragment
from scapy.layers.inet6 import (
    ICMPv6DestUnreach,
    IPv6,
    IPv6ExtHdrFragment,
    IPv6ExtHdrHopByHop,
    fragment6,
)
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether

from controller.model.request import BUILT_IN_KINDS
from testbed.emulator.traffic.packets import numbered_frames, picture_body
from vnf_images.driving.function import vehicle_message
from vnf_images.runtime import frames
from vnf_images.runtime.state import StateTable

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
OUTWARD, INWARD = IP(src="10.0.0.1", dst="10.128.0.1"), IP(src="10.128.0.1", dst="10.0.0.1")
OUTWARD6, INWARD6 = IPv6(src="fd00::1", dst="fd00::2"), IPv6(src="fd00::2", dst="fd00::1")


def create(kind, gain=1.0):
    return importlib.import_module(f"vnf_images.{kind}.function").create({"gain": gain})


def has_right_checksums(frame):
    packet = Ether(frame)
    del packet[IP].chksum, packet[IP].payload.chksum
    return bytes(packet) == frame


def answer(frame):
    packet = Ether(frame)[IP]
    inner = packet.payload.copy()
    del inner.chksum
    if isinstance(inner, ICMP):
        inner.type = 0
    else:
        inner.sport, inner.dport = inner.dport, inner.sport
    return bytes(ETHER / IP(src=packet.dst, dst=packet.src) / inner)


@pytest.mark.parametrize("layer", [UDP(sport=5, dport=6), TCP(sport=5, dport=6), ICMP(id=5)])
def test_nat_hides_the_client_and_undoes_that_for_replies(layer):
    nat, rng = create("nat"), random.Random(0)
    for _ in range(40):
        sent = bytes(ETHER / OUTWARD / layer / rng.randbytes(rng.randrange(20, 60)))
        translated = nat.handle(sent, False)
        assert Ether(translated)[IP].src.startswith("10.1.0.")
        assert has_right_checksums(translated)
        assert nat.handle(answer(translated), True) == answer(sent)
    assert len(nat.state) == 4  # the client and the connection, each way
    assert create("nat").handle(answer(translated), True) is None


def test_firewall_admits_only_connections_that_a_client_opened():
    firewall = create("firewall")

    def passes(network, flags):
        reply = network is INWARD
        ports = {"sport": 80, "dport": 5} if reply else {"sport": 5, "dport": 80}
        return (
            firewall.handle(bytes(ETHER / network / TCP(flags=flags, **ports)), reply) is not None
        )

    steps = [(INWARD, "S"), (OUTWARD, "A"), (OUTWARD, "S"), (INWARD, "SA"), (OUTWARD, "R")]
    assert [passes(*step) for step in steps] == [False, False, True, True, True]
    assert not passes(INWARD, "A")
    assert firewall.dropped == {"no connection": 3}


def test_firewall_keeps_state_for_ipv6_and_behind_vlan_tags():
    firewall, tagged = create("firewall"), ETHER / Dot1AD(vlan=7) / Dot1Q(vlan=8)
    asking = OUTWARD6 / IPv6ExtHdrFragment() / UDP(sport=5, dport=6) / bytes(3000)
    coming = [INWARD6 / UDP(sport=6, dport=5), INWARD6 / ICMPv6DestUnreach() / bytes(asking)[:99]]
    assert not any(firewall.handle(bytes(tagged / packet), True) for packet in coming)
    for reply, packets in ((False, fragment6(asking, 1280)), (True, coming)):
        for frame in (bytes(tagged / packet) for packet in packets):
            assert firewall.handle(frame, reply) == frame
    assert firewall.dropped == {"no connection": 1, "ICMP error about no connection": 1}


def test_nat_translates_fragments_in_any_order_and_both_ways():
    nat = create("nat")

    def through(frame, reply):
        parts = [bytes(ETHER / part) for part in fragment(Ether(frame)[IP], 1000)]
        last_first = [Ether(nat.handle(part, reply)) for part in parts[::-1]]
        return bytes(defragment(last_first[::-1])[0])

    sent = bytes(ETHER / OUTWARD / UDP(sport=5, dport=6) / bytes(range(250)) / bytes(3000))
    translated = through(sent, False)
    assert translated == nat.handle(sent, False) != sent
    assert through(answer(translated), True) == answer(sent)


@pytest.mark.parametrize("layer", [UDP(sport=5, dport=6), TCP(sport=5, dport=6), ICMP(id=5)])
@pytest.mark.parametrize("quoted_bytes", [28, 99])
def test_nat_translates_the_packet_that_an_icmp_error_quotes(layer, quoted_bytes):
    def error_about(frame):
        ends = IP(src=Ether(frame)[IP].dst, dst=Ether(frame)[IP].src)
        return bytes(ETHER / ends / ICMP(type=3, code=3) / frame[14 : 14 + quoted_bytes])

    nat, sent = create("nat"), bytes(ETHER / OUTWARD / layer / b"odd")
    translated = nat.handle(sent, False)
    assert nat.handle(error_about(translated), True) == error_about(sent)
    assert nat.handle(error_about(answer(sent)), False) == error_about(answer(translated))
    assert nat.handle(error_about(sent), True) is None


def test_driving_keeps_good_positions_and_drops_bad_messages():
    driving, frame = create("driving"), numbered_frames(1, 200)[0]
    good = vehicle_message(7, 47.0, 8.0, 10)
    damaged = good[:10] + bytes([good[10] ^ 1]) + good[11:]
    impossible = [vehicle_message(8, 91, 8, 10), vehicle_message(9, 47, 8, float("nan"))]
    bodies = [good, damaged, good[:9], *impossible]
    passed = [driving.handle(frames.with_body(frame, body), False) is not None for body in bodies]
    assert passed == [True, False, False, False, False]
    assert len(driving.state) == 1


@pytest.mark.parametrize("size", [300, 600, 1400])
def test_decompressing_returns_the_bytes_that_were_compressed(size):
    for frame in numbered_frames(1, size, picture_body):
        small = create("compress", 0.5).handle(frame, False)
        assert len(small) == size / 2
        assert small[42 : frames.BODY_OFFSET] == frame[42 : frames.BODY_OFFSET]
        through_video = create("video").handle(small, False)
        assert create("decompress", 2).handle(through_video, False) == frame


@pytest.mark.parametrize(("kind", "gain"), [("decompress", 2), ("video", 0.5), ("video", 1)])
def test_sizes_follow_the_shares(kind, gain):
    frame = numbered_frames(1, 600, picture_body)[0]
    result = create(kind, gain).handle(frame, False)
    packet = Ether(result)
    assert (len(result), packet[IP].len, packet[UDP].len) == tuple(
        600 * gain - n for n in (0, 14, 34)
    )
    del packet[IP].chksum
    assert bytes(packet) == result != frame


@pytest.mark.parametrize("kind", BUILT_IN_KINDS)
def test_a_mangled_frame_is_forwarded_or_a_counted_drop(kind):
    function, rng = create(kind, 0.5), random.Random(kind)
    picture = numbered_frames(1, 300, picture_body)[0]
    seeds = [numbered_frames(1, 100)[0], picture, create("compress", 0.5).handle(picture, False)]
    seeds += [bytes(ETHER / OUTWARD / layer / bytes(9)) for layer in (TCP(), ICMP())]
    quoting = ETHER / INWARD / ICMP(type=3) / OUTWARD / TCP()
    seeds += map(bytes, (quoting, ETHER / Dot1Q() / OUTWARD6 / IPv6ExtHdrHopByHop() / UDP()))
    dropped = 0
    for _ in range(4000):
        frame = bytearray(rng.choice(seeds))
        for _ in range(rng.randrange(4)):
            frame[rng.randrange(min(90, len(frame)))] = rng.randrange(256)
        cut = bytes(frame[: rng.choice([len(frame), rng.randrange(len(frame))])])
        dropped += function.handle(cut, rng.random() < 0.3) is None
    assert dropped == sum(function.dropped.values())


@pytest.mark.parametrize("seed", range(10))
def test_a_copy_catches_up_with_a_changing_table(seed):
    rng, old, new = random.Random(seed), StateTable(), StateTable()
    keys = [bytes([index]) * rng.randint(1, 20) for index in range(200)]

    def change():
        old.put(rng.choice(keys), rng.randbytes(rng.randrange(4)))

    for _ in range(300):
        change()
    old.begin_copy()
    for _ in range(30):
        new.load(old.export(10))
        for _ in range(5):
            change()
    while old.uncopied:
        new.load(old.export(10))
    assert len(new) == len(old) > 0
    assert [new.get(key) for key in keys] == [old.get(key) for key in keys]


def test_a_full_table_forgets_its_oldest_entry():
    table = StateTable(max_entries=2)
    for key in (b"a", b"b", b"a", b"c"):
        table.put(key, b"1")
    assert [table.get(key) for key in (b"a", b"b", b"c")] == [b"1", None, b"1"]
