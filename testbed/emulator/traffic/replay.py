"""Numbering a capture's frames in their source MAC address, so that all else stays as captured."""

import ctypes
import socket
import struct
from collections.abc import Iterable

import numpy as np

from controller.openflow.addresses import (
    BUCKETS,
    REPLAY_MAC_START,
    REPLAY_SEQUENCES,
    SERVER_MAC,
    replay_mac,
)
from testbed.emulator.traffic.batches import field
from vnf_images.runtime import frames

_NUMBER_AT, _BUCKET_AT = 7, 11
_SO_ATTACH_FILTER = 26


def ethernet_addresses(stream: int) -> bytes:
    """The first 12 bytes of a stream's frames, before they are numbered."""
    start = bytes.fromhex((SERVER_MAC + replay_mac(0)).replace(":", ""))[:_NUMBER_AT]
    return start + (stream * REPLAY_SEQUENCES).to_bytes(4, "big") + b"\0"


def conversations(capture: Iterable[bytes]) -> list[int]:
    """For each frame, a number that it shares with those between the same two ends."""
    numbers: dict[frozenset[bytes], int] = {}
    return [numbers.setdefault(_ends(frame), len(numbers)) for frame in capture]


def _ends(frame: bytes) -> frozenset[bytes]:
    """Without ports for fragments, since only the first has them."""
    frame, _ = frames.split_vlan_tags(frame)
    source, destination = frames.ip_addresses(frame)
    if found := frames.transport(frame):
        return frozenset((source + found.source_port, destination + found.destination_port))
    return frozenset((source, destination))


def admit_only_replayed(port: socket.socket) -> None:
    """Have the kernel keep all other frames from a packet socket, with a classic BPF program."""
    load_byte, jump_if_equal, keep_bytes = 0x30, 0x15, 0x06
    steps = (
        (load_byte, 0, 0, 6),
        (jump_if_equal, 0, 1, REPLAY_MAC_START),
        (keep_bytes, 0, 0, 1 << 16),
        (keep_bytes, 0, 0, 0),
    )
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    where = struct.pack("HP", len(steps), ctypes.addressof(program))
    port.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, where)


def number(rows: np.ndarray, sequences: np.ndarray, buckets: np.ndarray) -> None:
    numbers = field(rows, _NUMBER_AT, ">u4")
    numbers[:] = numbers + sequences % REPLAY_SEQUENCES
    rows[:, _BUCKET_AT] = buckets


def addresses_of(rows: np.ndarray) -> np.ndarray:
    """Each frame's stream × BUCKETS + its bucket."""
    streams = field(rows, _NUMBER_AT, ">u4").astype(np.int64) // REPLAY_SEQUENCES
    return streams * BUCKETS + rows[:, _BUCKET_AT]


def short_sequences(rows: np.ndarray) -> np.ndarray:
    """Each frame's sequence number, modulo REPLAY_SEQUENCES."""
    return field(rows, _NUMBER_AT, ">u4").astype(np.int64) % REPLAY_SEQUENCES


def whole_sequences(short: np.ndarray, latest: int) -> np.ndarray:
    """Right while fewer than REPLAY_SEQUENCES frames are on their way."""
    return latest - (latest - short) % REPLAY_SEQUENCES
