"""The paced sender and the sink, a program that takes `SOCKET CLIENT_PID SERVER_PID`.

One process with sockets in both hosts, so that both ends read one clock. The sink is an ordinary
UDP or TCP socket: a packet counts only if the server's kernel accepts it. A replayed frame has
addresses of its own, and counts when it reaches the server's interface.
"""

import gc
import random
import socket
import struct
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address
from itertools import takewhile
from typing import Any

import numpy as np

from controller.openflow import addresses
from testbed.emulator.host.namespaces import inside_namespace_of
from testbed.emulator.traffic import replay
from testbed.emulator.traffic.batches import Batch, Inbox, Outbox, field, groups
from testbed.emulator.traffic.control import StreamSettings
from testbed.emulator.traffic.pacer import Pacer
from testbed.emulator.traffic.stream import (
    HEADER_BYTES,
    SINK_PORT,
    ReplayStream,
    Stream,
    read_numbering,
)
from testbed.emulator.traffic.tally import Arrivals
from testbed.emulator.traffic.tcp import TcpSink, TcpStream
from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop, Later
from vnf_images.runtime.frames import DESTINATION_IP, PROBE, PROBE_MAGIC, SOURCE_IP

_IP_PKTINFO = 8
_DESTINATION_PORT_AT = 36
_MAX_CATCH_UP_SECONDS = 0.25
_REST_SECONDS = 0.04  # arrivals bear the kernel's time, so only a reply's start waits for this
# The switch may reorder a batch of 32. A slot at a low rate cannot wait for so many.
_EXACT_MARGIN, _QUICK_MARGIN = 64, 4
_PROBE_IP = int(IPv4Address(addresses.PROBE_IP))


def receiving_interface(host: str) -> str:
    return f"{host}-eth0"


def sending_interface(host: str) -> str:
    return f"{host}-eth1"


@dataclass
class _Window:
    """A stretch of time whose packets are counted together, and how well the sender kept up."""

    start: float
    end: float
    replies_end: float
    longest_lag_s: float = 0.0
    unsent: int = 0
    closed: bool = False


