"""The extra work that makes a VNF use the CPU and memory that it declares."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass

_PAGE_BYTES = 4096
_TRIM_GAIN = 0.5
_LARGEST_TRIM = 0.4  # of a packet's cost, so that one stall cannot throw the size off


@dataclass(frozen=True)
class Trim:
    """Every `packets`, correct the work towards this total cost of a packet."""

    seconds_per_packet: float
    seconds_per_byte: float
    packets: int


class SyntheticWork:
    """Hashes each packet with the next stretch of a table that fills the declared memory."""

    def __init__(self, memory_bytes: int, cpu_seconds: Callable[[], float]) -> None:
        self._table = memoryview(os.urandom(_PAGE_BYTES) * max(1, memory_bytes // _PAGE_BYTES))
        self._position = 0
        self._cpu_seconds = cpu_seconds
        self.resize(0, None)

    def resize(self, bytes_per_packet: int, trim: Trim | None) -> None:
        self.bytes_per_packet, self._trim = bytes_per_packet, trim
        self.wanted = bool(bytes_per_packet or trim)
        self._packets = 0
        self._cpu_before: float | None = None

    def do(self, frame: bytes) -> None:
        remaining = self.bytes_per_packet
        digest = hashlib.blake2b(frame)
        while remaining:
            stretch = self._table[self._position : self._position + remaining]
            digest.update(stretch)
            remaining -= len(stretch)
            self._position = (self._position + len(stretch)) % len(self._table)
        if self._trim:
            if not self._packets % self._trim.packets:
                self._correct(self._trim)
            self._packets += 1

    def _correct(self, trim: Trim) -> None:
        before, self._cpu_before = self._cpu_before, self._cpu_seconds()
        if before is not None:
            spare = trim.seconds_per_packet - (self._cpu_before - before) / trim.packets
            spare = max(spare, -_LARGEST_TRIM * trim.seconds_per_packet)
            change = round(_TRIM_GAIN * spare / trim.seconds_per_byte)
            self.bytes_per_packet = max(0, self.bytes_per_packet + change)
