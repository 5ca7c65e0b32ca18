"""Set-up's temporary folders. Not under /tmp, which may be too small or forbid programs."""

import contextlib
import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from testbed.install.system import STATE_DIR

_SCRATCH = STATE_DIR / "scratch"


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    _SCRATCH.mkdir(parents=True, exist_ok=True)
    with _holding(fcntl.LOCK_SH), tempfile.TemporaryDirectory(dir=_SCRATCH) as folder:
        yield Path(folder)


def remove_abandoned_scratch() -> None:
    """Remove what a killed set-up left, unless a live one is at work."""
    with (
        contextlib.suppress(FileNotFoundError, BlockingIOError),
        _holding(fcntl.LOCK_EX | fcntl.LOCK_NB),
    ):
        for folder in _SCRATCH.iterdir():
            shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _holding(lock: int) -> Iterator[None]:
    descriptor = os.open(_SCRATCH, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, lock)
        yield
    finally:
        os.close(descriptor)
