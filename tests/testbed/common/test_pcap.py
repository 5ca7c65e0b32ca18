import gzip
import random
import struct
import tracemalloc

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether
from scapy.utils import wrpcap, wrpcapng

from controller.model.errors import InputError
from testbed.common.pcap import read_frames

MACS = {"src": "02:00:00:00:00:0a", "dst": "02:00:00:00:00:0b"}


def ip(size=100):
    return IP(src="10.0.0.1", dst="10.0.0.2") / UDP(sport=1, dport=2) / (b"x" * (size - 28))


FRAME = bytes(Ether(**MACS) / ip())


def pcap(packets, link_type=1, snap=65535, order="<"):
    records = (
        struct.pack(order + "4I", 0, 0, len(p[:snap]), len(p)) + p[:snap]
        for p in map(bytes, packets)
    )
    header = struct.pack(order + "I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, snap, link_type)
    return header + b"".join(records)


def block(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<2I", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def pcapng(packets, link_type=1):
    return (
        block(0x0A0D0D0A, struct.pack("<I2Hq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack("<2HI", link_type, 0, 65535))
        + b"".join(
            block(6, struct.pack("<5I", 0, 0, 0, len(p), len(p)) + p) for p in map(bytes, packets)
        )
    )


@pytest.fixture
def read(tmp_path):
    def read(content, **limits):
        (tmp_path / "capture").write_bytes(content)
        return read_frames(tmp_path / "capture", **limits)

    return read


@pytest.mark.parametrize(
    "content",
    [
        pcap([FRAME] * 3),
        pcap([FRAME] * 3, order=">"),
        pcapng([FRAME] * 3),
        pcapng([FRAME] * 3) + block(5, bytes(12)),
        gzip.compress(pcap([FRAME] * 3)),
        gzip.compress(pcapng([FRAME] * 3)),
        pcap([FRAME + b"FCS!"] * 3, link_type=0x24000001),
    ],
    ids=["pcap", "big-endian", "pcapng", "statistics", "pcap.gz", "pcapng.gz", "checksums"],
)
def test_every_container_gives_the_same_frames(read, content):
    capture = read(content)
    assert (capture.frames, capture.skipped, capture.ended_early) == ((FRAME,) * 3, {}, None)


def test_tags_are_stripped_before_the_size_is_judged(read):
    full = ip(1500)
    capture = read(
        pcap([Ether(**MACS) / Dot1Q() / ip(), Ether(**MACS) / Dot1AD() / Dot1Q() / full])
    )
    assert capture.frames == (FRAME, bytes(Ether(**MACS) / full))
    assert capture.untagged == 2


@pytest.mark.parametrize("container", [pcap, pcapng])
@pytest.mark.parametrize(
    ("link_type", "header"),
    [
        (113, CookedLinux(proto=0x0800)),
        (113, CookedLinux(proto=0x8100) / Dot1Q(type=0x0800)),
        (276, CookedLinuxV2(proto=0x0800)),
        (101, b""),
        (228, b""),
        (0, b"\x02\0\0\0"),
    ],
)
def test_other_links_get_an_ethernet_header(read, container, link_type, header):
    (frame,) = read(container([bytes(header) + bytes(ip())], link_type)).frames
    assert frame[12:] == FRAME[12:]
    assert not frame[0] & 1, "a multicast destination would be flooded"


def test_raw_ipv6(read):
    packet = bytes(IPv6(src="fd00::1", dst="fd00::2") / UDP(sport=1, dport=2) / b"hello")
    assert read(pcap([packet], 101)).frames[0][12:] == b"\x86\xdd" + packet


def test_joined_pcapng_files_keep_their_own_link_types(read):
    capture = read(pcapng([FRAME]) + pcapng([ip()], 101))
    assert [frame[12:] for frame in capture.frames] == [FRAME[12:]] * 2


def test_skipped_packets_are_counted_by_reason(read):
    arp = ARP(hwsrc=MACS["src"], psrc="10.0.0.1", pdst="10.0.0.2")
    packets = [FRAME, FRAME[:30], *(Ether(**MACS) / p for p in (arp, ip(1501), ip(3000), ip(3000)))]
    capture = read(pcap(packets, snap=2000))
    assert capture.frames == (FRAME,)
    assert {reason.split()[0]: count for reason, count in capture.skipped.items()} == {
        "cut": 2,
        "longer": 1,
        "malformed": 1,
        "not": 1,
    }


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_file_cut_anywhere_keeps_its_whole_packets_and_says_so(read, container):
    two, three = container([FRAME] * 2), container([FRAME] * 3)
    for size in range(len(two) + 1, len(three)):
        capture = read(three[:size])
        assert capture.frames == (FRAME,) * 2
        assert "after packet 2" in capture.ended_early


def test_a_cut_gzip_file_says_so(read):
    assert "cut short" in read(gzip.compress(pcap([FRAME] * 500))[:-12]).ended_early


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a pcap"),
        (b"cpu,mem\n1,2\n" * 9, "not a pcap"),
        (b"\x1f\x8bnot gzip at all", "gzip"),
        (pcap([]), "holds none"),
        (pcap([FRAME], snap=64), "1 skipped as cut by the snap length"),
        (pcap([FRAME], link_type=127), "link type 127"),
    ],
)
def test_a_file_with_nothing_to_replay_names_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "none.pcap", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_frames(path)


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_random_damage_gives_valid_frames_or_an_input_error(read, container, capfd):
    rng = random.Random(1)
    for _ in range(400):
        content = bytearray(container([FRAME] * 3))
        for _ in range(3):
            content[rng.randrange(len(content))] = rng.randrange(256)
        try:
            frames = read(content).frames
        except InputError:
            continue
        assert all(34 <= len(frame) <= 1514 for frame in frames)
    assert capfd.readouterr().err == ""


def test_memory_follows_the_limits_not_the_file(tmp_path):
    path = tmp_path / "large.pcap"
    path.write_bytes(pcap([bytes(Ether(**MACS) / ip(1500))] * 5000))
    tracemalloc.start()
    capture = read_frames(path, max_bytes=100 * 1514)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(capture.frames), capture.ended_early) == (100, "only the first 100 frames are kept")
    assert peak < path.stat().st_size / 10
    assert len(read_frames(path, max_frames=7).frames) == 7


@pytest.mark.parametrize("write", [wrpcap, wrpcapng])
def test_what_scapy_writes_is_read_whole(write, tmp_path):
    packets = [Ether(**MACS) / ip(size) for size in (100, 101, 1500)]
    write(str(tmp_path / "capture"), packets)
    assert read_frames(tmp_path / "capture").frames == tuple(map(bytes, packets))
