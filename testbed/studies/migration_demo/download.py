"""A paced TCP download, a program that takes `SOCKET CLIENT_PID SERVER_PID`."""

import hashlib
import random
import socket
import struct
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from testbed.emulator.host.namespaces import inside_namespace_of
from vnf_images.runtime.control import ControlLoop

STEP_SECONDS = 0.1
_CHUNK_BYTES = 2896  # two full-size segments
_LONGEST_SECONDS = 6 * 3600


class Download:
    """The server sends until `finish`; each end hashes what it handled."""

    def __init__(self, client: socket.socket, server: socket.socket, mbps: float) -> None:
        self._sent, self._received = hashlib.sha256(), hashlib.sha256()
        self._sent_bytes, self._ends = 0, (client, server)
        self.timeline: Counter[int] = Counter()
        self._finishing = threading.Event()
        self._outcome = "stalled"
        threading.Thread(target=self._serve, args=(server, mbps), daemon=True).start()
        self._reader = threading.Thread(target=self._read, args=(client,), daemon=True)
        self._reader.start()

    def _serve(self, server: socket.socket, mbps: float) -> None:
        rng, interval_s = random.Random(0), 8 * _CHUNK_BYTES / (mbps * 1e6)
        with suppress(OSError):
            for _ in range(int(_LONGEST_SECONDS / interval_s)):
                if self._finishing.wait(interval_s):
                    break
                chunk = rng.randbytes(_CHUNK_BYTES)
                self._sent.update(chunk)
                self._sent_bytes += len(chunk)
                server.sendall(chunk)
            server.shutdown(socket.SHUT_WR)

    def _read(self, client: socket.socket) -> None:
        try:
            while data := client.recv(1 << 16):
                self._received.update(data)
                self.timeline[int(time.time() / STEP_SECONDS)] += len(data)
            self._outcome = "complete"
        except OSError:
            self._outcome = "reset"

    def finish(self, wait_s: float) -> dict[str, Any]:
        self._finishing.set()
        self._reader.join(wait_s)
        outcome = self._outcome
        for end in self._ends:  # aborted, or the kernel would send again for minutes
            with end, suppress(OSError):
                end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                end.shutdown(socket.SHUT_RDWR)
        return {
            "outcome": outcome,
            "bytes_sent": self._sent_bytes,
            "bytes_received": sum(self.timeline.copy().values()),
            "sha256_sent": self._sent.hexdigest(),
            "sha256_received": self._received.hexdigest(),
            "timeline": sorted(self.timeline.copy().items()),
        }


class Downloads:
    _current: Download

    def __init__(self, client_pid: str, server_pid: str) -> None:
        self._client_pid, self._server_pid = int(client_pid), int(server_pid)

    def start(self, address: str, mbps: float) -> None:
        with inside_namespace_of(self._server_pid), socket.create_server((address, 0)) as listener:
            listener.settimeout(10)
            with inside_namespace_of(self._client_pid):
                client = socket.create_connection(listener.getsockname(), timeout=10)
            server, _ = listener.accept()
        client.settimeout(None)
        self._current = Download(client, server, mbps)

    def received_bytes(self) -> int:
        return sum(self._current.timeline.copy().values())

    def finish(self, wait_s: float) -> dict[str, Any]:
        return self._current.finish(wait_s)


def main() -> None:
    downloads = Downloads(*sys.argv[2:])
    loop = ControlLoop(sys.argv[1], (downloads.start, downloads.received_bytes, downloads.finish))
    while True:
        loop.step(None)


if __name__ == "__main__":
    main()
