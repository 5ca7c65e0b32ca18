"""Frames by the batch, as rows of an array: one system call and no Python for each packet."""

import ctypes
import errno
import os
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vnf_images.runtime import mmsg, sockets
from vnf_images.runtime.control import ControlLoop

_BATCH = 512
_MOST_BATCHES_AT_ONCE = 8  # then the process's other duties get a turn


def _struct(*fields: tuple[str, object]) -> np.dtype:
    return np.dtype(list(fields), align=True)


_IOVEC, _MMSGHDR, _CMSGHDR = map(np.dtype, (mmsg.Iovec, mmsg.Message, mmsg.ControlHeader))
_STAMP = ("stamp", _CMSGHDR), ("seconds", ctypes.c_long), ("nanoseconds", ctypes.c_long)
# SO_TIMESTAMPNS, and then a UDP socket's IP_PKTINFO or a packet socket's PACKET_AUXDATA.
_UDP_CONTROL = _struct(
    *_STAMP, ("info", _CMSGHDR), ("interface", np.intc), ("local", ">u4"), ("destination", ">u4")
)
_FRAME_CONTROL = _struct(*_STAMP, ("auxdata", np.dtype(mmsg.Auxdata)))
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
    """Sends rows of frames from a packet socket."""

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
            sent = mmsg.sendmmsg(self._port.fileno(), self._first_message, count, 0)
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
        self._udp = port.family == socket.AF_INET
        self._controls = np.zeros(_BATCH, _UDP_CONTROL if self._udp else _FRAME_CONTROL)
        self._sources = np.zeros(_BATCH, _SOCKADDR_IN)
        self._iovecs = np.zeros(_BATCH, _IOVEC)
        self._iovecs["base"], self._iovecs["size"] = _addresses(self._rows), row_bytes
        self._messages = _messages(self._iovecs)
        self._first_message = self._messages.ctypes.data
        header = self._messages["header"]
        header["control"] = _addresses(self._controls)
        header["control_size"] = self._controls.itemsize
        if self._udp:
            header["name"], header["name_size"] = _addresses(self._sources), _SOCKADDR_IN.itemsize
            self._destinations = self._controls["destination"]
        else:
            sockets.report_vlan_tags(port)
            self._destinations = self._sources["address"]
            self._vlan_types = self._controls["auxdata"]["vlan_type"]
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
        count = int(mmsg.recvmmsg(self._port.fileno(), self._first_message, _BATCH, flags, None))
        if count < 0:
            if (code := ctypes.get_errno()) not in (errno.EAGAIN, errno.EINTR, errno.ENETDOWN):
                raise OSError(code, os.strerror(code))
            return 0
        controls = self._controls[:count]
        arrivals_s = controls["seconds"] + 1e-9 * controls["nanoseconds"]
        rows, sizes = self._rows[:count], self._messages["size"][:count]
        if not self._udp and np.count_nonzero(self._vlan_types[:count]):
            _restore_vlan_tags(rows, sizes, controls["auxdata"])
        ends = self._sources[:count], self._destinations[:count]
        self._handle(Batch(rows, sizes, arrivals_s, *ends))
        return count


def _restore_vlan_tags(rows: np.ndarray, sizes: np.ndarray, auxdata: np.ndarray) -> None:
    tagged = np.flatnonzero(auxdata["vlan_type"])
    end = min(int(sizes[tagged].max()), rows.shape[1] - 4)
    rows[tagged, 16 : end + 4] = rows[tagged, 12:end]
    field(rows, 12, ">u2")[tagged] = auxdata["vlan_type"][tagged]
    field(rows, 14, ">u2")[tagged] = auxdata["vlan_control"][tagged]
    sizes[tagged] += 4


def groups(keys: np.ndarray) -> list[tuple[int, slice | np.ndarray]]:
    """Each distinct key, with the index of its rows."""
    distinct = set(keys.tolist())
    return [(key, slice(None) if len(distinct) == 1 else keys == key) for key in distinct]
