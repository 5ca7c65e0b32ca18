"""One request's numbered packets: making them, and counting what arrives."""

import statistics
import time
from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from controller.openflow.addresses import BUCKETS
from vnf_images.runtime.frames import PROBE, PROBE_MAGIC

SINK_PORT = 47000
FIRST_SOURCE_PORT = 10000
MAX_FLOWS = 1_000_000
WANTS_REPLY = 1
UNMEASURED = 0  # the window of packets that only keep the load up
TIMELINE_STEP_SECONDS = 0.02

# Bit-reversed, so that any run of packets spreads evenly over every range of buckets.
_BUCKET_ORDER = [int(f"{index:08b}"[::-1], 2) for index in range(BUCKETS)]


@dataclass
class Tally:
    """One direction of one window."""

    sent: int = 0
    delivered: int = 0
    duplicated: int = 0
    reordered: int = 0
    longest_gap_s: float = 0.0
    last_sent: dict[int, int] = field(default_factory=dict)  # lane → sequence number
    lane_bytes: Counter[int] = field(default_factory=Counter)
    lane_packets: Counter[int] = field(default_factory=Counter)
    latencies_s: dict[int, "array[float]"] = field(default_factory=dict)


class Direction:
    """Order is judged within a block of buckets that the same rules match.

    Other packets may rightly overtake: on another path, or when the switch sorts a batch by rule.
    """

    def __init__(self, lane_of: list[int], spacing_s: list[float]) -> None:
        self._lane_of, self._spacing_s = lane_of, spacing_s
        self._seen = bytearray()
        self._highest = [-1] * len(spacing_s)
        self.block_of = [0] * BUCKETS
        self._block_highest = [-1] * BUCKETS
        self._last_arrival = [0.0] * len(spacing_s)
        self._delivered = self._duplicated = self._reordered = 0
        self.windows: dict[int, Tally] = {}

    @property
    def highest(self) -> int:
        return max(self._highest)

    def open(self, window: int) -> None:
        self.windows[window] = Tally()

    def note_sent(self, window: int, bucket: int, sequence: int) -> None:
        if tally := self.windows.get(window):
            tally.sent += 1
            tally.last_sent[self._lane_of[bucket]] = sequence

    def note_arrival(
        self, window: int, bucket: int, sequence: int, size: int, sent_at: float, now: float
    ) -> bool:
        """False for a duplicate."""
        tally = self.windows.get(window) or Tally()
        byte, bit = sequence >> 3, 1 << (sequence & 7)
        if byte >= len(self._seen):
            self._seen += bytes(byte + 4096 - len(self._seen))
        if self._seen[byte] & bit:
            tally.duplicated += 1
            self._duplicated += 1
            return False
        self._seen[byte] |= bit
        tally.delivered += 1
        self._delivered += 1
        lane, block = self._lane_of[bucket], self.block_of[bucket]
        if sequence < self._block_highest[block]:
            tally.reordered += 1
            self._reordered += 1
        else:
            self._block_highest[block] = sequence
        self._highest[lane] = max(self._highest[lane], sequence)
        if self._last_arrival[lane]:
            gap = now - self._last_arrival[lane] - self._spacing_s[lane]
            tally.longest_gap_s = max(tally.longest_gap_s, gap)
        self._last_arrival[lane] = now
        tally.lane_bytes[lane] += size
        tally.lane_packets[lane] += 1
        tally.latencies_s.setdefault(lane, array("d")).append(now - sent_at)
        return True

    def totals(self, every: int) -> dict[str, int]:
        """Up to the newest arrival, if each `every`th sequence number was sent."""
        packets = self.highest // every + 1
        return {
            "packets": packets,
            "lost": packets - self._delivered,
            "duplicated": self._duplicated,
            "reordered": self._reordered,
        }

    def settled(self, window: int, margin: int) -> bool:
        """Once each lane has brought a packet `margin` later, no more of the window's will come."""
        tally = self.windows[window]
        passed = (self._highest[lane] >= last + margin for lane, last in tally.last_sent.items())
        return tally.delivered == tally.sent or all(passed)

    def take(self, window: int) -> dict[str, Any]:
        tally = self.windows.pop(window)
        lanes = range(len(self._highest))
        return {
            "sent": tally.sent,
            "delivered": tally.delivered,
            "duplicated": tally.duplicated,
            "reordered": tally.reordered,
            "longest_gap_s": tally.longest_gap_s,
            "lane_bytes": [tally.lane_bytes[lane] for lane in lanes],
            "lane_packets": [tally.lane_packets[lane] for lane in lanes],
            "lane_latency_s": [statistics.median(v) for v in tally.latencies_s.values()],
        }


