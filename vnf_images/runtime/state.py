"""A VNF's state, in a form that can be copied while it changes."""

import struct
from collections import OrderedDict

MAX_ENTRIES = 500_000
_LENGTHS = struct.Struct("!BB")


class StateTable:
    """Short byte strings by key. When it is full, the entry written longest ago goes."""

    def __init__(self, max_entries: int = MAX_ENTRIES) -> None:
        self._entries: OrderedDict[bytes, bytes] = OrderedDict()
        self._max_entries = max_entries
        self._unsent: list[bytes] = []
        self._changed: set[bytes] | None = None
        self.get = self._entries.get

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, key: bytes, value: bytes) -> None:
        """An empty value deletes."""
        if value:
            self._entries[key] = value
            self._entries.move_to_end(key)
            if len(self._entries) > self._max_entries:
                self.put(next(iter(self._entries)), b"")
        else:
            self._entries.pop(key, None)
        if self._changed is not None:
            self._changed.add(key)

    def clear(self) -> None:
        self._entries.clear()
        self.end_copy()

    def begin_copy(self) -> None:
        self._unsent = list(dict.keys(self._entries))  # far quicker than the ordered view
        self._unsent.reverse()
        self._changed = set()

    def end_copy(self) -> None:
        self._unsent, self._changed = [], None

    @property
    def uncopied(self) -> int:
        return len(self._unsent) + len(self._changed or ())

    def export(self, limit: int) -> bytes:
        """The next entries of the copy; after those, the ones that changed since it began."""
        parts = []
        for _ in range(min(limit, self.uncopied)):
            key = self._unsent.pop() if self._unsent else (self._changed or set()).pop()
            value = self._entries.get(key, b"")
            parts.append(_LENGTHS.pack(len(key), len(value)) + key + value)
        return b"".join(parts)

    def load(self, exported: bytes) -> None:
        at = 0
        while at < len(exported):
            middle = at + 2 + exported[at]
            end = middle + exported[at + 1]
            self.put(exported[at + 2 : middle], exported[middle:end])
            at = end
