"""Numbering a capture's frames in their source MAC address, so that all else stays as captured."""

import numpy as np

from controller.openflow.addresses import BUCKETS, REPLAY_SEQUENCES, SERVER_MAC, replay_mac
from testbed.emulator.traffic.batches import field

_NUMBER_AT, _BUCKET_AT = 7, 11


def ethernet_addresses(stream: int) -> bytes:
    """The first 12 bytes of a stream's frames, before they are numbered."""
    start = bytes.fromhex((SERVER_MAC + replay_mac(0)).replace(":", ""))[:_NUMBER_AT]
    return start + (stream * REPLAY_SEQUENCES).to_bytes(4, "big") + b"\0"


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
