"""The frames that a request sends, built with scapy. The sender only numbers and paces them."""

import random
from collections.abc import Callable, Sequence

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from controller.openflow import addresses
from testbed.emulator.traffic import replay
from testbed.emulator.traffic.stream import FIRST_SOURCE_PORT, SINK_PORT
from vnf_images.driving.function import vehicle_message
from vnf_images.runtime.frames import BODY_OFFSET, PROBE, PROBE_MAGIC

# Odd, so that every flow sees every variant; many, so that an IDS cannot keep them in a cache.
VARIANTS = 1023

Body = Callable[[random.Random, int], bytes]


def vehicle_body(rng: random.Random, size: int) -> bytes:
    position = rng.uniform(47.0, 47.1), rng.uniform(8.0, 8.1)
    message = vehicle_message(rng.randrange(1 << 32), *position, rng.uniform(0, 40))
    return message + rng.randbytes(size - len(message)) if size >= len(message) else bytes(size)


def picture_body(rng: random.Random, size: int) -> bytes:
    """Runs of like samples, as in a picture, so that it can be compressed."""
    return b"".join(bytes([rng.randrange(128)]) * 24 for _ in range(size // 24 + 1))[:size]


BODIES: dict[str, Body] = {
    "vehicle": vehicle_body,
    "picture": picture_body,
    "random": random.Random.randbytes,
}


def numbered_frames(stream: int, frame_bytes: int, body: Body = vehicle_body) -> list[bytes]:
    """UDP frames with varied bodies, and room for the numbers that the sender writes."""
    rng = random.Random(stream)
    headers = (
        Ether(src=addresses.CLIENT_MAC, dst=addresses.SERVER_MAC)
        / IP(src=addresses.PROBE_IP, dst=addresses.server_ip(stream))
        / UDP(sport=FIRST_SOURCE_PORT, dport=SINK_PORT, chksum=0)
    )
    blank = PROBE.pack(PROBE_MAGIC, 0, 0, 0)
    size = frame_bytes - BODY_OFFSET
    start = bytes(headers / (blank + bytes(size)))[:BODY_OFFSET]  # no checksum covers the body
    return [start + body(rng, size) for _ in range(VARIANTS)]


def replayed_frames(stream: int, frames: Sequence[bytes]) -> list[bytes]:
    """A capture's frames, addressed so that the delay line knows their request."""
    header = replay.ethernet_addresses(stream)
    return [header + frame[12:] for frame in frames]
