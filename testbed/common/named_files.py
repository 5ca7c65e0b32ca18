"""Reads the files that a scenario or a saved folder names, as the user who typed sudo.

Either may be a stranger's, so only regular files and folders of them are taken. A link counts
as its target. Errors name the path as `written`, where that is given.
"""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from controller.model.errors import InputError
from testbed.common import limits
from testbed.common.privileges import as_user, sudo_user

_WHAT = {
    stat.S_IFDIR: "a folder",
    stat.S_IFSOCK: "a socket",
    stat.S_IFIFO: "a pipe",
    stat.S_IFCHR: "a device",
    stat.S_IFBLK: "a device",
}


def open_named(path: str | Path, written: str | None = None) -> BufferedReader:
    """A regular file, open for reading. Anything else is an InputError."""
    with _reading(written or str(path)):
        # O_PATH opens no device and waits for no pipe, and the name is looked up only once.
        held = os.open(path, os.O_PATH)
        try:
            _require_regular(os.fstat(held), written or str(path))
            return Path(f"/proc/thread-self/fd/{held}").open("rb")
        finally:
            os.close(held)


def open_typed(path: Path) -> BufferedReader:
    """A path from the command line, which may be a pipe. Raises OSError.

    Root opens what the user spelled out. Where a link leads is not their choice, so that is
    opened with their rights.
    """
    if not sudo_user() or re.fullmatch(r"/dev/(stdin|fd/\d+)", str(path)):
        return path.open("rb")
    held = os.open(path, os.O_PATH)
    try:
        if (found := Path(f"/proc/thread-self/fd/{held}")).readlink() == Path(
            os.path.normpath(path.absolute())
        ):
            return found.open("rb")
    finally:
        os.close(held)
    with as_user():
        return path.open("rb")


def list_named(path: str | Path, written: str | None = None) -> dict[Path, os.stat_result]:
    """`path` and all below it, folders before what they hold. Read each with `open_named`."""
    found: dict[Path, os.stat_result] = {}

    def visit(here: Path, shown: str, above: tuple[os.stat_result, ...]) -> None:
        with _reading(shown):
            found[here] = status = here.stat()
            is_folder = stat.S_ISDIR(status.st_mode)
            names = sorted(child.name for child in here.iterdir()) if is_folder else []
        if not is_folder:
            open_named(here, shown).close()
        elif any(os.path.samestat(status, folder) for folder in above):
            raise InputError(f"{shown}: it is a link to a folder that holds it")
        elif len(above) > limits.NESTING:
            raise InputError(f"{shown}: it is over {limits.NESTING} folders deep")
        if len(found) + len(names) > limits.FILES_IN_FOLDER:
            raise InputError(f"{written or path}: it holds over {limits.FILES_IN_FOLDER:,} files")
        for name in names:
            visit(here / name, f"{shown.rstrip('/')}/{name}", (*above, status))

    visit(Path(path), written or str(path), ())
    return found


def _require_regular(status: os.stat_result, shown: str) -> None:
    if not stat.S_ISREG(status.st_mode):
        what = _WHAT.get(stat.S_IFMT(status.st_mode), "something else")
        raise InputError(f"{shown}: it is {what}, not a regular file")


@contextmanager
def _reading(shown: str) -> Iterator[None]:
    try:
        with as_user():
            yield
    except OSError as error:
        denied = isinstance(error, PermissionError) and sudo_user()
        who = " (it is read as the user who typed sudo)" if denied else ""
        raise InputError(f"{shown}: cannot read it: {error.strerror}{who}") from None
    except ValueError:
        raise InputError(f"{shown!r} cannot name a file") from None
