"""The delay line, a program that takes `SOCKET FROM_CLIENT FROM_SERVER TO_HUB…`.

What a host sends waits here, once, for the latency of its whole path. That also gives a migration
one place to hold a request's packets, send markers behind them, and change their layout.
"""

import gc
import heapq
import itertools
import socket
import sys
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from ipaddress import IPv6Address
from typing import Any

import numpy as np

from controller.openflow import addresses
from controller.openflow.fabric import DELAY_LINE_PORTS, delay_line_port
from testbed.emulator.network.impairments import Jitter, Losses
from testbed.emulator.traffic import batches, replay
from vnf_images.runtime import frames, sockets
from vnf_images.runtime.control import ControlLoop, Later
from vnf_images.runtime.frames import DESTINATION_IP, MARKER, SOURCE_IP

_MAX_QUEUED = 200_000
_REST_SECONDS = 0.002
_MOST_READS_AT_ONCE = 256
_MARKER_RETRY_SECONDS = 0.05  # a full queue can drop one
_CATCH_UP_SPEED = 4  # times the speed at which held packets came
_STRAGGLER_SECONDS = 15  # for so long, a request's last replies are no fault
_IPV4 = 0x0800
_IPV6_PREFIX = IPv6Address(addresses.IPV6_PREFIX).packed[:12]
_HEADERS_BYTES = 128
_SERVER_ADDRESSES = addresses.STREAMS * addresses.BUCKETS


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))


def _server_address(frame: bytes, reply: int) -> int:
    """Of any frame, as an IPv4 address; 0 if it has none."""
    frame, _ = frames.split_vlan_tags(frame)
    if frame[12:14] == frames.IPV4:
        return int.from_bytes(frame[SOURCE_IP if reply else DESTINATION_IP], "big")
    address = frame[frames.SOURCE_IPV6 if reply else frames.DESTINATION_IPV6]
    ours = frame[12:14] == frames.IPV6 and address.startswith(_IPV6_PREFIX)
    return int.from_bytes(address[12:], "big") if ours else 0


def _classify(rows: np.ndarray, reply: int) -> np.ndarray:
    """Each frame's stream × BUCKETS + its bucket. Out of that range, it belongs to none."""
    servers = batches.field(rows, (SOURCE_IP if reply else DESTINATION_IP).start, ">u4")
    found = servers.astype(np.int64) - addresses.FIRST_SERVER_ADDRESS
    replayed = rows[:, 6] == addresses.REPLAY_MAC_START
    if np.count_nonzero(unusual := replayed | (batches.field(rows, 12, ">u2") != _IPV4)):
        found[replayed] = replay.addresses_of(rows)[replayed]
        for index in np.flatnonzero(unusual & ~replayed):
            headers = rows[index, :_HEADERS_BYTES].tobytes()
            if reply:  # over IPv6, Linux sends errors from the host's address, not the server's
                headers = frames.from_quoted_destination(headers)
                rows[index, :_HEADERS_BYTES] = np.frombuffer(headers, np.uint8)
            server = _server_address(headers, reply)
            found[index] = server - addresses.FIRST_SERVER_ADDRESS
    return found


