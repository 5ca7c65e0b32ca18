"""One request's numbered packets: making them, and watching them arrive."""

import time
from collections import Counter

import numpy as np

from controller.openflow.addresses import BUCKETS
from testbed.emulator.traffic.batches import field
from testbed.emulator.traffic.tally import Arrivals, Direction

SINK_PORT = 47000
FIRST_SOURCE_PORT = 10000
MAX_FLOWS = 1_000_000
WANTS_REPLY = 1
TIMELINE_STEP_SECONDS = 0.02
HEADER_BYTES = 42
FLAGS_AT, SEQUENCE_AT, SENT_AT = 3, 4, 12  # in the UDP payload, as `frames.PROBE` packs them

_SHORTEST_INTERVAL_SECONDS = 0.002
# Bit-reversed, so that any run of packets spreads evenly over every range of buckets.
_BUCKET_ORDER = np.array([int(f"{index:08b}"[::-1], 2) for index in range(BUCKETS)])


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
        self._burst_seconds, self._owed = max(burst_seconds, _SHORTEST_INTERVAL_SECONDS), 0.0
        self.sequence, self._began = 0, time.time()
        self._sizes = np.array([len(frame) for frame in frames])
        padded = b"".join(frame.ljust(self._sizes.max(), b"\0") for frame in frames)
        self._frames = np.frombuffer(padded, np.uint8).reshape(len(frames), self._sizes.max())
        self._flows, self._numbered, self._reply_every = flows, numbered, reply_every
        lane_of = np.zeros(BUCKETS, np.int64)
        for lane, buckets in enumerate(lanes):
            lane_of[buckets] = lane
        spacing_s = [max(self._burst_seconds, BUCKETS / (pps * len(buckets))) for buckets in lanes]
        self.forward = Direction(lane_of, spacing_s)
        self.replies = Direction(lane_of, [spacing * reply_every for spacing in spacing_s])
        # Only if watched: arrivals by time step, and each flow's source after any NAT.
        self.timeline: Counter[int] = Counter()
        self._sources: dict[int, int] = {}
        self.checked_flows: set[int] = set()
        self.remapped = 0

    @property
    def interval_s(self) -> float:
        return max(self._burst_seconds, 1 / self.pps)

    def next_burst(self) -> int:
        """How many packets to send now, `interval_s` after the last ones."""
        count, self._owed = divmod(self._owed + self.pps * self.interval_s + 1e-9, 1)
        return int(count)

    def has_sent(self, arrivals: Arrivals) -> np.ndarray:
        """False for a straggler of an earlier stream with the same addresses."""
        sequences = arrivals.sequences
        return (sequences >= 0) & (sequences < self.sequence) & (arrivals.sent_s >= self._began)

    def source_ports(self, sequences: np.ndarray) -> np.ndarray:
        return FIRST_SOURCE_PORT + sequences % self._flows // BUCKETS

    def next_frames(
        self, count: int, windows: list[int], may_ask: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The frames as rows, and their sizes. They count as sent in these windows."""
        first, self.sequence = self.sequence, self.sequence + count
        sequences = np.arange(first, self.sequence)
        buckets = _BUCKET_ORDER[sequences % self._flows % BUCKETS]
        for direction in (self.forward, self.replies):
            for window in direction.windows.keys() & windows:
                direction.windows[window].extend(first, self.sequence)
        self.forward.note_sent(sequences, buckets)
        variants = sequences % len(self._frames)
        rows = self._frames[variants]
        if self._numbered:
            rows[:, 33] = buckets
            checksums = field(rows, 24, ">u2")
            checksums[:] = (checksums - buckets) % 0xFFFF
            field(rows, 34, ">u2")[:] = self.source_ports(sequences)
            if may_ask and self._reply_every:
                rows[sequences % self._reply_every == 0, HEADER_BYTES + FLAGS_AT] = WANTS_REPLY
            field(rows, HEADER_BYTES + SEQUENCE_AT, ">i8")[:] = sequences
            field(rows, HEADER_BYTES + SENT_AT, ">f8")[:] = time.time()
        return rows, self._sizes[variants]

    def judge_order_within(self, block_starts: list[int]) -> None:
        block_of = [max(s for s in block_starts if s <= bucket) for bucket in range(BUCKETS)]
        self.forward.block_of = self.replies.block_of = np.array(block_of)

    def watch(self, arrivals: Arrivals) -> None:
        self.timeline.update((arrivals.arrived_s / TIMELINE_STEP_SECONDS).astype(int).tolist())
        flows = (arrivals.sequences % self._flows).tolist()
        for flow, source in zip(flows, arrivals.clients.tolist(), strict=True):
            if flow in self._sources:
                self.checked_flows.add(flow)
                self.remapped += self._sources[flow] != source
            self._sources[flow] = source
