"""The extra work that makes a VNF use the CPU and memory that it declares."""

import hashlib
import os

_PAGE_BYTES = 4096


class Work:
    """Hashes each packet with the next stretch of a table that fills the declared memory."""

    def __init__(self, memory_bytes: int) -> None:
        self.bytes_per_packet = 0
        self._table = memoryview(os.urandom(_PAGE_BYTES) * max(1, memory_bytes // _PAGE_BYTES))
        self._position = 0

    def do(self, frame: bytes) -> None:
        remaining = self.bytes_per_packet
        digest = hashlib.blake2b(frame)
        while remaining:
            stretch = self._table[self._position : self._position + remaining]
            digest.update(stretch)
            remaining -= len(stretch)
            self._position = (self._position + len(stretch)) % len(self._table)
