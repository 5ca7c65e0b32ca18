"""Counting a stream's numbered packets against those that were sent."""

import mmap
import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.openflow.addresses import BUCKETS
from testbed.emulator.traffic.batches import groups

_REMEMBERED = 1 << 18  # a duplicate that comes later than this many packets counts as reordered
_MOST_LATENCY_BATCHES = 2000  # of a lane; a longer window keeps an even sample of its batches


@dataclass(frozen=True)
class Arrivals:
    """Packets in the order in which they came."""

    sequences: np.ndarray
    buckets: np.ndarray
    sizes: np.ndarray
    sent_s: np.ndarray
    arrived_s: np.ndarray
    clients: np.ndarray  # address × 65,536 + port
    wants_reply: np.ndarray

    def __getitem__(self, index: slice | np.ndarray) -> "Arrivals":
        return Arrivals(*(values[index] for values in vars(self).values()))


class Tally:
    """One direction of one window: the packets whose sequence numbers lie in `first` to `end`."""

    def __init__(self, lanes: int) -> None:
        self.first = self.end = 0
        self.sent = self.delivered = self.duplicated = self.reordered = self.retransmitted = 0
        self.longest_gap_s = 0.0
        self.lane_sent = np.zeros(lanes, np.int64)
        self.lane_bytes, self.lane_packets = [0] * lanes, [0] * lanes
        self.latencies_s: list[list[np.ndarray]] = [[] for _ in range(lanes)]
        self._batches = [0] * lanes

    def extend(self, first: int, end: int) -> None:
        self.first, self.end = self.first if self.end else first, end

    def holds(self, sequences: np.ndarray) -> np.ndarray:
        return (sequences >= self.first) & (sequences < self.end)

    def note_latencies(self, lane: int, latencies_s: np.ndarray) -> None:
        kept = self.latencies_s[lane]
        self._batches[lane] += 1
        if len(kept) < _MOST_LATENCY_BATCHES:
            kept.append(latencies_s)
        elif (place := random.randrange(self._batches[lane])) < len(kept):  # reservoir sampling
            kept[place] = latencies_s


class Direction:
    """Order is judged within a block of buckets that the same rules match.

    Other packets may rightly overtake: on another path, or when the switch sorts a batch by rule.
    """

    def __init__(self, lane_of: np.ndarray, spacing_s: list[float]) -> None:
        self._lane_of = lane_of
        self.spacing_s = spacing_s  # the longest silence that the sender leaves, on each lane
        self.irregular = False  # most of its silences are shorter
        self.reliable = False  # TCP: what is missing may yet come, however late
        # Each sequence number + 1. Mapped, so that only the part in use takes memory.
        self._seen = np.frombuffer(mmap.mmap(-1, 8 * _REMEMBERED, mmap.MAP_PRIVATE), np.int64)
        self._highest = [-1] * len(spacing_s)
        self.block_of = np.zeros(BUCKETS, np.int64)
        self._block_highest = [-1] * BUCKETS
        self._last_arrival = [0.0] * len(spacing_s)
        self._last_sent = [0.0] * len(spacing_s)
        self.windows: dict[int, Tally] = {}

    @property
    def highest(self) -> int:
        return max(self._highest)

    def open(self, window: int) -> None:
        self.windows[window] = Tally(len(self._highest))

    def note_sent(self, sequences: np.ndarray, buckets: np.ndarray) -> None:
        for tally in self.windows.values():
            lanes = self._lane_of[buckets[tally.holds(sequences)]]
            tally.sent += len(lanes)
            tally.lane_sent += np.bincount(lanes, minlength=len(tally.lane_sent))

    def note_tcp(self, windows: list[int], bucket: int, refused: int, retransmitted: int) -> None:
        """What TCP refused is not sent, yet a lane that delivers nothing of its offer is dead."""
        for window in self.windows.keys() & windows:
            self.windows[window].lane_sent[self._lane_of[bucket]] += refused
            self.windows[window].retransmitted += retransmitted

    def note_arrivals(self, arrivals: Arrivals) -> Arrivals:
        """Returns those that are no duplicates."""
        sequences = arrivals.sequences
        fresh = np.zeros(len(sequences), bool)
        fresh[np.unique(sequences, return_index=True)[1]] = True
        fresh &= self._seen[sequences % _REMEMBERED] != sequences + 1
        self._seen[sequences % _REMEMBERED] = sequences + 1
        arrivals = arrivals[fresh]
        overtaken = self._overtaken(arrivals)
        for tally in self.windows.values():
            tally.duplicated += int(tally.holds(sequences[~fresh]).sum())
            tally.reordered += int(tally.holds(overtaken).sum())
        for lane, index in groups(self._lane_of[arrivals.buckets]):
            self._note_lane(lane, arrivals[index])
        return arrivals

    def _overtaken(self, arrivals: Arrivals) -> np.ndarray:
        late = np.zeros(len(arrivals.sequences), bool)
        for block, index in groups(self.block_of[arrivals.buckets]):
            sequences = arrivals.sequences[index]
            highest = np.maximum.accumulate(np.maximum(sequences, self._block_highest[block]))
            late[index] = sequences < highest
            self._block_highest[block] = int(highest[-1])
        return arrivals.sequences[late]

    def _note_lane(self, lane: int, arrivals: Arrivals) -> None:
        times = arrivals.arrived_s
        silences_s = times - np.concatenate(([self._last_arrival[lane] or times[0]], times[:-1]))
        self._last_arrival[lane] = times[-1]
        if self.irregular:
            waits_s = np.diff(arrivals.sent_s, prepend=self._last_sent[lane])
            gaps_s = silences_s - waits_s.clip(0, self.spacing_s[lane])
            self._last_sent[lane] = arrivals.sent_s[-1]
        else:
            gaps_s = silences_s - self.spacing_s[lane]
        self._highest[lane] = max(self._highest[lane], int(arrivals.sequences.max()))
        for tally in self.windows.values():
            inside = tally.holds(arrivals.sequences)
            if not (count := int(inside.sum())):
                continue
            tally.delivered += count
            tally.lane_packets[lane] += count
            tally.lane_bytes[lane] += int(arrivals.sizes[inside].sum())
            tally.longest_gap_s = max(tally.longest_gap_s, float(gaps_s[inside].max()))
            tally.note_latencies(lane, (times - arrivals.sent_s)[inside])

    def settled(self, window: int, margin: int) -> bool:
        """Once each lane has brought a packet `margin` later, no more of the window's will come."""
        tally = self.windows[window]
        used = np.flatnonzero(tally.lane_sent)
        passed = all(self._highest[lane] >= tally.end + margin for lane in used)
        return tally.delivered == tally.sent or (passed and not self.reliable)

    def take(self, window: int) -> dict[str, Any]:
        tally = self.windows.pop(window)
        latencies_s = [np.concatenate(parts) for parts in tally.latencies_s if parts]
        counted = ("sent", "delivered", "duplicated", "reordered", "lane_bytes", "lane_packets")
        return {
            **{key: getattr(tally, key) for key in counted},
            "sequences": (tally.first, tally.end),
            "lane_sent": tally.lane_sent.tolist(),
            "latency_spread_s": max((float(each.std()) for each in latencies_s), default=0.0),
            "retransmitted": tally.retransmitted if self.reliable else None,
            "longest_gap_s": tally.longest_gap_s,
            "lane_latency_s": [float(np.median(each)) for each in latencies_s],
        }
