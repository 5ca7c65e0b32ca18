"""A VNF's process: `python3 -m vnf_images.runtime KIND CONTROL_SOCKET`.

Packets cross it in user space. The kernel would charge their cost to the sender, outside the
container's CPU limit.
"""

import base64
import gc
import importlib
import os
import signal
import socket
import sys
from functools import partial
from typing import Any

from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop
from vnf_images.runtime.frames import MARKER, PRIMER
from vnf_images.runtime.function import CLIENT_SIDE, Function
from vnf_images.runtime.work import Trim, Work

_BATCH = 32
_CHUNK_ENTRIES = 250  # packets are served between two chunks, and wait well under 1 ms for one
_LAST_CHUNK_ENTRIES = 20_000


class Runtime:
    _function: Function
    _work: Work

    def __init__(self, kind: str, control_path: str) -> None:
        self._create = importlib.import_module(f"vnf_images.{kind}.function").create
        self._ports: list[socket.socket] = []
        self._queue_drops = 0
        self._finished = False
        copying = (self.begin_copy, self.export_state, self.load_state, self.end_copy)
        running = (self.start, self.set_work, self.set_queue, self.counters, self.finish)
        self.loop = ControlLoop(control_path, running + copying)

    def start(self, settings: dict[str, Any], memory_bytes: int) -> None:
        self._function = self._create(settings)
        self._work = Work(memory_bytes, self._function.cpu_seconds)
        client, server = sockets.open_port(CLIENT_SIDE), sockets.open_port(self._function.start())
        self._ports = [client, server]
        self.loop.watch(client, partial(self._forward, client, server, False))
        self.loop.watch(server, partial(self._forward, server, client, True))
        if engine := self._function.engine:
            self.loop.watch(os.pidfd_open(engine.pid), self._engine_ended)

    def _engine_ended(self) -> None:
        """The container ends too, so that the testbed sees it."""
        if self._finished:
            signal.pause()
        self._function.check()

    def _forward(self, source: socket.socket, target: socket.socket, reply: bool) -> None:
        for _ in range(_BATCH):
            try:
                frame = source.recv(sockets.MAX_FRAME_BYTES)
            except BlockingIOError:
                return
            result: bytes | None = frame
            if frame[12:14] != MARKER and not frame.endswith(PRIMER):
                if self._work.wanted and not reply:
                    self._work.do(frame)
                result = self._function.handle(frame, reply)
            if result is not None:
                try:
                    target.send(result)
                except OSError as error:
                    self._function.drop(f"not sent: {error.strerror}")

    def set_work(self, bytes_per_packet: int, trim: dict[str, Any] | None = None) -> None:
        self._work.resize(bytes_per_packet, Trim(**trim) if trim else None)

    def set_queue(self, queue_bytes: int | None) -> None:
        sockets.set_queue(self._ports[0], queue_bytes)

    def counters(self) -> dict[str, Any]:
        self._function.check()
        self._queue_drops += sum(map(sockets.take_drops, self._ports))
        return {
            "queue_drops": self._queue_drops,
            "dropped": self._function.dropped,
            "work_bytes": self._work.bytes_per_packet,
            "state_entries": len(self._function.state),
        }

    def finish(self) -> dict[str, Any]:
        self._finished = True
        return self.counters() | self._function.finish()

    def begin_copy(self) -> None:
        self._function.state.begin_copy()

    def export_state(self, last: bool) -> tuple[str, int]:
        """Some entries, and how many are left."""
        state, limit = self._function.state, _LAST_CHUNK_ENTRIES if last else _CHUNK_ENTRIES
        return base64.b64encode(state.export(limit)).decode(), state.uncopied

    def load_state(self, entries: str) -> None:
        self._function.state.load(base64.b64decode(entries))

    def end_copy(self) -> None:
        self._function.state.end_copy()


def main() -> None:
    gc.disable()  # nothing here makes cycles, and a collection would stall the packets
    runtime = Runtime(*sys.argv[1:])
    while True:
        runtime.loop.step(None)


if __name__ == "__main__":
    main()
