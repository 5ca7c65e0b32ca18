import random
import time
from collections import Counter

import numpy as np
import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from controller.openflow.addresses import REPLAY_SEQUENCES
from testbed.emulator.traffic.pacer import Pacer
from testbed.emulator.traffic.packets import numbered_frames, replayed_frames
from testbed.emulator.traffic.stream import WANTS_REPLY, ReplayStream, Stream
from testbed.emulator.traffic.tally import Arrivals, Direction
from vnf_images.runtime.frames import PROBE, PROBE_MAGIC

ONE_LANE = [list(range(256))]
COUNTS = ("sent", "delivered", "duplicated", "reordered")


def arrivals(sequences, times=None, buckets=None, clients=None):
    zeros = np.zeros(len(sequences), int)
    times = np.array(times or zeros + 1.0)
    buckets, clients = (zeros if given is None else np.array(given) for given in (buckets, clients))
    return Arrivals(np.array(sequences), buckets, zeros + 100, times - 0.005, times, clients, zeros)


def direction_that_sent(count, buckets=None):
    direction = Direction(np.zeros(256, int), [0.01])
    direction.open(1)
    direction.windows[1].extend(0, count)
    direction.note_sent(np.arange(count), np.array(buckets or [0] * count))
    return direction


def test_the_sink_counts_loss_repeats_disorder_and_gaps():
    direction = direction_that_sent(6)
    direction.note_arrivals(arrivals([0, 2, 1, 2, 4], [1.0, 1.01, 1.02, 1.03, 1.07]))
    assert not direction.settled(1, margin=1)
    direction.note_arrivals(arrivals([7], [1.1]))
    assert direction.settled(1, margin=1)
    counts = direction.take(1)
    assert [counts[key] for key in COUNTS] == [6, 4, 1, 1]
    assert counts["longest_gap_s"] == pytest.approx(0.04)
    assert counts["lane_latency_s"] == [pytest.approx(0.005)]


def test_a_lost_tail_counts_as_lost():
    direction = direction_that_sent(10)
    direction.note_arrivals(arrivals([0, 1, 2]))
    assert not direction.settled(1, margin=1)
    counts = direction.take(1)
    assert (counts["sent"], counts["delivered"]) == (10, 3)


@pytest.mark.parametrize("seed", range(20))
def test_batches_of_any_size_count_as_single_packets_would(seed):
    rng = random.Random(seed)
    buckets = [rng.choice((0, 200)) for _ in range(300)]
    came = [n for n in range(300) for _ in range(rng.choices((0, 1, 2), (1, 8, 1))[0])]
    came.sort(key=lambda n: n + rng.choice((0, 0, 0, 9)))
    seen, highest, reordered = set(), {0: -1, 200: -1}, 0
    for n in came:
        reordered += n not in seen and n < highest[buckets[n]]
        highest[buckets[n]] = max(n, highest[buckets[n]])
        seen.add(n)
    direction = direction_that_sent(300, buckets)
    direction.block_of = np.arange(256) // 128
    left = list(came)
    while batch := left[: rng.randint(1, 60)]:
        direction.note_arrivals(arrivals(batch, buckets=[buckets[n] for n in batch]))
        del left[: len(batch)]
    counts = direction.take(1)
    assert [counts[key] for key in COUNTS] == [300, len(seen), len(came) - len(seen), reordered]
    assert reordered > 0


def test_windows_may_overlap():
    stream = Stream(numbered_frames(5, 100), Pacer(100), ONE_LANE)
    for window in (1, 2):
        stream.forward.open(window)
    for windows in ([], [1], [1, 2], [2], [2], []):
        stream.next_frames(10, windows, False)
    stream.forward.note_arrivals(arrivals(list(range(35))))
    counts = [stream.forward.take(window) for window in (1, 2)]
    assert [(each["sent"], each["delivered"]) for each in counts] == [(20, 20), (30, 15)]


