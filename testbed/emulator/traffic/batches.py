"""Frames by the batch, as rows of an array: one system call and no Python for each packet.

Python's sockets lack recvmmsg and sendmmsg, and no maintained library offers them.
"""

import ctypes
import errno
import os
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop

_BATCH = 512
_MOST_BATCHES_AT_ONCE = 8  # then the process's other duties get a turn
_libc = ctypes.CDLL(None, use_errno=True)
_libc.recvmmsg.argtypes = [
    ctypes.c_int,
    ctypes.c_void_p,
    ctypes.c_uint,
    ctypes.c_int,
    ctypes.c_void_p,
]
_libc.sendmmsg.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int]


def _struct(*fields: tuple[str, object]) -> np.dtype:
    return np.dtype(list(fields), align=True)


_IOVEC = _struct(("base", np.uintp), ("size", np.uintp))
_MSGHDR = _struct(
    *(("name", np.uintp), ("name_size", np.uint32), ("iov", np.uintp), ("iov_count", np.uintp)),
    *(("control", np.uintp), ("control_size", np.uintp), ("flags", np.intc)),
)
_MMSGHDR = _struct(("header", _MSGHDR), ("size", np.uint32))
_CMSGHDR = _struct(("size", np.uintp), ("level", np.intc), ("type", np.intc))
# SO_TIMESTAMPNS, then IP_PKTINFO where a socket asks for it.
_CONTROL = _struct(
    *(("stamp", _CMSGHDR), ("seconds", ctypes.c_long), ("nanoseconds", ctypes.c_long)),
    *(("info", _CMSGHDR), ("interface", np.intc), ("local", ">u4"), ("destination", ">u4")),
)
_SOCKADDR_IN = _struct(("family", np.uint16), ("port", ">u2"), ("address", ">u4"), ("zero", "V8"))


def _addresses(rows: np.ndarray) -> np.ndarray:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows), dtype=np.uintp)


def _messages(iovecs: np.ndarray) -> np.ndarray:
    messages = np.zeros(len(iovecs), _MMSGHDR)
    messages["header"]["iov"], messages["header"]["iov_count"] = _addresses(iovecs), 1
    return messages


def field(rows: np.ndarray, offset: int, kind: str) -> np.ndarray:
    """The value at `offset` in each row, as a view that can be written. `kind` is like ">u2"."""
    return rows[:, offset : offset + int(kind[2:])].view(kind)[:, 0]


class Outbox:
    def __init__(self, port: socket.socket) -> None:
        self._port = port
        self._iovecs = np.zeros(_BATCH, _IOVEC)
        self._messages = _messages(self._iovecs)
        self._first_message = self._messages.ctypes.data

    def send(self, rows: np.ndarray, sizes: np.ndarray) -> int:
        """Returns how many the kernel refused."""
        starts, done, refused = _addresses(rows), 0, 0
        while count := min(_BATCH, len(rows) - done):
            self._iovecs["base"][:count] = starts[done : done + count]
            self._iovecs["size"][:count] = sizes[done : done + count]
            sent = _libc.sendmmsg(self._port.fileno(), self._first_message, count, 0)
            refused += sent < 1
            done += max(1, sent)
        return refused


@dataclass(frozen=True)
class Batch:
    """Views that the next batch overwrites. `sizes` are whole, even where a row is too short."""

    rows: np.ndarray
    sizes: np.ndarray
    arrivals_s: np.ndarray  # by the kernel's clock, so that reading late changes nothing
    sources: np.ndarray  # of a UDP socket: "address" and "port"
    destinations: np.ndarray  # of a UDP socket with IP_PKTINFO


class Inbox:
    """Reads at once after a silence, then only every `rest_s`: a wake-up costs dozens of packets.

    Its owner calls `poll` no later than `due`.
    """

    def __init__(
        self,
        loop: ControlLoop,
        port: socket.socket,
        row_bytes: int,
        rest_s: float,
        handle: Callable[[Batch], None],
    ) -> None:
        self._loop, self._port, self._rest_s, self._handle = loop, port, rest_s, handle
        self._rows = np.zeros((_BATCH, row_bytes), np.uint8)
        self._controls, self._sources = np.zeros(_BATCH, _CONTROL), np.zeros(_BATCH, _SOCKADDR_IN)
        self._iovecs = np.zeros(_BATCH, _IOVEC)
        self._iovecs["base"], self._iovecs["size"] = _addresses(self._rows), row_bytes
        self._messages = _messages(self._iovecs)
        self._first_message = self._messages.ctypes.data
        header = self._messages["header"]
        header["control"], header["control_size"] = _addresses(self._controls), _CONTROL.itemsize
        if port.family == socket.AF_INET:
            header["name"], header["name_size"] = _addresses(self._sources), _SOCKADDR_IN.itemsize
        sockets.stamp_arrivals(port)
        self.due = float("inf")
        loop.watch(port, self._wake)

    def _wake(self) -> None:
        self._loop.unwatch(self._port)
        self.due = 0.0

    def poll(self, now: float) -> None:
        if now < self.due:
            return
        for number in range(_MOST_BATCHES_AT_ONCE):
            count = self._read()
            if not count and not number:
                self.due = float("inf")
                self._loop.watch(self._port, self._wake)
                return
            if count < _BATCH:
                self.due = time.time() + self._rest_s
                return

    def read_now(self) -> None:
        for _ in range(_MOST_BATCHES_AT_ONCE):
            if self._read() < _BATCH:
                return

    def _read(self) -> int:
        flags = socket.MSG_DONTWAIT | socket.MSG_TRUNC
        count = int(_libc.recvmmsg(self._port.fileno(), self._first_message, _BATCH, flags, None))
        if count < 0:
            if (code := ctypes.get_errno()) not in (errno.EAGAIN, errno.EINTR, errno.ENETDOWN):
                raise OSError(code, os.strerror(code))
            return 0
        controls = self._controls[:count]
        arrivals_s = controls["seconds"] + 1e-9 * controls["nanoseconds"]
        rows, sizes = self._rows[:count], self._messages["size"][:count]
        self._handle(Batch(rows, sizes, arrivals_s, self._sources[:count], controls["destination"]))
        return count


def groups(keys: np.ndarray) -> list[tuple[int, slice | np.ndarray]]:
    """Each distinct key, with the index of its rows."""
    distinct = set(keys.tolist())
    return [(key, slice(None) if len(distinct) == 1 else keys == key) for key in distinct]
