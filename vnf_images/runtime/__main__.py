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
from collections.abc import Callable
from typing import Any

from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop
from vnf_images.runtime.forwarder import Forwarder
from vnf_images.runtime.frames import MARKER, PRIMER
from vnf_images.runtime.function import CLIENT_SIDE, Function
from vnf_images.runtime.work import SyntheticWork, Trim

_CHUNK_ENTRIES = 250  # packets are served between two chunks, and wait well under 1 ms for one
_LAST_CHUNK_ENTRIES = 20_000


class Runtime:
    _function: Function
    _work: SyntheticWork

    def __init__(self, kind: str, control_path: str) -> None:
        self._create = importlib.import_module(f"vnf_images.{kind}.function").create
        self._ports: list[socket.socket] = []
        self._queue_drops = 0
        self._finished = False
        self._engine_pidfd: int | None = None
        copying = (self.begin_copy, self.export_state, self.load_state, self.end_copy, self.forget)
        running = (self.start, self.set_work, self.set_queue, self.counters, self.finish)
        self.loop = ControlLoop(control_path, running + copying)

    def start(self, settings: dict[str, Any]) -> None:
        table_bytes = settings["memory_bytes"] if settings.get("extra_work") else 0
        self._function = self._create(settings)
        self._work = SyntheticWork(table_bytes, self._function.cpu_seconds)
        self.set_work(**settings.get("work", {"bytes_per_packet": 0}))
        if server_side := self._function.start():
            client, server = sockets.open_port(CLIENT_SIDE), sockets.open_port(server_side)
            self._ports = [client, server]
            for reply, source, target in ((False, client, server), (True, server, client)):
                forwarder = Forwarder(source, target, self._handler(reply), self._function.drop)
                self.loop.watch(source, forwarder.forward)
        self._watch_engine()

    def forget(self) -> None:
        self._function.forget()
        self._watch_engine()

    def _watch_engine(self) -> None:
        if self._engine_pidfd is not None:
            self.loop.unwatch(self._engine_pidfd)
            os.close(self._engine_pidfd)
        if engine := self._function.engine:
            self._engine_pidfd = os.pidfd_open(engine.pid)
            self.loop.watch(self._engine_pidfd, self._engine_ended)

    def _engine_ended(self) -> None:
        """The container ends too, so that the testbed sees it."""
        if self._finished:
            signal.pause()
        self._function.check()

    def _handler(self, reply: bool) -> Callable[[bytes], bytes | None]:
        work, own = self._work, self._function.handle

        def handle(frame: bytes) -> bytes | None:
            if frame[12:14] == MARKER or frame.endswith(PRIMER):
                return frame
            if work.wanted and not reply:
                work.do(frame)
            return own(frame, reply)

        return handle

    def set_work(self, bytes_per_packet: int, trim: dict[str, Any] | None = None) -> None:
        self._work.resize(bytes_per_packet, Trim(**trim) if trim else None)

    def set_queue(self, queue_bytes: int | None) -> None:
        if self._ports:
            sockets.set_queue(self._ports[0], queue_bytes)

    def counters(self) -> dict[str, Any]:
        self._function.check()
        self._queue_drops += sum(map(sockets.take_drops, self._ports))
        return {
            "queue_drops": self._queue_drops if self._ports else None,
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
