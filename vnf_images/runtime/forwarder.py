"""Frames from one port to another, with one system call for each batch."""

import ctypes
import mmap
import os
import socket
from collections.abc import Callable

from vnf_images.runtime.sockets import MAX_FRAME_BYTES

_BATCH = 64
_libc = ctypes.CDLL(None, use_errno=True)


class _Iovec(ctypes.Structure):
    _fields_ = (("base", ctypes.c_size_t), ("size", ctypes.c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        *(("name", ctypes.c_size_t), ("name_size", ctypes.c_uint)),
        *(("iov", ctypes.c_size_t), ("iov_count", ctypes.c_size_t)),
        *(("control", ctypes.c_size_t), ("control_size", ctypes.c_size_t), ("flags", ctypes.c_int)),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _Header), ("size", ctypes.c_uint))


def _messages(iovecs: "ctypes.Array[_Iovec]") -> "ctypes.Array[_Message]":
    headers = (_Header(iov=ctypes.addressof(iovec), iov_count=1) for iovec in iovecs)
    return (_Message * _BATCH)(*map(_Message, headers))


class Forwarder:
    """`handle` gives the frame to send on, or None; `refused` hears why the kernel took none."""

    def __init__(
        self,
        source: socket.socket,
        target: socket.socket,
        handle: Callable[[bytes], bytes | None],
        refused: Callable[[str], object],
    ) -> None:
        self._source, self._target = source.fileno(), target.fileno()
        self._handle, self._refused = handle, refused
        self._frames = mmap.mmap(-1, _BATCH * MAX_FRAME_BYTES)
        self._address = ctypes.addressof(ctypes.c_char.from_buffer(self._frames))
        starts = range(self._address, self._address + len(self._frames), MAX_FRAME_BYTES)
        self._in_iovecs = (_Iovec * _BATCH)(*(_Iovec(at, MAX_FRAME_BYTES) for at in starts))
        self._out_iovecs = (_Iovec * _BATCH)()
        self._in, self._out = _messages(self._in_iovecs), _messages(self._out_iovecs)
        # Plain views, since a field of a ctypes structure takes longer to reach than a packet.
        words = memoryview(self._in).cast("B").cast("I")
        self._in_sizes = words[_Message.size.offset // 4 :: ctypes.sizeof(_Message) // 4]
        self._out_words = memoryview(self._out_iovecs).cast("B").cast("L")

    def forward(self) -> None:
        count = _libc.recvmmsg(self._source, self._in, _BATCH, socket.MSG_DONTWAIT, None)
        frames, handle, words = self._frames, self._handle, self._out_words
        start = word = 0
        for size in self._in_sizes[: max(0, count)].tolist():
            frame = frames[start : start + size]
            result = handle(frame)
            if result is not None:
                if result is not frame:
                    size = len(result)
                    frames[start : start + size] = result
                words[word] = self._address + start
                words[word + 1] = size
                word += 2
            start += MAX_FRAME_BYTES
        self._send(word // 2)

    def _send(self, count: int) -> None:
        done = 0
        while done < count:
            rest = ctypes.byref(self._out, done * ctypes.sizeof(_Message))
            sent = _libc.sendmmsg(self._target, rest, count - done, 0)
            if sent < 1:
                self._refused(f"not sent: {os.strerror(ctypes.get_errno())}")
            done += max(1, sent)