class Stream:
    def __init__(
        self,
        frames: list[bytes],
        pps: float,
        lanes: list[list[int]],
        flows: int = BUCKETS,
        reply_every: int = 0,
        burst_seconds: float = 0.0,
        numbered: bool = True,
        watched: bool = False,
    ) -> None:
        self.pps, self.watched = pps, watched
        self._burst_seconds, self._owed = burst_seconds, 0.0
        self.sequence, self._began = 0, time.time()
        self._frames, self._flows, self._numbered = frames, flows, numbered
        self._reply_every = reply_every
        lane_of = [0] * BUCKETS
        for lane, buckets in enumerate(lanes):
            for bucket in buckets:
                lane_of[bucket] = lane
        spacing_s = [max(burst_seconds, BUCKETS / (pps * len(buckets))) for buckets in lanes]
        self.forward = Direction(lane_of, spacing_s)
        self.replies = Direction(lane_of, [spacing * reply_every for spacing in spacing_s])
        # Only if watched: arrivals by time step, and how often a flow's NAT mapping changed.
        self.timeline: Counter[int] = Counter()
        self.remapped = 0
        self._sources: dict[int, tuple[str, int]] = {}

    @property
    def interval_s(self) -> float:
        return max(self._burst_seconds, 1 / self.pps)

    def next_burst(self) -> int:
        """How many packets to send now, `interval_s` after the last ones."""
        count, self._owed = divmod(self._owed + self.pps * self.interval_s + 1e-9, 1)
        return int(count)

    def has_sent(self, sequence: int, sent_at: float) -> bool:
        """False for a straggler of an earlier stream with the same addresses."""
        return sequence < self.sequence and sent_at >= self._began

    def source_port(self, sequence: int) -> int:
        return FIRST_SOURCE_PORT + sequence % self._flows // BUCKETS

    def next_frame(self, window: int, now: float, may_ask: bool) -> bytes | bytearray:
        sequence = self.sequence
        self.sequence += 1
        template = self._frames[sequence % len(self._frames)]
        bucket = _BUCKET_ORDER[sequence % self._flows % BUCKETS]
        self.forward.note_sent(window, bucket, sequence)
        if not self._numbered:
            return template
        frame = bytearray(template)
        frame[33] = bucket
        frame[24:26] = (((frame[24] << 8 | frame[25]) - bucket) % 0xFFFF).to_bytes(2, "big")
        frame[34:36] = self.source_port(sequence).to_bytes(2, "big")
        asks = may_ask and self._reply_every and sequence % self._reply_every == 0
        PROBE.pack_into(frame, 42, PROBE_MAGIC, WANTS_REPLY if asks else 0, window, sequence, now)
        return frame

    def judge_order_within(self, block_starts: list[int]) -> None:
        block_of = [max(s for s in block_starts if s <= bucket) for bucket in range(BUCKETS)]
        self.forward.block_of = self.replies.block_of = block_of

    def totals(self) -> dict[str, Any]:
        return {
            "forward": self.forward.totals(1),
            "replies": self.replies.totals(self._reply_every or 1),
            "remapped": self.remapped,
        }

    def watch(self, sequence: int, source: tuple[str, int], now: float) -> None:
        self.timeline[int(now / TIMELINE_STEP_SECONDS)] += 1
        flow = sequence % self._flows
        self.remapped += self._sources.get(flow, source) != source
        self._sources[flow] = source
