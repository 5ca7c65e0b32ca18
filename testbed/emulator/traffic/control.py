"""Drives the sender and the sink, and types what they count."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from controller.model.emulation_settings import Pattern
from controller.openflow.addresses import BUCKETS, STREAMS
from controller.openflow.buckets import Lane
from testbed.emulator.host.channel import Channel, NoAnswer

_LONGEST_STREAM_SECONDS = 24 * 3600


@dataclass(frozen=True)
class StreamSettings:
    """How a stream is sent. Frames that are not `numbered` come from `packets.replayed_frames`."""

    pps: float
    flows: int = BUCKETS
    reply_every: int = 0
    burst_seconds: float = 0.0
    numbered: bool = True
    watched: bool = False  # keeps a timeline of arrivals
    connections: int = 0  # for each lane; with any, the stream is TCP
    pattern: Pattern = "steady"
    on_seconds: float = 0.0
    off_seconds: float = 0.0


@dataclass(frozen=True)
class Counts:
    """One direction of one stream in one window."""

    sent: int
    delivered: int
    duplicated: int
    reordered: int
    longest_gap_s: float
    lane_bytes: list[int]
    lane_packets: list[int]
    lane_latency_s: list[float]  # the median of each lane that delivered anything
    lane_sent: list[int] = field(default_factory=list)  # for TCP: offered, whether taken or not
    latency_spread_s: float = 0.0  # the standard deviation, on the lane where it is largest
    lost_on_links: int = 0  # by their declared loss
    retransmitted: int | None = None  # segments; None unless it is TCP

    @property
    def lost(self) -> int:
        """For any cause but the links' declared loss."""
        return self.sent - self.delivered - self.lost_on_links


@dataclass(frozen=True)
class Window:
    """The packets sent in one stretch of time, whenever they arrived."""

    seconds: float
    longest_lag_s: float
    unsent: int
    forward: Mapping[int, Counts]
    replies: Mapping[int, Counts]


class Traffic:
    """A stream is one request's packets, and has that request's number."""

    def __init__(self, channel: Channel, delay_line: Channel | None = None) -> None:
        self._channel, self._delay_line = channel, delay_line
        self._windows = itertools.count(1)

    def start(
        self, stream: int, frames: Sequence[bytes], lanes: Sequence[Lane], settings: StreamSettings
    ) -> None:
        self._channel.call(
            "add",
            number=stream % STREAMS,
            frames=[frame.hex() for frame in frames],
            seconds=_LONGEST_STREAM_SECONDS,
            lanes=[lane.buckets for lane in lanes],
            **vars(settings),
        )

    def set_rate(self, stream: int, pps: float) -> None:
        self._channel.call("set_rate", number=stream, pps=pps)

    def stop(self, stream: int) -> int:
        """Returns how many packets it sent in all."""
        return int(self._channel.call("remove", number=stream))

    def judge_order_within(self, stream: int, blocks: Sequence[range]) -> None:
        self._channel.call("judge_order", number=stream, block_starts=[b.start for b in blocks])

    def open_window(
        self, seconds: float = _LONGEST_STREAM_SECONDS, replies_share: float = 1
    ) -> int:
        """It closes by itself after `seconds`; replies are asked for in its first part only."""
        window, asking = next(self._windows), replies_share * seconds
        self._channel.call("open", window=window, seconds=seconds, replies_seconds=asking)
        return window

    def await_arrival(self, stream: int, timeout_s: float) -> None:
        """Until a packet that is yet to be sent has arrived, or the time is up."""
        with suppress(NoAnswer):
            self._channel.call("arrived", timeout_s, number=stream)

    def close_window(self, window: int) -> None:
        self._channel.call("close", window=window)

    def collect(
        self, window: int, streams: Sequence[int], drain_s: float, replies: bool = False
    ) -> Window:
        """Call it when the window has closed. What takes over `drain_s` more counts as lost."""
        self._channel.call("closed", window=window)
        with suppress(NoAnswer):
            if drain_s:
                self._channel.call(
                    "settled", drain_s, window=window, numbers=streams, replies=replies
                )
        taken = self._channel.call("take", window=window)
        counted = taken.pop("streams")
        spans = [(number, *there.pop("sequences")) for number, there, _ in counted]
        for _, _, back in counted:
            del back["sequences"]
        if self._delay_line:
            drawn = self._delay_line.call("lost_on_links", spans=spans)
            for (_, there, back), lost in zip(counted, drawn, strict=True):
                there["lost_on_links"], back["lost_on_links"] = lost
        forward = {number: Counts(**counts) for number, counts, _ in counted}
        return Window(**taken, forward=forward, replies={n: Counts(**c) for n, _, c in counted})

    def timeline(self, stream: int, since_step: int = 0) -> list[tuple[int, int]]:
        """A watched stream's arrivals, by time step."""
        return list(self._channel.call("timeline", number=stream, since_step=since_step))

    def restart_mapping_check(self, stream: int) -> None:
        """Have `mappings` count only the flows that arrive again from now on."""
        self._channel.call("restart_mapping_check", number=stream)

    def mappings(self, stream: int) -> tuple[int, int]:
        """Of a watched stream: flows that arrived twice or more, and changes of their source."""
        checked, changed = self._channel.call("mappings", number=stream)
        return checked, changed
