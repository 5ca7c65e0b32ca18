"""Frames from one port to another, with one system call for each batch."""

import ctypes
import mmap
import os
import socket
import struct
from collections.abc import Callable
from typing import Any

from vnf_images.runtime import sockets
from vnf_images.runtime.mmsg import Auxdata, Header, Iovec, Message, recvmmsg, sendmmsg
from vnf_images.runtime.sockets import MAX_FRAME_BYTES

BATCH = 64
_DONT_WAIT = int(socket.MSG_DONTWAIT)


def _messages(iovecs: "ctypes.Array[Iovec]") -> "ctypes.Array[Message]":
    headers = (Header(iov=ctypes.addressof(iovec), iov_count=1) for iovec in iovecs)
    return (Message * BATCH)(*map(Message, headers))


def _column(structures: "ctypes.Array[Any]", offset: int) -> memoryview:
    """The 32-bit word at `offset` of each. Through ctypes, a field takes longer than a packet."""
    return (
        memoryview(structures).cast("B").cast("I")[offset // 4 :: ctypes.sizeof(structures[0]) // 4]
    )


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
        self._frames = mmap.mmap(-1, BATCH * MAX_FRAME_BYTES)
        self._address = ctypes.addressof(ctypes.c_char.from_buffer(self._frames))
        starts = range(self._address, self._address + len(self._frames), MAX_FRAME_BYTES)
        self._in_iovecs = (Iovec * BATCH)(*(Iovec(at, MAX_FRAME_BYTES) for at in starts))
        self._out_iovecs = (Iovec * BATCH)()
        self._in, self._out = _messages(self._in_iovecs), _messages(self._out_iovecs)
        self._in_address, self._out_address = map(ctypes.addressof, (self._in, self._out))
        sockets.report_vlan_tags(source)
        self._auxdata = (Auxdata * BATCH)()
        for message, auxdata in zip(self._in, self._auxdata, strict=True):
            message.header.control = ctypes.addressof(auxdata)
            message.header.control_size = ctypes.sizeof(auxdata)
        self._in_sizes = _column(self._in, Message.size.offset)
        self._vlan_tags = _column(self._auxdata, Auxdata.vlan_control.offset)
        self._out_words = memoryview(self._out_iovecs).cast("B").cast("L")

    def forward(self) -> int:
        """Handle one batch. Returns how many frames it had."""
        count = max(0, recvmmsg(self._source, self._in_address, BATCH, _DONT_WAIT, None))
        if any(self._vlan_tags[:count]):
            self._restore_vlan_tags(count)
        frames, handle, words = self._frames, self._handle, self._out_words
        start = word = 0
        for size in self._in_sizes[:count].tolist():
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
        return int(count)

    def _restore_vlan_tags(self, count: int) -> None:
        for index, auxdata in enumerate(self._auxdata[:count]):
            if auxdata.vlan_type:
                at = index * MAX_FRAME_BYTES + 12
                self._frames.move(at + 4, at, self._in_sizes[index] - 12)
                struct.pack_into("!HH", self._frames, at, auxdata.vlan_type, auxdata.vlan_control)
                self._in_sizes[index] += 4

    def _send(self, count: int) -> None:
        done = 0
        while done < count:
            rest = self._out_address + done * ctypes.sizeof(Message)
            sent = sendmmsg(self._target, rest, count - done, 0)
            if sent < 1:
                self._refused(f"not sent: {os.strerror(ctypes.get_errno())}")
            done += max(1, sent)