class Agent:
    """Its public methods, but for `run`, are the calls that `control.Traffic` makes."""

    def __init__(self, control_path: str, client_pid: str, server_pid: str) -> None:
        with inside_namespace_of(int(client_pid)):
            self._outbox = Outbox(sockets.open_port(sending_interface("client"), listen=False))
            client = sockets.open_port(receiving_interface("client"))
        with inside_namespace_of(int(server_pid)):
            self._sink = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._sink.bind(("", SINK_PORT))
        self._sink.setblocking(False)
        self._sink.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        sockets.lengthen_queues(self._sink)
        self._streams: dict[int, Stream] = {}
        self._next_send: dict[int, float] = {}
        self._ends: dict[int, float] = {}
        self._windows: dict[int, _Window] = {}
        self._random = random.Random(0)
        calls = (self.add, self.set_rate, self.remove, self.open, self.close, self.judge_order)
        queries = (self.closed, self.arrived, self.settled, self.take, self.timeline, self.mappings)
        self._loop = ControlLoop(control_path, (*calls, *queries, self.restart_mapping_check))
        self._inboxes: list[Inbox | TcpSink] = [
            Inbox(self._loop, self._sink, PROBE.size, _REST_SECONDS, self._receive),
            Inbox(self._loop, client, HEADER_BYTES + PROBE.size, _REST_SECONDS, self._take_replies),
        ]
        self._client_pid, self._server_pid = int(client_pid), int(server_pid)
        self._tcp_sink: TcpSink | None = None
        self._replay_sink: Inbox | None = None

    def add(
        self, number: int, frames: list[str], seconds: float, lanes: list[list[int]], **given: Any
    ) -> None:
        """Send for at most `seconds`. `given` has the fields of `StreamSettings`."""
        how, made = StreamSettings(**given), list(map(bytes.fromhex, frames))
        pacer = Pacer(
            how.pps, how.burst_seconds, how.pattern, how.on_seconds, how.off_seconds, number
        )
        stream: Stream
        if how.connections:
            self._open_tcp_sink()
            stream = TcpStream(made, pacer, lanes, how.connections, self._client_pid, number)
        elif how.numbered:
            stream = Stream(made, pacer, lanes, how.flows, how.reply_every, how.watched)
        else:
            self._open_replay_sink()
            stream = ReplayStream(made, pacer, lanes)
        self._streams[number], self._ends[number] = stream, time.time() + seconds
        self.set_rate(number, how.pps)

    def _open_tcp_sink(self) -> None:
        if not self._tcp_sink:
            with inside_namespace_of(self._server_pid):
                self._tcp_sink = TcpSink(self._loop, self._streams, self._count)
            self._inboxes.append(self._tcp_sink)

    def _open_replay_sink(self) -> None:
        """Only when it is needed, since the kernel shows it every frame."""
        if not self._replay_sink:
            with inside_namespace_of(self._server_pid):
                port = sockets.open_port(receiving_interface("server"))
            replay.admit_only_replayed(port)
            self._replay_sink = Inbox(self._loop, port, 32, _REST_SECONDS, self._receive_replayed)
            self._inboxes.append(self._replay_sink)

    def set_rate(self, number: int, pps: float) -> None:
        """0 pauses the stream. One that is running keeps its next burst, unless that is far off."""
        stream, planned = self._streams[number], self._next_send.pop(number, float("inf"))
        stream.set_rate(pps)
        if pps:
            soon = planned < time.time() + stream.pacer.longest_silence_s(1)
            self._next_send[number] = planned if soon else time.time() + stream.pacer.first_wait_s()

    def remove(self, number: int) -> int:
        """How many packets it sent in all."""
        self._next_send.pop(number, None)
        del self._ends[number]
        stream = self._streams.pop(number)
        stream.close()
        if self._tcp_sink:
            self._tcp_sink.forget(stream)
        return stream.sequence

    def open(self, window: int, seconds: float, replies_seconds: float) -> None:
        """Count the packets sent from now on as `window`'s. Windows may overlap."""
        for stream in self._streams.values():
            for direction in (stream.forward, stream.replies):
                direction.open(window)
        now = time.time()
        self._windows[window] = _Window(now, now + seconds, now + replies_seconds)

    def close(self, window: int) -> None:
        self._windows[window].end = min(self._windows[window].end, time.time())

    def closed(self, window: int) -> Later:
        return Later(lambda: self._windows[window].closed)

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
        return Later(
            lambda: all(d.settled(window, margin) for d in directions if window in d.windows)
        )

    def take(self, window: int) -> dict[str, Any]:
        taken = self._windows.pop(window)
        return {
            "seconds": taken.end - taken.start,
            "longest_lag_s": taken.longest_lag_s,
            "unsent": taken.unsent,
            "streams": [
                (number, stream.forward.take(window), stream.replies.take(window))
                for number, stream in self._streams.items()
                if window in stream.forward.windows
            ],
        }

    def timeline(self, number: int, since_step: int) -> list[tuple[int, int]]:
        timeline = self._streams[number].timeline
        steps = takewhile(lambda step: step >= since_step, reversed(timeline))
        return [(step, timeline[step]) for step in steps]

    def restart_mapping_check(self, number: int) -> None:
        self._streams[number].checked_flows.clear()

    def mappings(self, number: int) -> tuple[int, int]:
        return len(self._streams[number].checked_flows), self._streams[number].remapped

    def _note_trouble(self, lag_s: float = 0.0, unsent: int = 0) -> None:
        for window in self._windows.values():
            if not window.closed:
                window.longest_lag_s = max(window.longest_lag_s, lag_s)
                window.unsent += unsent

    def _send_due(self, now: float) -> None:
        due = [number for number, at in self._next_send.items() if at <= now]
        self._random.shuffle(due)  # a fixed order would favour the first on a crowded server
        for number in due:
            stream, at = self._streams[number], self._next_send.pop(number)
            if now > self._ends[number]:
                continue
            self._note_trouble(lag_s=now - at)
            if now - at > _MAX_CATCH_UP_SECONDS:
                self._note_trouble(unsent=round((now - at) * stream.pacer.pps))
                at = now
            while at <= now:
                # By when it was due, so that a late wake-up moves no packet to another window.
                inside = {n: w for n, w in self._windows.items() if w.start <= at < w.end}
                may_ask = all(at < window.replies_end for window in inside.values())
                count, wait_s = stream.pacer.next_burst()
                self._note_trouble(unsent=stream.send(self._outbox, count, list(inside), may_ask))
                at += wait_s
            self._next_send[number] = at
        for window in self._windows.values():
            window.closed = now >= window.end

    def _by_stream(
        self, servers: np.ndarray, arrivals: Arrivals
    ) -> Iterator[tuple[int, Stream, Arrivals]]:
        """Those that a present stream has sent. `servers` is 0 for a packet that is not ours."""
        numbers = (servers - addresses.FIRST_SERVER_ADDRESS) // addresses.BUCKETS
        for number, index in groups(numbers):
            if stream := self._streams.get(number):
                own = arrivals[index]
                yield number, stream, own[stream.has_sent(own)]

    def _receive(self, batch: Batch) -> None:
        clients = batch.sources["address"].astype(np.int64) << 16 | batch.sources["port"]
        sizes = HEADER_BYTES + batch.sizes
        self._count(
            *read_numbering(batch.rows, sizes, batch.arrivals_s, batch.destinations, clients)
        )

    def _receive_replayed(self, batch: Batch) -> None:
        for number, index in groups(replay.addresses_of(batch.rows) // addresses.BUCKETS):
            if isinstance(stream := self._streams.get(number), ReplayStream):
                read = stream.read(batch.rows[index], batch.sizes[index], batch.arrivals_s[index])
                stream.forward.note_arrivals(read[stream.has_sent(read)])

    def _count(self, servers: np.ndarray, came: Arrivals) -> None:
        for number, stream, arrivals in self._by_stream(servers, came):
            fresh = stream.forward.note_arrivals(arrivals)
            if stream.watched:
                stream.watch(fresh)
            if fresh.wants_reply.any():
                asking = fresh[fresh.wants_reply]
                stream.replies.note_sent(asking.sequences, asking.buckets)
                self._reply(number, asking)

    def _reply(self, number: int, asking: Arrivals) -> None:
        first_server = addresses.FIRST_SERVER_ADDRESS + number * addresses.BUCKETS
        columns = asking.sequences, asking.sent_s, asking.buckets, asking.clients
        for sequence, sent_s, bucket, source in zip(*(c.tolist() for c in columns), strict=True):
            sender = socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("!4xI4x", first_server + bucket)
            client = socket.inet_ntoa((source >> 16).to_bytes(4, "big")), source & 0xFFFF
            try:
                self._sink.sendmsg(
                    [PROBE.pack(PROBE_MAGIC, 0, sequence, sent_s)], [sender], 0, client
                )
            except OSError:
                self._note_trouble(unsent=1)

    def _take_replies(self, batch: Batch) -> None:
        rows = batch.rows
        clients = field(rows, DESTINATION_IP.start, ">u4").astype(np.int64) << 16
        clients |= field(rows, _DESTINATION_PORT_AT, ">u2")
        servers = field(rows, SOURCE_IP.start, ">u4")
        read = read_numbering(
            rows[:, HEADER_BYTES:], batch.sizes, batch.arrivals_s, servers, clients
        )
        for _, stream, arrivals in self._by_stream(*read):
            # One that a NAT gave to the wrong address or port has not reached its client.
            expected = _PROBE_IP << 16 | stream.source_ports(arrivals.sequences)
            stream.replies.note_arrivals(arrivals[arrivals.clients == expected])

    def run(self) -> None:
        while True:
            now = time.time()
            self._send_due(now)
            for inbox in self._inboxes:
                inbox.poll(now)
            wakes = [now + 1, *self._next_send.values(), *(inbox.due for inbox in self._inboxes)]
            wakes += [window.end for window in self._windows.values() if not window.closed]
            self._loop.step(max(0.0, min(wakes) - time.time()))


if __name__ == "__main__":
    gc.disable()
    np.median([0.0])  # its first call imports a module, which would stall the sender
    Agent(*sys.argv[1:]).run()
