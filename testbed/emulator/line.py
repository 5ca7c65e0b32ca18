"""The delay line: `python -m testbed.emulator.line CONTROL_SOCKET INTERFACE`.

Every hop waits here in a first-in, first-out *gate*. That gives flows their latency, and gives a
migration one place to hold packets, send markers and change the route without reordering.
"""

import gc
import heapq
import itertools
import sys
import time
from collections import deque
from dataclasses import dataclass, field

from controller.openflow import addresses
from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop, Later
from vnf_images.runtime.frames import MARKER

_MAX_QUEUED = 200_000
_MARKER_RETRY_SECONDS = 0.05  # a full queue or meter can drop one


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


_THROUGH, _FENCE = _mac(addresses.THROUGH_MARKER_MAC), _mac(addresses.FENCE_MARKER_MAC)


@dataclass
class _Turn:
    """Queued behind the old leg's last packet: drain these routes, then use the new tag."""

    old_routes: list[str]
    tag: bytes
    markers: set[bytes] | None = None


@dataclass
class _Gate:
    tag: bytes
    delay_s: float
    queue: deque[tuple[float, bytes | _Turn]] = field(default_factory=deque)
    held: bool = False
    scheduled: bool = False
    turns: int = 0


class Line:
    def __init__(self, control_path: str, interface: str) -> None:
        self._port = sockets.open_port(interface)
        sockets.stamp_arrivals(self._port)
        self._gates: dict[bytes, _Gate] = {}
        self._due: list[tuple[float, bytes]] = []
        self._tokens = itertools.count()
        self._markers: dict[bytes, tuple[bytes, bytes | None]] = {}  # token → frame, waiting gate
        self._retry_at = 0.0
        self._drops = 0
        moving = (self.hold, self.probe, self.release, self.turn, self.turned)
        self._loop = ControlLoop(control_path, (self.open, self.close, self.drops, *moving))
        self._loop.watch(self._port, self._receive)

    def open(self, gates: list[tuple[str, str, float]]) -> None:
        """Each is (gate tag, leg tag, delay)."""
        for gate, tag, delay_s in gates:
            self._gates[_mac(gate)] = _Gate(_mac(tag), delay_s)

    def close(self, gates: list[str]) -> None:
        closed = set(map(_mac, gates))
        self._gates = {key: gate for key, gate in self._gates.items() if key not in closed}
        self._markers = {t: m for t, m in self._markers.items() if m[1] not in closed}

    def drops(self) -> int:
        self._drops += sockets.take_drops(self._port)
        return self._drops

    def probe(self, through: list[str], fences: list[str]) -> Later:
        """Answer once a marker has crossed each of these routes, and for `through`, its VNF."""
        self._forget_probes()
        tokens = self._mark(through, _THROUGH) | self._mark(fences, _FENCE)
        return Later(lambda: tokens.isdisjoint(self._markers))

    def hold(self, gates: list[str], through: list[str], fences: list[str]) -> Later:
        """Stop the gates, then probe behind their last packets."""
        for gate in gates:
            self._gates[_mac(gate)].held = True
        return self.probe(through, fences)

    def release(self, gates: list[tuple[str, str, float]]) -> None:
        """Let the gates go, with what they hold, on these legs."""
        self._forget_probes()
        for name, tag, delay_s in gates:
            gate = self._gates[_mac(name)]
            gate.tag, gate.delay_s, gate.held = _mac(tag), delay_s, False
            self._flush(_mac(name), time.time())

    def turn(self, gates: list[tuple[str, str, float]], old_routes: list[list[str]]) -> None:
        """What is queued keeps its old leg; what comes later follows it out, on the new one."""
        for (name, tag, delay_s), routes in zip(gates, old_routes, strict=True):
            gate = self._gates[_mac(name)]
            gate.delay_s = delay_s
            gate.turns += 1
            gate.queue.append((0.0, _Turn(routes, _mac(tag))))
            self._flush(_mac(name), time.time())

    def turned(self) -> Later:
        return Later(lambda: not any(gate.turns for gate in self._gates.values()))

    def _forget_probes(self) -> None:
        self._markers = {token: m for token, m in self._markers.items() if m[1] is not None}

    def _mark(self, routes: list[str], kind: bytes, gate: bytes | None = None) -> set[bytes]:
        tokens = set()
        for route in routes:
            token = next(self._tokens).to_bytes(8, "big")
            frame = (_mac(route) + kind + MARKER + token).ljust(60, b"\0")
            self._markers[token] = frame, gate
            self._send(frame)
            tokens.add(token)
        self._retry_at = time.time() + _MARKER_RETRY_SECONDS
        return tokens

    def _send(self, frame: bytes) -> None:
        try:
            self._port.send(frame)
        except OSError:
            self._drops += 1

    def _receive(self) -> None:
        for _ in range(256):
            try:
                frame, ancillary, _, _ = self._port.recvmsg(sockets.MAX_FRAME_BYTES, 32)
            except BlockingIOError:
                return
            if frame[12:14] == MARKER:
                _, waiting = self._markers.pop(frame[14:22], (b"", None))
                if waiting:
                    self._flush(waiting, time.time())
                continue
            key = frame[:6]
            gate = self._gates.get(key)
            if gate is None:
                continue
            if len(gate.queue) >= _MAX_QUEUED:
                self._drops += 1
                continue
            due = sockets.arrival_seconds(ancillary) + gate.delay_s
            gate.queue.append((due, frame))
            if not gate.scheduled:
                gate.scheduled = True
                heapq.heappush(self._due, (due, key))

    def _flush(self, key: bytes, now: float) -> None:
        gate = self._gates.get(key)
        while gate and gate.queue and not gate.held:
            due, item = gate.queue[0]
            if due > now:
                if not gate.scheduled:
                    gate.scheduled = True
                    heapq.heappush(self._due, (due, key))
                return
            if isinstance(item, bytes):
                self._send(gate.tag + item[6:])
            else:
                if item.markers is None:
                    item.markers = self._mark(item.old_routes, _FENCE, key)
                if not item.markers.isdisjoint(self._markers):
                    return
                gate.tag = item.tag
                gate.turns -= 1
            gate.queue.popleft()

    def run(self) -> None:
        while True:
            now = time.time()
            while self._due and self._due[0][0] <= now:
                _, key = heapq.heappop(self._due)
                if key in self._gates:
                    self._gates[key].scheduled = False
                    self._flush(key, now)
            if self._markers and now >= self._retry_at:
                self._retry_at = now + _MARKER_RETRY_SECONDS
                for frame, _ in self._markers.values():
                    self._send(frame)
            wake = min(self._due[0][0] if self._due else now + 1, now + _MARKER_RETRY_SECONDS)
            self._loop.step(wake - now)


if __name__ == "__main__":
    gc.disable()
    Line(*sys.argv[1:]).run()