def test_frames_are_valid_numbered_and_spread_over_the_flows():
    stream = Stream(numbered_frames(5, 100), Pacer(100), ONE_LANE, flows=300, reply_every=7)
    flows = Counter()
    for sequence, row in enumerate(r for n in (1, 599) for r in stream.next_frames(n, [], True)[0]):
        packet = Ether(frame := row.tobytes())
        flows[packet[IP].dst, packet[UDP].sport] += 1
        del packet[IP].chksum
        assert bytes(packet) == frame
        *fields, sent_s = PROBE.unpack_from(frame, 42)
        assert fields == [PROBE_MAGIC, 0 if sequence % 7 else WANTS_REPLY, sequence]
        assert sent_s == pytest.approx(time.time(), abs=60)
    assert (len(flows), set(flows.values())) == (300, {2})


def test_replayed_frames_keep_all_but_their_mac_addresses_and_are_numbered_in_those():
    there, back = IP(src="1.1.1.1", dst="2.2.2.2"), IP(src="2.2.2.2", dst="1.1.1.1")
    ether = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    packets = there / UDP(sport=1, dport=2), back / UDP(sport=2, dport=1), there / UDP() / "more"
    frames = [bytes(ether / packet) for packet in packets]
    stream = ReplayStream(replayed_frames(32_767, frames), Pacer(1), ONE_LANE)
    stream.sequence = first = 3 * REPLAY_SEQUENCES - 3
    rows, sizes = stream.next_frames(6, [], True)
    assert [r[12:n].tobytes() for r, n in zip(rows, sizes, strict=True)] == [
        f[12:] for f in frames * 2
    ]
    read = stream.read(rows, sizes, np.zeros(6))
    assert read.sequences.tolist() == list(range(first, first + 6))
    assert read.buckets[0] == read.buckets[1] != read.buckets[2]


def test_a_straggler_of_an_earlier_stream_is_not_counted():
    earlier = time.time()
    stream = Stream(numbered_frames(5, 100), Pacer(100), ONE_LANE)
    stream.next_frames(1, [], False)
    later = time.time() + 0.01
    came = arrivals([0, 0, 1, -1], [later, earlier, later, later])
    assert stream.has_sent(came).tolist() == [True, False, False, False]


def test_only_flows_seen_twice_are_checked_for_a_changed_mapping():
    stream = Stream([b"x"], Pacer(100), ONE_LANE, flows=3, watched=True)
    stream.watch(arrivals([0, 1, 2, 3, 4], clients=[7, 8, 9, 7, 5]))
    assert (stream.checked_flows, stream.remapped) == ({0, 1}, 1)


def test_bursts_keep_the_rate():
    pacer = Pacer(130, burst_seconds=1 / 24)
    assert sum(pacer.next_burst()[0] for _ in range(240)) == 1300


def send_times(pacer, seconds):
    times, now = [], 0.0
    while now < seconds:
        count, wait_s = pacer.next_burst()
        times += [now] * count
        now += wait_s
    return np.array(times)


@pytest.mark.parametrize("pps", [40, 5000])
def test_poisson_counts_have_a_variance_equal_to_their_mean(pps):
    counts, _ = np.histogram(send_times(Pacer(pps, pattern="poisson"), 100), 400, (0, 100))
    assert counts.mean() == pytest.approx(pps / 4, rel=0.05)
    assert counts.var() == pytest.approx(pps / 4, rel=0.3)


@pytest.mark.parametrize("on_s", [0.01, 0.1])
def test_on_off_keeps_the_mean_rate_and_is_silent_while_off(on_s):
    times = send_times(Pacer(100, 1 / 24, "on-off", on_s, 0.5 - on_s), 49.99)
    assert len(times) == 5000
    assert ((times + 1e-6) % 0.5).max() < on_s


def test_a_silence_of_the_senders_own_is_no_gap():
    direction = direction_that_sent(3)
    direction.spacing_s, direction.irregular = [0.5], True
    came = arrivals([0, 1, 2], [1.0, 1.5, 1.54])
    came.sent_s[2] = 1.505
    direction.note_arrivals(came)
    assert direction.take(1)["longest_gap_s"] == pytest.approx(0.03)
