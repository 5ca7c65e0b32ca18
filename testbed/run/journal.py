"""A run's journal: entries that are only ever appended, a line of JSON for each."""

import fcntl
import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypedDict

from controller.model.errors import InputError
from testbed.common.files import open_log, remove, writing
from testbed.common.named_files import open_named

JOURNAL = "journal.jsonl"


class Entry(TypedDict, total=False):
    """It is never changed once it is in a journal."""

    values: dict[str, Any]  # each replaces the earlier value of its key
    rows: dict[str, list[Any]]  # each list is added to its table


class Journal:
    """Entries stay in memory. Once `open` is called, `flush` also puts them on disk."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._file: tuple[Path, BinaryIO] | None = None
        self._flushed = 0

    def open(self, folder: Path) -> None:
        """The file stays locked while its run lives."""
        path = folder / JOURNAL
        remove(path)
        self._file = path, open_log(path)
        with suppress(OSError):  # some file systems have no locks
            fcntl.flock(self._file[1], fcntl.LOCK_EX)

    def append(self, entry: Entry) -> None:
        self.entries.append(entry)

    def flush(self) -> None:
        """After this, the entries so far outlive the process."""
        if self._file is None:
            return
        (path, file), new = self._file, self.entries[self._flushed :]
        self._flushed += len(new)
        data = "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in new).encode()
        with writing(path):
            while data:
                data = data[file.write(data) :]

    def close(self) -> None:
        if self._file:
            self._file[1].close()
            self._file = None


def merge(entries: Iterable[Entry]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """Return the latest values, and every table's rows. A table without rows is empty."""
    values: dict[str, Any] = {}
    tables: dict[str, list[Any]] = defaultdict(list)
    for entry in entries:
        values.update(entry.get("values", {}))
        for table, rows in entry.get("rows", {}).items():
            tables[table] += rows
    return values, tables


def read_journal(folder: Path) -> list[Entry]:
    """Read the entries up to the first torn line. A folder without a journal has none."""
    entries = []
    with suppress(InputError, RecursionError, ValueError), open_named(folder / JOURNAL) as file:
        for line in file:
            entries.append(json.loads(line))
    return entries


def is_abandoned(folder: Path) -> bool:
    """Tell whether the folder has a journal whose run is known to be dead."""
    with suppress(InputError, OSError), open_named(folder / JOURNAL) as file:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return True
    return False
