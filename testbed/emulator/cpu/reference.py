"""How fast this CPU handles packets just now, by a firewall that always has a backlog.

A shared machine's speed changes by a fifth within a second, for all kinds of VNF alike. The
reference gets the same packets whatever is placed, so it is a yardstick that no algorithm moves.
"""

import struct
import time

from testbed.emulator.host.processes import ip
from vnf_images.firewall.function import Firewall
from vnf_images.runtime import frames, sockets
from vnf_images.runtime.forwarder import BATCH, Forwarder

_FRAME_BYTES = 400
_SMOOTHING = 0.25
_MOST_CPU_SHARE = 0.07  # a slow machine is sampled less often
_LARGEST_JUMP = 2.0  # a longer batch met an interrupt or the hypervisor, not a slower CPU


def _udp_frame(source_port: int) -> bytes:
    """Addressed to nobody, so that the kernel's own IP stack leaves it alone."""
    ethernet = b"\2" * 12 + frames.IPV4
    header = struct.pack("!BxH5xB10xHH4x", 0x45, _FRAME_BYTES - 14, frames.UDP, source_port, 9)
    return (ethernet + header).ljust(_FRAME_BYTES, b"\0")


class Reference:
    """One batch of frames goes round the loopback interface. It needs a namespace of its own."""

    def __init__(self) -> None:
        ip("link set lo up")
        port = self._port = sockets.open_port("lo")
        sockets.ignore_outgoing(port)
        firewall = Firewall({})
        self._forwarder = Forwarder(port, port, lambda f: firewall.handle(f, False), firewall.drop)
        for number in range(BATCH):
            port.send(_udp_frame(number))
        self.packet_seconds = min(self._time_batch() for _ in range(8))
        self._next_at = 0.0

    def _time_batch(self) -> float:
        before = time.thread_time()
        packets = self._forwarder.forward()
        return (time.thread_time() - before) / packets if packets else float("inf")

    def sample(self) -> None:
        """Forward the batch once more, and bring `packet_seconds` up to date."""
        if (now := time.monotonic()) < self._next_at:
            return
        self._next_at = now + BATCH * self.packet_seconds / _MOST_CPU_SHARE
        seconds = min(self._time_batch(), _LARGEST_JUMP * self.packet_seconds)
        self.packet_seconds += _SMOOTHING * (seconds - self.packet_seconds)
