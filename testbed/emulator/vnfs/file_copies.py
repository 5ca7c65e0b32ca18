"""Copies of a kind's `files`. A container never sees the originals."""

import os
import stat
import threading
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import InputError, OlaiaError
from testbed.common import limits
from testbed.common.named_files import list_named, open_named


@dataclass(frozen=True)
class FileCopy:
    """Of one file or folder."""

    path: Path
    files: int
    bytes: int


class FileCopies:
    """Each is made once, so all of a run's instances get the same content."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._made: dict[str, FileCopy] = {}
        self._lock = threading.Lock()
        self._attempts = self._bytes = 0

    def of(self, source: str) -> FileCopy:
        with self._lock:
            if source not in self._made:
                try:
                    self._made[source] = self._copy(Path(source))
                except OSError as error:
                    raise OlaiaError(f"cannot copy {source}: {error.strerror}") from error
            return self._made[source]

    def _copy(self, source: Path) -> FileCopy:
        self._attempts += 1
        top, files, before = self._folder / str(self._attempts), 0, self._bytes
        for path, status in list_named(source).items():
            copy = top / path.relative_to(source)
            if stat.S_ISDIR(status.st_mode):
                copy.mkdir()
            else:
                files += 1
                self._copy_file(path, copy)
            os.chown(copy, status.st_uid, status.st_gid)
            copy.chmod(status.st_mode & 0o777)
        return FileCopy(top, files, self._bytes - before)

    def _copy_file(self, path: Path, copy: Path) -> None:
        with open_named(path) as original, copy.open("xb") as new:
            while piece := original.read(limits.MIB):
                self._bytes += len(piece)
                if self._bytes > limits.COPIED_BYTES:
                    most = f"{limits.COPIED_BYTES // limits.MIB:,} MiB"
                    raise InputError(f"{path}: the kinds' files pass {most}; put it in the image")
                new.write(piece)
