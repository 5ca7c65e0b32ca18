"""A stream over the kernel's own TCP. Each numbered message fills one segment, so the sink counts
messages as it counts packets; one that TCP has no room for is never sent.
"""

import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Address

import numpy as np

from controller.openflow import addresses
from testbed.catalog.packet_rates import TCP_HEADER_BYTES
from testbed.emulator.host.namespaces import inside_namespace_of
from testbed.emulator.traffic.batches import Outbox, field
from testbed.emulator.traffic.pacer import Pacer
from testbed.emulator.traffic.stream import (
    HEADER_BYTES,
    SENT_AT,
    SEQUENCE_AT,
    SINK_PORT,
    Stream,
    read_numbering,
)
from testbed.emulator.traffic.tally import Arrivals
from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop

_BACKLOG_SECONDS = 0.125  # for which messages may wait in a socket, or else two bursts
_GIVE_UP_MS = 10_000  # a connection that is stuck for so long is opened anew
_RECONNECT_SECONDS = 1.0
_TALLY_SECONDS = 0.04
_TIMESTAMP_OPTION_BYTES = 12
_TCP_INFO = struct.Struct("=B99xIQ32xI")  # state, resent segments, bytes a second, unsent bytes
_ESTABLISHED, _SYN_SENT = 1, 2
_RESET_ON_CLOSE = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)


