"""The one place that turns users' files into text."""

import codecs
import gzip
import io
import os
import re
import tarfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.named_files import open_named, open_typed

_SNIFFED_BYTES = 512
_GZIP_MAGIC = b"\x1f\x8b"
_USUAL_GZIP_RATIO = 30
_TAR_MAGIC = (b"ustar\0", b"ustar ")
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a zstd archive",
}
# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")
_CODE_PAGES = ("iso8859", "cp", "koi8", "mac", "gb", "big5", "euc", "shift_jis")
# Editors resave these as UTF-8 and leave the declaration, and the default copes with both.
_WESTERN_CODE_PAGES = ("iso8859-1", "cp1252")
_NOT_WESTERN = re.compile(rb"[\xa1-\xff][\x80-\xff]{3}")
_WESTERN_FALLBACK = "olaia-western"


def read_text(
    path: str | Path, max_bytes: int = limits.SCENARIO_BYTES, *, drop_zero_bytes: bool = False
) -> str:
    """The whole file, with "\\n" for every line ending. Any failure is an InputError."""
    if _is_gzip_file(Path(path)):
        # A small one can unpack past the limit, so find that out before keeping any of it.
        deque(_pieces(path, max_bytes, drop_zero_bytes), maxlen=0)
    return _joined(_pieces(path, max_bytes, drop_zero_bytes))


def read_named_text(
    path: str | Path, max_bytes: int = limits.SCENARIO_BYTES, written: str | None = None
) -> str:
    """`read_text` for a file that a scenario or a saved folder names; see `named_files`."""
    return _joined(_pieces(written or path, max_bytes, False, open_named(path, written)))


def _joined(pieces: Iterator[str]) -> str:
    # DOS tools end a file with Ctrl-Z, and a file saved twice can carry two marks.
    return "".join(pieces).lstrip("\ufeff").rstrip("\x1a")


def known_bytes(path: Path) -> int:
    """How large the file is at least, unpacked, as far as that shows without reading it."""
    with suppress(OSError):
        size = path.stat().st_size
        if _is_gzip_file(path):
            with path.open("rb") as file:
                file.seek(-4, io.SEEK_END)
                stated = int.from_bytes(file.read(), "little")
            # A file that is cut short ends in any number.
            return stated if size < stated <= _USUAL_GZIP_RATIO * size else size
        return size
    return 0


def _is_gzip_file(path: Path) -> bool:
    """Never a pipe, which can be read only once."""
    with suppress(OSError):
        if path.is_file():
            with open_typed(path) as file:
                return file.read(2) == _GZIP_MAGIC
    return False


def _pieces(
    path: str | Path, max_bytes: int, drop_zero_bytes: bool, opened: BinaryIO | None = None
) -> Iterator[str]:
    with _open_text(Path(path), max_bytes, opened) as stream:
        length = 0
        while piece := stream.read(limits.MIB):
            length += len(piece)
            piece = piece.replace("\0", "") if drop_zero_bytes else piece
            _check_piece(path, piece, length, max_bytes)
            yield piece


def read_pieces(path: str | Path, max_bytes: int) -> Iterator[str]:
    """The file's text, a MiB at a time."""
    return _pieces(path, max_bytes, False)


def read_lines(path: str | Path, max_bytes: int) -> Iterator[str]:
    """The file's lines, endings included, without holding it all in memory."""
    with _open_text(Path(path), max_bytes) as stream:
        length = count = 0
        rest = ""
        while piece := stream.read(limits.LINE_CHARACTERS):
            length += len(piece)
            _check_piece(path, piece, length, max_bytes)
            *lines, rest = (rest + piece).split("\n")
            if len(lines[0] if lines else rest) > limits.LINE_CHARACTERS:
                raise mistake(path, count + 1, "the line is longer than the limit of 1 MiB")
            if lines and not count:
                lines[0] = lines[0].lstrip("\ufeff")
            count += len(lines)
            for line in lines:
                yield line + "\n"
        if rest := rest.strip("\ufeff\x1a"):
            yield rest


def mistake(path: str | Path, line: int, cause: str) -> InputError:
    """The error for a mistake at a known line."""
    return InputError(f"{path}, line {line}: {cause}")


@contextmanager
def _open_text(path: Path, max_bytes: int, opened: BinaryIO | None = None) -> Iterator[TextIO]:
    try:
        with ExitStack() as stack:
            raw: Any = stack.enter_context(opened or open_typed(path))
            if os.fstat(raw.fileno()).st_size > max_bytes:
                raise _too_large(path, max_bytes)
            if raw.peek(2).startswith(_GZIP_MAGIC):
                raw = stack.enter_context(io.BufferedReader(gzip.GzipFile(fileobj=raw)))
            if raw.peek(_SNIFFED_BYTES)[257:263] in _TAR_MAGIC:
                raw = stack.enter_context(_only_member(raw, path))
            encoding = _encoding(path, raw.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
            errors = _WESTERN_FALLBACK if encoding == "utf-8" else "strict"
            yield stack.enter_context(io.TextIOWrapper(raw, encoding, errors))
    except (gzip.BadGzipFile, zlib.error, EOFError, tarfile.TarError) as error:
        raise InputError(f"{path}: the archive is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except UnicodeError:
        cause = "its text is damaged, or in an unknown encoding; save it as UTF-8"
        raise InputError(f"{path}: {cause}") from None


@contextmanager
def _only_member(raw: BinaryIO, path: Path) -> Iterator[Any]:
    """The file in a tar archive, which is how Alibaba publishes its trace."""
    with tarfile.open(fileobj=raw, mode="r:") as archive:
        files = (m for m in archive if m.isfile() and not Path(m.name).name.startswith("._"))
        if member := next(files, None):
            yield archive.extractfile(member)
        if member is None or next(files, None):
            raise InputError(f"{path}: the tar archive must hold just one file; unpack it")


def _encoding(path: Path, head: bytes) -> str:
    for magic, what in _OTHER_ARCHIVES.items():
        if head.startswith(magic):
            raise InputError(f"{path}: this is {what}; unpack it, or save it as plain text")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    if declared := _XML_ENCODING.match(head):
        try:
            name = codecs.lookup(declared[1].decode()).name
        except LookupError:
            raise mistake(path, 1, f"unknown encoding {quoted(declared[1].decode())}") from None
        if name.startswith(_CODE_PAGES) and name not in _WESTERN_CODE_PAGES:
            return name
    return "utf-8"


def _check_piece(path: str | Path, piece: str, length: int, max_bytes: int) -> None:
    if "\0" in piece:
        raise InputError(f"{path}: this is not a text file (it holds zero bytes)")
    if length > max_bytes:
        raise _too_large(path, max_bytes)


def _too_large(path: str | Path, max_bytes: int) -> InputError:
    return InputError(f"{path}: it is larger than the limit of {max_bytes / limits.MIB:g} MiB")


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 count as Windows-1252, which covers Latin-1's letters."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    # Western words have ASCII letters between their accents; Cyrillic and Asian ones do not.
    if _NOT_WESTERN.match(error.object, error.start):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_WESTERN_FALLBACK, _decode_as_western)
