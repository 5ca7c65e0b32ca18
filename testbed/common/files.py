"""Writing results: whole files only, in a folder of their own, as the user who typed sudo.

So what is made is theirs, and no link leads a write to where they could not go themselves.
"""

import csv
import ctypes
import fcntl
import io
import itertools
import json
import os
import re
import secrets
import shutil
import struct
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from controller.model.errors import InputError, OlaiaError
from testbed.common.named_files import open_named
from testbed.common.privileges import as_user, sudo_user, user_id

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_RESULTS = Path("results")
_ADVICE = "choose a folder with --out"
_AT_EMPTY_PATH, _STATX_BTIME = 0x1000, 0x800


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """File operations in the block have the user's rights, and a failure names `path`."""
    try:
        with as_user():
            yield
    except OSError as error:
        raise _cannot_write(path, error) from error


def _cannot_write(path: Path, error: OSError) -> OlaiaError:
    who = _who() if isinstance(error, PermissionError) else ""
    return OlaiaError(f"cannot write {path}: {error.strerror or error}{who}")


def _who() -> str:
    return " for the user who typed sudo" if sudo_user() else ""


@contextmanager
def _replacing(path: Path, as_root: bool = False) -> Iterator[io.BufferedWriter]:
    rights = nullcontext if as_root else as_user
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with rights():
            if not path.is_symlink() and path.exists() and not path.is_file():
                raise InputError(f"cannot write {path}: it is not a regular file")
            stream = partial.open("xb")
        with stream:
            yield stream
        with rights():
            partial.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with suppress(OSError), rights():
            partial.unlink()


@contextmanager
def open_atomic(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream that takes the place of `path` only if the block ends well."""
    with (
        _replacing(path) as raw,
        io.TextIOWrapper(raw, encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        yield stream


def write_atomic(path: Path, content: str | bytes, *, as_root: bool = False) -> None:
    """Readers see the old file or the new one, never a part. `as_root` is for our own state."""
    with _replacing(path, as_root) as stream:
        stream.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )


def open_log(path: Path) -> BinaryIO:
    """An unbuffered file to append to, which a child process may be given. Never a link."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW | os.O_NONBLOCK
    with writing(path):
        if path.is_symlink() or (
            path.exists() and (not path.is_file() or path.stat().st_nlink > 1)
        ):
            path.unlink()
        return os.fdopen(os.open(path, flags, 0o666), "ab", buffering=0)


def make_folder(path: Path) -> None:
    """Make it and those above it, unless they are there."""
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)


def remove(path: Path) -> None:
    """Remove a file, a link or a whole folder, if it is there."""
    with writing(path):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


@contextmanager
def temporary_folder(inside: Path | None = None) -> Iterator[Path]:
    """An empty folder that the functions here can write to; root's own would be closed to them."""
    with writing(inside or Path(tempfile.gettempdir())):
        folder = Path(tempfile.mkdtemp(prefix="olaia-", dir=inside))
    try:
        yield folder
    finally:
        with as_user():
            shutil.rmtree(folder, ignore_errors=True)


def give_to_user(folder: Path) -> None:
    """Give the user those folders on this path that this program made where they could have.

    A script under sudo makes its own folders as root. Nothing is given through a link.
    """
    user, folder = sudo_user(), folder.absolute()
    if not user or ".." in folder.parts:
        return
    flags = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW
    with suppress(OSError), ExitStack() as stack:
        above, is_theirs = None, False
        for name in folder.parts:
            above = os.open(name, flags, dir_fd=above)
            stack.callback(os.close, above)
            with as_user():
                writable = os.access(".", os.W_OK, dir_fd=above, effective_ids=True)
            is_roots = not writable and os.fstat(above).st_uid == 0
            if is_theirs and is_roots and _made_at(above) >= _started():
                os.fchown(above, *user)
                writable = True
            is_theirs = writable