class _Connection:
    """The client's end. It carries `share` of its stream."""

    def __init__(self, client_pid: int, stream: int, bucket: int, share: float, size: int) -> None:
        self.bucket, self.share, self.owed = bucket, share, 0.0
        self._client_pid, self._size = client_pid, size
        self._server = addresses.server_ip(stream, bucket), SINK_PORT
        self._open()

    def _open(self) -> None:
        with inside_namespace_of(self._client_pid):
            self.socket = socket.socket()
        self._opened_at, self._resent, self._rest = time.time(), 0, b""
        self.socket.setblocking(False)
        sockets.lengthen_queues(self.socket)
        self.socket.setsockopt(*_RESET_ON_CLOSE)
        set_option = partial(self.socket.setsockopt, socket.IPPROTO_TCP)
        set_option(socket.TCP_NODELAY, 1)
        set_option(socket.TCP_MAXSEG, self._size + _TIMESTAMP_OPTION_BYTES)
        set_option(socket.TCP_USER_TIMEOUT, _GIVE_UP_MS)
        set_option(socket.TCP_CONGESTION, b"cubic")  # the machine's own default may be another
        self.socket.connect_ex(self._server)

    def look(self, backlog_s: float) -> tuple[int, int]:
        """The messages that it has room for, and the segments sent again since the last look."""
        info = self.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        state, resent, pace, unsent_bytes = _TCP_INFO.unpack(info)
        fresh, self._resent = resent - self._resent, resent
        if state == _ESTABLISHED:
            room_bytes = max(pace * backlog_s, 2 * self._size) - unsent_bytes - len(self._rest)
            return max(0, int(room_bytes // self._size)), fresh
        if state != _SYN_SENT and time.time() > self._opened_at + _RECONNECT_SECONDS:
            self.socket.close()
            self._open()
        return 0, fresh

    def write(self, messages: bytes) -> None:
        self._rest += messages
        with suppress(OSError):  # the next look finds a connection that has broken
            self._rest = self._rest[self.socket.send(self._rest) :]


class TcpStream(Stream):
    """`connections` for each lane. `frames` are numbered UDP frames, of the segments' size."""

    def __init__(
        self,
        frames: list[bytes],
        pacer: Pacer,
        lanes: list[list[int]],
        connections: int,
        client_pid: int,
        number: int,
    ) -> None:
        super().__init__(frames, pacer, lanes)
        self.message_bytes = len(frames[0]) - TCP_HEADER_BYTES
        self._messages = self._frames[:, HEADER_BYTES : HEADER_BYTES + self.message_bytes]
        self.forward.reliable = True
        self._connections = [
            _Connection(
                client_pid, number, int(part[0]), len(part) / addresses.BUCKETS, self.message_bytes
            )
            for buckets in lanes
            for part in np.array_split(buckets, min(connections, len(buckets)))
        ]
        self.judge_order_within([])

    def judge_order_within(self, block_starts: list[int]) -> None:
        """Each connection has its own order."""
        self.forward.block_of = np.arange(addresses.BUCKETS)

    def close(self) -> None:
        for connection in self._connections:
            connection.socket.close()

    def send(self, outbox: Outbox, count: int, windows: list[int], may_ask: bool) -> int:
        for connection in self._connections:
            offered, connection.owed = divmod(connection.owed + count * connection.share, 1)
            room, resent = connection.look(max(_BACKLOG_SECONDS, 2 * self.pacer.burst_seconds))
            taken = min(int(offered), room)
            self.forward.note_tcp(windows, connection.bucket, int(offered) - taken, resent)
            if taken:
                connection.write(self._next_messages(taken, windows, connection.bucket))
        return 0

    def _next_messages(self, count: int, windows: list[int], bucket: int) -> bytes:
        sequences = self._next_sequences(count, windows)
        self.forward.note_sent(sequences, np.full(count, bucket))
        rows = self._messages[sequences % len(self._messages)]
        field(rows, SEQUENCE_AT, ">i8")[:] = sequences
        field(rows, SENT_AT, ">f8")[:] = time.time()
        return bytes(rows.tobytes())


class _Receiver:
    """The server's end of a connection."""

    def __init__(self, server: int, stream: TcpStream) -> None:
        self.server, self.stream, self._data = server, stream, bytearray()
        self._reads: list[tuple[int, float]] = []  # how long `_data` was at what time

    def add(self, data: bytes) -> None:
        self._data += data
        self._reads.append((len(self._data), time.time()))

    def take(self) -> tuple[np.ndarray, Arrivals] | None:
        """Its whole messages, each with the time at which its last byte was read."""
        size = self.stream.message_bytes
        if not (count := len(self._data) // size):
            return None
        rows = np.frombuffer(self._data[: count * size], np.uint8).reshape(count, size)
        lengths, times = np.array(self._reads).T
        arrived_s = times[np.searchsorted(lengths, size * np.arange(1, count + 1))]
        del self._data[: count * size]
        self._reads.clear()
        each = partial(np.full, count)
        sizes = each(size + TCP_HEADER_BYTES)
        return read_numbering(rows, sizes, arrived_s, each(self.server), each(0))


class TcpSink:
    """Make it in the server's namespace. Its owner calls `poll` no later than `due`."""

    def __init__(
        self,
        loop: ControlLoop,
        streams: dict[int, Stream],
        handle: Callable[[np.ndarray, Arrivals], None],
    ) -> None:
        self._loop, self._streams, self._handle = loop, streams, handle
        self._listener = socket.socket()
        sockets.lengthen_queues(self._listener)
        self._listener.setsockopt(*_RESET_ON_CLOSE)
        self._listener.bind(("", SINK_PORT))
        self._listener.listen(socket.SOMAXCONN)
        self._listener.setblocking(False)
        self._receivers: dict[socket.socket, _Receiver] = {}
        self.due = float("inf")
        loop.watch(self._listener, self._accept)

    def _accept(self) -> None:
        with suppress(OSError):
            end, _ = self._listener.accept()
            server = int(IPv4Address(end.getsockname()[0]))
            stream = self._streams.get(
                (server - addresses.FIRST_SERVER_ADDRESS) // addresses.BUCKETS
            )
            if not isinstance(stream, TcpStream):
                end.close()
                return
            end.setblocking(False)
            self._receivers[end] = _Receiver(server, stream)
            self._loop.watch(end, partial(self._read, end))

    def _read(self, end: socket.socket) -> None:
        try:
            data = end.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._receivers[end].add(data)
            self.due = min(self.due, time.time() + _TALLY_SECONDS)
        elif end in self._receivers:
            self.poll(float("inf"))
            self._close(end)

    def poll(self, now: float) -> None:
        if now >= self.due:
            self.due = float("inf")
            for taken in filter(None, map(_Receiver.take, self._receivers.values())):
                self._handle(*taken)

    def forget(self, stream: Stream) -> None:
        for end in [end for end, each in self._receivers.items() if each.stream is stream]:
            self._close(end)

    def _close(self, end: socket.socket) -> None:
        del self._receivers[end]
        self._loop.unwatch(end)
        end.close()