@dataclass(eq=False)
class _Gate:
    """The first-in, first-out queue of one path in one direction."""

    outbox: batches.Outbox
    losses: Losses
    tag: np.ndarray = field(init=False)
    delay_s: float = 0.0
    jitter: Jitter | None = None
    # When each batch is due, and its frames, sizes and buckets.
    queue: deque[tuple[float, np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=deque)
    queued: int = 0
    held: bool = True
    scheduled: bool = False

    def spread_backlog(self, now: float) -> None:
        """All that is overdue at once would overflow a VNF whose queue cannot be lengthened."""
        oldest = min(now, self.queue[0][0]) if self.queue else now
        self.queue = deque(
            (max(due, now + (due - oldest) / _CATCH_UP_SPEED), rows, sizes, buckets)
            for due, rows, sizes, buckets in self.queue
        )


class DelayLine:
    """Its public methods, but for `run`, are the calls of its control socket."""

    def __init__(self, control_path: str, from_client: str, from_server: str, *to_hub: str) -> None:
        self._inlets = [sockets.open_port(interface) for interface in (from_client, from_server)]
        self._outlets = dict(zip(DELAY_LINE_PORTS, map(sockets.open_port, to_hub), strict=True))
        self._outboxes = {port: batches.Outbox(outlet) for port, outlet in self._outlets.items()}
        self._gates: dict[int, list[tuple[_Gate, _Gate]]] = {}  # by stream, lane and direction
        self._lane_of = np.zeros(_SERVER_ADDRESSES, np.uint8)
        self._due: list[tuple[float, int, _Gate]] = []
        self._numbers = itertools.count()
        self._markers: dict[bytes, tuple[int, bytes]] = {}  # token → port and frame
        self._stages: deque[list[str]] = deque()
        self._retry_at = 0.0
        self._drops = 0
        self._strays: Counter[str] = Counter()
        self._switch_drops: Counter[bytes] = Counter()
        self._closed_at: dict[int, float] = {}
        moving = (self.hold, self.release, self.probe, self.emptied)
        counting = (self.counters, self.dropped, self.lost_on_links)
        self._loop = ControlLoop(control_path, (self.open, self.close, *moving, *counting))
        for outlet in self._outlets.values():
            self._loop.watch(outlet, partial(self._receive_from_hub, outlet))
        inbox = partial(batches.Inbox, self._loop)
        self._inboxes = [
            inbox(port, sockets.MAX_FRAME_BYTES, _REST_SECONDS, partial(self._enqueue, reply))
            for reply, port in enumerate(self._inlets)
        ]

    def open(self, stream: int, lanes: list[list[int]]) -> None:
        """Its packets are held until `release`."""
        outbox = self._outboxes[delay_line_port(stream)]
        there, back = Losses(seed=2 * stream), Losses(seed=2 * stream + 1)
        self._gates[stream] = [(_Gate(outbox, there), _Gate(outbox, back)) for _ in lanes]
        for lane, buckets in enumerate(lanes):
            self._lane_of[stream * addresses.BUCKETS + np.array(buckets)] = lane

    def close(self, stream: int) -> None:
        if stream in self._gates:
            self.hold(stream)
            del self._gates[stream]
            self._closed_at[stream] = time.time()

    def hold(self, stream: int) -> None:
        for gate in itertools.chain(*self._gates[stream]):
            gate.held = True

    def release(
        self,
        stream: int,
        layout: int,
        delays_s: list[float],
        jitters_s: Sequence[list[float]] = (),
        losses: Sequence[list[Any]] = ([], []),
    ) -> None:
        """What is queued takes this layout too. `impairments.path_conditions` gives the rest."""
        for lane, pair in enumerate(self._gates[stream]):
            for reply, gate in zip((False, True), pair, strict=True):
                gate.tag = np.frombuffer(_mac(addresses.layout_tag(layout, reply)), np.uint8)
                gate.delay_s, gate.held = delays_s[lane], False
                jittery = jitters_s and jitters_s[lane]
                gate.jitter = Jitter(jitters_s[lane], next(self._numbers)) if jittery else None
                if not lane:  # the lanes share them
                    gate.losses.set_risks(losses[reply])
                gate.spread_backlog(time.time())
                self._flush(gate, time.time())

    def emptied(self, stream: int) -> Later:
        """Answer once all that the hosts have sent so far has left for the hub."""
        for inbox in self._inboxes:
            inbox.read_now()
        gates = list(itertools.chain(*self._gates[stream]))
        now = time.time()
        until = [(g, max([now + g.delay_s, *(due for due, *_ in g.queue)])) for g in gates]
        return Later(lambda: all(not g.queue or g.queue[0][0] > last for g, last in until))

    def probe(self, stages: list[list[str]]) -> Later:
        """Send a marker for each tag of a stage once those of the stage before are back."""
        self._stages, self._markers = deque(stages), {}
        self._next_stage()
        return Later(lambda: not self._markers)

    def _next_stage(self) -> None:
        while self._stages and not self._markers:
            for tag in self._stages.popleft():
                for port in (
                    DELAY_LINE_PORTS if tag == addresses.FENCE_TAG else DELAY_LINE_PORTS[:1]
                ):
                    token = next(self._numbers).to_bytes(8, "big")
                    frame = _mac(tag) + _mac(addresses.MARKER_MAC) + MARKER + token
                    self._markers[token] = port, frame.ljust(60, b"\0")
            self._send_markers()

    def counters(self) -> tuple[int, float]:
        """Packets that it could not keep, and its CPU seconds."""
        self._drops += sum(map(sockets.take_drops, self._inlets))
        return self._drops, time.process_time()

    def dropped(self) -> tuple[dict[str, int], dict[str, int]]:
        """What it has dropped, by reason, and what the switches have, by tag."""
        own = {"its queue was full": self.counters()[0], **self._strays}
        return own, {tag.hex(":"): packets for tag, packets in self._switch_drops.items()}

    def lost_on_links(self, spans: list[list[int]]) -> list[list[int]]:
        """For each stream, first and end: the numbered packets drawn as lost, each way."""
        return [
            [gate.losses.count(first, end) for gate in self._gates[stream][0]]
            if stream in self._gates
            else [0, 0]
            for stream, first, end in spans
        ]

    def _send_markers(self) -> None:
        self._retry_at = time.time() + _MARKER_RETRY_SECONDS
        for port, frame in self._markers.values():
            with suppress(OSError):
                self._outlets[port].send(frame)

    def _receive_from_hub(self, outlet: socket.socket) -> None:
        """Markers that have come back, and packets that the switches have dropped."""
        with suppress(BlockingIOError):
            for _ in range(_MOST_READS_AT_ONCE):
                if (frame := outlet.recv(60))[12:14] == MARKER:
                    self._markers.pop(frame[14:22], None)
                else:
                    self._switch_drops[frame[:6]] += 1
        self._next_stage()

    def _enqueue(self, reply: int, batch: batches.Batch) -> None:
        found = _classify(batch.rows, reply)
        buckets = found % addresses.BUCKETS
        for key, index in batches.groups(found - buckets + self._lane_of.take(found, mode="clip")):
            stream, lane = divmod(key, addresses.BUCKETS)
            sizes = batch.sizes[index].copy()
            if stream not in self._gates:
                if time.time() > self._closed_at.get(stream, 0) + _STRAGGLER_SECONDS:
                    self._strays["addressed to no request in service"] += len(sizes)
                continue
            gate = self._gates[stream][lane][reply]
            if gate.queued >= _MAX_QUEUED:
                self._drops += len(sizes)
                continue
            rows = np.array(batch.rows[index, : sizes.max()])
            arrived_s = batch.arrivals_s[index][-1]
            due = arrived_s + gate.delay_s + (gate.jitter.at(arrived_s) if gate.jitter else 0)
            gate.queue.append((due, rows, sizes, buckets[index]))
            gate.queued += len(sizes)
            self._flush(gate, time.time())

    def _flush(self, gate: _Gate, now: float) -> None:
        while gate.queue and not gate.held:
            due, rows, sizes, buckets = gate.queue[0]
            if due > now:
                if not gate.scheduled:
                    gate.scheduled = True
                    heapq.heappush(self._due, (due, next(self._numbers), gate))
                return
            rows[:, :6] = gate.tag
            gate.losses.mark(rows, buckets)
            self._drops += gate.outbox.send(rows, sizes)
            gate.queue.popleft()
            gate.queued -= len(sizes)

    def run(self) -> None:
        while True:
            now = time.time()
            for inbox in self._inboxes:
                inbox.poll(now)
            while self._due and self._due[0][0] <= now:
                _, _, gate = heapq.heappop(self._due)
                gate.scheduled = False
                self._flush(gate, now)
            if self._markers and now >= self._retry_at:
                self._send_markers()
            wakes = [now + _MARKER_RETRY_SECONDS, *(inbox.due for inbox in self._inboxes)]
            wakes += [due for due, _, _ in self._due[:1]]
            self._loop.step(max(0.0, min(wakes) - time.time()))


if __name__ == "__main__":
    gc.disable()
    DelayLine(*sys.argv[1:]).run()
