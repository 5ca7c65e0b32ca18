import time
from collections import Counter

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from testbed.traffic.packets import numbered_frames
from testbed.traffic.stream import Direction, Stream


def test_the_sink_counts_loss_repeats_disorder_and_gaps():
    direction = Direction([0] * 256, [0.01])
    direction.open(1)
    for sequence in range(6):
        direction.note_sent(1, 0, sequence)
    for sequence, at in [(0, 1.0), (2, 1.01), (1, 1.02), (2, 1.03), (4, 1.07)]:
        direction.note_arrival(1, 0, sequence, 100, at - 0.005, at)
    assert not direction.settled(1, margin=1)
    direction.note_arrival(0, 0, 6, 100, 1.1, 1.1)
    assert direction.settled(1, margin=1)
    counts = direction.take(1)
    assert [counts[key] for key in ("sent", "delivered", "duplicated", "reordered")] == [6, 4, 1, 1]
    assert counts["longest_gap_s"] == pytest.approx(0.04)
    assert direction.totals(1) == {"packets": 7, "lost": 2, "duplicated": 1, "reordered": 1}


def test_frames_are_valid_and_spread_over_the_flows():
    stream = Stream(numbered_frames(5, 100), 100, [list(range(256))], flows=300)
    flows = Counter()
    for _ in range(600):
        frame = bytes(stream.next_frame(1, 0.0, False))
        packet = Ether(frame)
        flows[packet[IP].dst, packet[UDP].sport] += 1
        del packet[IP].chksum
        assert bytes(packet) == frame
    assert (len(flows), set(flows.values())) == (300, {2})


def test_a_straggler_of_an_earlier_stream_is_not_counted():
    earlier = time.time() - 0.001
    stream = Stream(numbered_frames(5, 100), 100, [list(range(256))])
    stream.next_frame(1, time.time(), False)
    assert stream.has_sent(0, time.time())
    assert not stream.has_sent(0, earlier)
    assert not stream.has_sent(1, time.time())


def test_bursts_keep_the_rate():
    stream = Stream([b""], 130, [[0]], burst_seconds=1 / 24)
    assert sum(stream.next_burst() for _ in range(240)) == 1300