def _made_at(descriptor: int) -> float:
    """Python's stat lacks the birth time. Where none is kept, the last change stands in."""
    status = ctypes.create_string_buffer(256)  # struct statx
    ctypes.CDLL(None).statx(descriptor, b"", _AT_EMPTY_PATH, _STATX_BTIME, status)
    known, seconds, nanoseconds = struct.unpack_from("=I76xqI", status)
    return seconds + nanoseconds / 1e9 if known & _STATX_BTIME else os.fstat(descriptor).st_ctime


def _started() -> float:
    """When this process did, by the clock of file times."""
    ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
    return time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + ticks / os.sysconf("SC_CLK_TCK")


def is_own(path: Path) -> bool:
    """It belongs to the user who typed the command. Only such a folder is resumed."""
    with suppress(OSError), as_user():
        return path.stat().st_uid == path.lstat().st_uid == user_id()
    return False


def read_saved(path: Path, *, as_root: bool = False) -> dict[str, Any] | None:
    """A JSON object that we wrote, or None if it is missing or damaged."""
    try:
        with path.open("rb") if as_root else open_named(path) as file:
            document = json.load(file)
    except (InputError, OSError, RecursionError, ValueError):
        return None
    return document if isinstance(document, dict) else None


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with open_atomic(path) as stream:
        csv.writer(stream).writerows(
            [_as_text(cell) for cell in row] for row in itertools.chain([header], rows)
        )


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell


def check_folder(requested: Path | None, *, resume: bool = False) -> None:
    """Refuse an --out that cannot be claimed, without making anything."""
    base = requested or _RESULTS
    cannot = f"cannot write results to {base}"
    try:
        with as_user():
            nearest = next(p for p in (base, *base.absolute().parents) if os.path.lexists(p))
            if not nearest.is_dir():
                raise InputError(f"{cannot}: {nearest} is not a folder")
            if not os.access(nearest, os.W_OK | os.X_OK, effective_ids=True):
                raise InputError(f"{cannot}: {nearest} is not writable{_who()}; {_ADVICE}")
            is_used = nearest == requested and any(base.iterdir())
    except OSError as error:
        raise InputError(f"{cannot}: {error.strerror}{_who()}; {_ADVICE}") from error
    if is_used and not resume:
        raise InputError(f"{base} is not empty; remove it or choose another --out")
    if is_used and not is_own(base):
        raise InputError(f"{base} belongs to another user, so it is not resumed; {_ADVICE}")


@contextmanager
def claim_folder(requested: Path | None, stem: str, *, resume: bool = False) -> Iterator[Path]:
    """A new or empty folder, by default results/<stem>-<time>; `resume` allows a used one.

    On any exit, new folders that stayed empty are removed.
    """
    check_folder(requested, resume=resume)
    made: list[Path] = []
    try:
        with as_user():
            folder = _make_folder(requested, stem, made)
        with _locked(folder):
            yield folder
    finally:
        for path in reversed(made):
            with suppress(OSError), as_user():
                path.rmdir()


def _make_folder(requested: Path | None, stem: str, made: list[Path]) -> Path:
    def make(path: Path) -> bool:
        try:
            path.mkdir()
        except FileExistsError:
            return False
        made.append(path)
        return True

    base = requested or _RESULTS
    try:
        for path in (*reversed(base.parents), base):
            if not path.is_dir():
                make(path)
        if requested is not None:
            return requested
        safe_stem = re.sub(r"[^\w.+-]+", "-", stem).strip("-.")[:50] or "run"
        name = f"{safe_stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = itertools.chain([name], (f"{name}-{n}" for n in itertools.count(2)))
        return next(base / candidate for candidate in names if make(base / candidate))
    except OSError as error:
        raise InputError(f"cannot write results to {base}: {error.strerror}; {_ADVICE}") from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two runs that start together both see an empty folder; only one may have it."""
    with writing(folder):
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another run is writing to {folder}") from None
        except OSError:
            pass  # some network and shared-folder file systems have no locks
        yield
    finally:
        os.close(descriptor)
