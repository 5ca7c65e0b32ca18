"""The paced sender and the sink: `python -m testbed.traffic.agent SOCKET CLIENT_PID SERVER_PID`.

One process with a socket in each host, so that both ends read one clock. The sink is an ordinary
UDP socket: a packet counts only if the server's kernel accepts it.
"""

import gc
import random
import socket
import struct
import sys
import time
from itertools import takewhile
from typing import Any

from controller.openflow import addresses
from testbed.emulator.namespaces import inside_namespace_of
from testbed.traffic.stream import SINK_PORT, UNMEASURED, WANTS_REPLY, Stream
from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop, Later
from vnf_images.runtime.frames import PROBE, PROBE_MAGIC

CLIENT_INTERFACE, SERVER_INTERFACE = "client-eth0", "server-eth0"
_IP_PKTINFO = 8
_HEADER_BYTES = 42
_MAX_CATCH_UP_SECONDS = 0.25
# The switch may reorder a batch of 32. A slot cannot wait for so many at its low rates.
_EXACT_MARGIN, _QUICK_MARGIN = 64, 4
_PROBE_IP = socket.inet_aton(addresses.PROBE_IP)


def _stream_number(address: bytes) -> int:
    return (address[1] & 0x7F) << 8 | address[2]


class Agent:
    def __init__(self, control_path: str, client_pid: str, server_pid: str) -> None:
        with inside_namespace_of(int(client_pid)):
            self._client = sockets.open_port(CLIENT_INTERFACE)
        with inside_namespace_of(int(server_pid)):
            self._sink = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._sink.bind(("", SINK_PORT))
        self._sink.setblocking(False)
        self._sink.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        sockets.set_queue(self._sink, None)
        for port in (self._client, self._sink):
            sockets.stamp_arrivals(port)
        self._streams: dict[int, Stream] = {}
        self._next_send: dict[int, float] = {}
        self._ends: dict[int, float] = {}
        self._window = UNMEASURED
        self._window_start = self._window_end = self._replies_end = 0.0
        self._longest_lag_s = 0.0
        self._unsent = 0
        self._random = random.Random(0)
        calls = (self.add, self.set_rate, self.remove, self.open, self.close, self.closed)
        queries = (
            self.judge_order,
            self.arrived,
            self.settled,
            self.take,
            self.timeline,
            self.totals,
        )
        self._loop = ControlLoop(control_path, calls + queries)
        self._loop.watch(self._sink, self._receive)
        self._loop.watch(self._client, self._receive_replies)

    def add(self, number: int, frames: list[str], seconds: float, **shape: Any) -> None:
        """Send for at most `seconds`."""
        self._streams[number] = Stream(list(map(bytes.fromhex, frames)), **shape)
        self._schedule(number)
        self._ends[number] = time.time() + seconds

    def set_rate(self, number: int, pps: float) -> None:
        """0 pauses the stream."""
        self._streams[number].pps = pps
        self._next_send.pop(number, None)
        if pps:
            self._schedule(number)

    def _schedule(self, number: int) -> None:
        phase_s = self._random.random() * self._streams[number].interval_s
        self._next_send[number] = time.time() + phase_s

    def remove(self, number: int) -> int:
        """How many packets it sent in all."""
        self._next_send.pop(number, None)
        del self._ends[number]
        return self._streams.pop(number).sequence

    def open(self, window: int, seconds: float, replies_seconds: float) -> None:
        """Count the packets sent from now on as `window`'s."""
        for stream in self._streams.values():
            for direction in (stream.forward, stream.replies):
                direction.open(window)
        self._window, self._window_start = window, time.time()
        self._window_end = self._window_start + seconds
        self._replies_end = self._window_start + replies_seconds
        self._longest_lag_s, self._unsent = 0.0, 0

    def close(self) -> None:
        self._window_end = min(self._window_end, time.time())

    def closed(self) -> Later:
        return Later(lambda: self._window == UNMEASURED)

    def judge_order(self, number: int, block_starts: list[int]) -> None:
        self._streams[number].judge_order_within(block_starts)

    def arrived(self, number: int) -> Later:
        stream = self._streams[number]
        sequence = stream.sequence
        return Later(lambda: stream.forward.highest >= sequence)

    def settled(self, window: int, numbers: list[int], replies: bool) -> Later:
        streams = [self._streams[number] for number in numbers]
        directions = [s.forward for s in streams] + [s.replies for s in streams if replies]
        margin = _EXACT_MARGIN if replies else _QUICK_MARGIN
        return Later(lambda: all(direction.settled(window, margin) for direction in directions))

    def take(self, window: int) -> dict[str, Any]:
        streams = [
            (number, stream.forward.take(window), stream.replies.take(window))
            for number, stream in self._streams.items()
            if window in stream.forward.windows
        ]
        return {
            "seconds": self._window_end - self._window_start,
            "longest_lag_s": self._longest_lag_s,
            "unsent": self._unsent,
            "streams": streams,
        }

    def timeline(self, number: int, since_step: int) -> list[tuple[int, int]]:
        timeline = self._streams[number].timeline
        steps = takewhile(lambda step: step >= since_step, reversed(timeline))
        return [(step, timeline[step]) for step in steps]

    def totals(self, number: int) -> dict[str, Any]:
        return self._streams[number].totals()

    def _send_due(self, now: float) -> None:
        due = [number for number, at in self._next_send.items() if at <= now]
        self._random.shuffle(due)  # a fixed order would favour the first on a crowded server
        for number in due:
            stream, at = self._streams[number], self._next_send.pop(number)
            if now > self._ends[number]:
                continue
            self._longest_lag_s = max(self._longest_lag_s, now - at)
            if now - at > _MAX_CATCH_UP_SECONDS:
                self._unsent += round((now - at) * stream.pps)
                at = now
            while at <= now:
                # By when it was due, so that a late wake-up moves no packet to another window.
                inside = self._window_start <= at < self._window_end
                window = self._window if inside else UNMEASURED
                may_ask = not inside or at < self._replies_end
                for _ in range(stream.next_burst()):
                    try:
                        self._client.send(stream.next_frame(window, time.time(), may_ask))
                    except OSError:
                        self._unsent += 1
                at += stream.interval_s
            self._next_send[number] = at
        if now >= self._window_end:
            self._window = UNMEASURED

    def _receive(self) -> None:
        for _ in range(256):
            try:
                payload, ancillary, _, source = self._sink.recvmsg(sockets.MAX_FRAME_BYTES, 64)
            except BlockingIOError:
                return
            address = ancillary[1][2][8:12]
            stream = self._streams.get(_stream_number(address))
            if stream is None or len(payload) < PROBE.size:
                continue
            magic, flags, window, sequence, sent_at = PROBE.unpack_from(payload)
            if magic != PROBE_MAGIC or not stream.has_sent(sequence, sent_at):
                continue
            bucket, now = address[3], sockets.arrival_seconds(ancillary)
            size = _HEADER_BYTES + len(payload)
            if not stream.forward.note_arrival(window, bucket, sequence, size, sent_at, now):
                continue
            if stream.watched:
                stream.watch(sequence, source, now)
            if flags & WANTS_REPLY:
                stream.replies.note_sent(window, bucket, sequence)
                sender = (socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("I4s4x", 0, address))
                try:
                    self._sink.sendmsg([payload[: PROBE.size]], [sender], 0, source)
                except OSError:
                    self._unsent += 1

    def _receive_replies(self) -> None:
        for _ in range(256):
            try:
                frame, ancillary, _, _ = self._client.recvmsg(_HEADER_BYTES + PROBE.size, 32)
            except BlockingIOError:
                return
            if frame[30:34] != _PROBE_IP or len(frame) < _HEADER_BYTES + PROBE.size:
                continue
            stream = self._streams.get(_stream_number(frame[26:30]))
            magic, _, window, sequence, sent_at = PROBE.unpack_from(frame, _HEADER_BYTES)
            if stream is None or magic != PROBE_MAGIC or not stream.has_sent(sequence, sent_at):
                continue
            if int.from_bytes(frame[36:38], "big") == stream.source_port(sequence):
                bucket, now = frame[29], sockets.arrival_seconds(ancillary)
                stream.replies.note_arrival(window, bucket, sequence, len(frame), sent_at, now)

    def run(self) -> None:
        while True:
            now = time.time()
            self._send_due(now)
            wake = min(self._next_send.values(), default=now + 1)
            if self._window != UNMEASURED:
                wake = min(wake, self._window_end)
            self._loop.step(max(0.0, wake - time.time()))


if __name__ == "__main__":
    gc.disable()
    Agent(*sys.argv[1:]).run()
