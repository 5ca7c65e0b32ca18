"""Writing results: whole files only, in a folder of their own, owned by whoever asked."""

import csv
import fcntl
import io
import itertools
import json
import os
import re
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from controller.model.errors import InputError, OlaiaError
from testbed.common.privileges import sudo_user

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def _replacing(path: Path) -> Iterator[io.BufferedWriter]:
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    partial = path.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as stream:
            yield stream
        owner = sudo_user()
        if owner and path.parent.stat().st_uid == owner[0]:
            _give(partial)  # now, because nothing runs after kill -9
        partial.replace(path)
    except OSError as error:
        raise OlaiaError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def open_atomic(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream that takes the place of `path` only if the block ends well."""
    with (
        _replacing(path) as raw,
        io.TextIOWrapper(raw, encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        yield stream


def write_atomic(path: Path, content: str | bytes) -> None:
    """Readers see the old file or the new one, never a part."""
    with _replacing(path) as stream:
        stream.write(
            content.encode(errors="backslashreplace") if isinstance(content, str) else content
        )


def read_saved(path: Path) -> dict[str, Any] | None:
    """A JSON object that we wrote, or None if it is missing or damaged."""
    try:
        document = json.loads(path.read_bytes())
    except (OSError, RecursionError, ValueError):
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
    if requested is None:
        return
    try:
        nearest = next(p for p in (requested, *requested.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f"cannot write results to {requested}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write results to {requested}: {nearest} is not writable")
        if nearest == requested and not resume and any(requested.iterdir()):
            raise InputError(f"{requested} is not empty; remove it or choose another --out")
    except OSError as error:
        raise InputError(f"cannot write results to {requested}: {error.strerror}") from error


@contextmanager
def claim_folder(requested: Path | None, stem: str, *, resume: bool = False) -> Iterator[Path]:
    """A new or empty folder, by default results/<stem>-<time>; `resume` allows a used one.

    On any exit, what was made belongs to the user who typed sudo, and new folders that
    stayed empty are removed.
    """
    check_folder(requested, resume=resume)
    made: list[Path] = []
    try:
        folder = _make_folder(requested, stem, made)
        with _locked(folder):
            before = set(folder.rglob("*"))
            try:
                yield folder
            finally:
                if sudo_user():
                    for path in set(folder.rglob("*")) - before:
                        _give(path)
    finally:
        for path in reversed(made):
            with suppress(OSError):
                path.rmdir()


def _make_folder(requested: Path | None, stem: str, made: list[Path]) -> Path:
    def make(path: Path) -> bool:
        try:
            path.mkdir()
        except FileExistsError:
            return False
        made.append(path)
        _give(path)
        return True

    base = requested or Path("results")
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
        raise InputError(
            f"cannot write results to {base}: {error.strerror}; choose a folder with --out"
        ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two runs that start together both see an empty folder; only one may have it."""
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


def _give(path: Path) -> None:
    if owner := sudo_user():
        with suppress(OSError):  # a VM's shared folder may have no owners
            os.chown(path, *owner, follow_symlinks=False)
