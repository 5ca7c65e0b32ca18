"""One request's packets: numbering and sending them, and watching them arrive."""

import time
from collections import Counter

import numpy as np

from controller.openflow.addresses import BUCKETS, REPLAY_SEQUENCES
from testbed.emulator.traffic import replay
from testbed.emulator.traffic.batches import Outbox, field
from testbed.emulator.traffic.pacer import Pacer
from testbed.emulator.traffic.tally import Arrivals, Direction
from vnf_images.runtime.frames import PROBE, PROBE_MAGIC

SINK_PORT = 47000
FIRST_SOURCE_PORT = 10000
WANTS_REPLY = 1
TIMELINE_STEP_SECONDS = 0.02
HEADER_BYTES = 42
FLAGS_AT, SEQUENCE_AT, SENT_AT = 3, 4, 12  # in the UDP payload, as `frames.PROBE` packs them

# Bit-reversed, so that any run of packets spreads evenly over every range of buckets.
_BUCKET_ORDER = np.array([int(f"{index:08b}"[::-1], 2) for index in range(BUCKETS)])
_MAGIC = np.frombuffer(PROBE_MAGIC, np.uint8)


def read_numbering(
    payloads: np.ndarray,
    sizes: np.ndarray,
    arrived_s: np.ndarray,
    servers: np.ndarray,
    clients: np.ndarray,
) -> tuple[np.ndarray, Arrivals]:
    """Each packet's server address, or 0 if it is not numbered; and what its payload says."""
    numbered = (payloads[:, : len(_MAGIC)] == _MAGIC).all(axis=1)
    numbered &= sizes >= HEADER_BYTES + PROBE.size
    servers = np.where(numbered, servers, 0).astype(np.int64)
    return servers, Arrivals(
        sequences=field(payloads, SEQUENCE_AT, ">i8").astype(np.int64),
        buckets=servers % BUCKETS,
        sizes=sizes,
        sent_s=field(payloads, SENT_AT, ">f8"),
        arrived_s=arrived_s,
        clients=clients,
        wants_reply=payloads[:, FLAGS_AT] == WANTS_REPLY,
    )


class Stream:
    """Numbered UDP packets, made from `frames` in turn."""

    def __init__(
        self,
        frames: list[bytes],
        pacer: Pacer,
        lanes: list[list[int]],
        flows: int = BUCKETS,
        reply_every: int = 0,
        watched: bool = False,
    ) -> None:
        self.pacer, self.watched = pacer, watched
        self.sequence, self._began = 0, time.time()
        self._sizes = np.array([len(frame) for frame in frames])
        self._frames = np.zeros((len(frames), self._sizes.max()), np.uint8)
        for row, frame in zip(self._frames, frames, strict=True):
            row[: len(frame)] = np.frombuffer(frame, np.uint8)
        self._flows, self._reply_every = flows, reply_every
        self._lane_shares = [len(buckets) / BUCKETS for buckets in lanes]
        lane_of = np.zeros(BUCKETS, np.int64)
        for lane, buckets in enumerate(lanes):
            lane_of[buckets] = lane
        self.forward, self.replies = (Direction(lane_of, [0.0] * len(lanes)) for _ in range(2))
        self.forward.irregular = pacer.pattern != "steady"
        self.set_rate(pacer.pps)
        # Only if watched: arrivals by time step, and each flow's source after any NAT.
        self.timeline: Counter[int] = Counter()
        self._sources: dict[int, int] = {}
        self.checked_flows: set[int] = set()
        self.remapped = 0

    def set_rate(self, pps: float) -> None:
        self.pacer.pps = pps
        self.forward.spacing_s = [self.pacer.longest_silence_s(s) for s in self._lane_shares]
        self.replies.spacing_s = [each * self._reply_every for each in self.forward.spacing_s]

    def close(self) -> None:
        """Give back whatever it holds."""

    def has_sent(self, arrivals: Arrivals) -> np.ndarray:
        """False for a straggler of an earlier stream with the same addresses."""
        sequences = arrivals.sequences
        return (sequences >= 0) & (sequences < self.sequence) & (arrivals.sent_s >= self._began)

    def source_ports(self, sequences: np.ndarray) -> np.ndarray:
        return FIRST_SOURCE_PORT + sequences % self._flows // BUCKETS

    def send(self, outbox: Outbox, count: int, windows: list[int], may_ask: bool) -> int:
        """They count as sent in these windows. Returns how many the kernel refused."""
        return outbox.send(*self.next_frames(count, windows, may_ask))

    def _next_sequences(self, count: int, windows: list[int]) -> np.ndarray:
        first, self.sequence = self.sequence, self.sequence + count
        for direction in (self.forward, self.replies):
            for window in direction.windows.keys() & windows:
                direction.windows[window].extend(first, self.sequence)
        return np.arange(first, self.sequence)

    def next_frames(
        self, count: int, windows: list[int], may_ask: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The frames as rows, and their sizes."""
        sequences = self._next_sequences(count, windows)
        buckets = _BUCKET_ORDER[sequences % self._flows % BUCKETS]
        self.forward.note_sent(sequences, buckets)
        variants = sequences % len(self._frames)
        rows = self._frames[variants]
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


class ReplayStream(Stream):
    """A capture, over and over. A conversation keeps its bucket for one round."""

    def __init__(self, frames: list[bytes], pacer: Pacer, lanes: list[list[int]]) -> None:
        super().__init__(frames, pacer, lanes)
        self._conversations = np.array(replay.conversations(frames))
        self._sent_s = np.zeros(REPLAY_SEQUENCES)
        self.forward.irregular = True

    def next_frames(
        self, count: int, windows: list[int], may_ask: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        sequences = self._next_sequences(count, windows)
        rounds, variants = np.divmod(sequences, len(self._frames))
        buckets = _BUCKET_ORDER[(self._conversations[variants] + rounds) % BUCKETS]
        self.forward.note_sent(sequences, buckets)
        rows = self._frames[variants]
        replay.number(rows, sequences, buckets)
        self._sent_s[sequences % REPLAY_SEQUENCES] = time.time()
        return rows, self._sizes[variants]

    def judge_order_within(self, block_starts: list[int]) -> None:
        """The switch sorts a batch by kind of frame, so only a conversation keeps its order."""
        self.forward.block_of = np.arange(BUCKETS)

    def read(self, rows: np.ndarray, sizes: np.ndarray, arrived_s: np.ndarray) -> Arrivals:
        """What the first bytes of its frames say."""
        short, nothing = replay.short_sequences(rows), np.zeros(len(rows), bool)
        return Arrivals(
            sequences=replay.whole_sequences(short, self.sequence - 1),
            buckets=replay.addresses_of(rows) % BUCKETS,
            sizes=sizes,
            sent_s=self._sent_s[short],
            arrived_s=arrived_s,
            clients=nothing,
            wants_reply=nothing,
        )
