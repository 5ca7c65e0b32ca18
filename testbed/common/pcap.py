"""A user's pcap or pcapng file as plain Ethernet frames. This module only reads."""

import gzip
import io
import logging
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from scapy.error import Scapy_Exception
from scapy.utils import RawPcapNgReader, RawPcapReader

from controller.model.errors import InputError
from testbed.common.named_files import open_named, open_typed

LARGEST_FRAME_BYTES, JUMBO_FRAME_BYTES = 1514, 9014  # at an MTU of 1,500 and of 9,000
_REQUEST_FRAMES, _REQUEST_BYTES = 20_000, 16 * 2**20  # each request in service holds a copy
_SMALLEST_FRAME_BYTES = 60
_LARGEST_RECORD_BYTES = 16 * 2**20  # a longer one is a damaged length field
_PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
_GZIP_MAGIC = b"\x1f\x8b"

_ETHERNET = 1
# Link type → where its EtherType is, and where its payload starts. 113 and 276 are Linux cooked.
_TYPED_LINKS = {_ETHERNET: (12, 14), 113: (14, 16), 276: (0, 20)}
# Link type → where its IP packet starts: BSD loopback, then the five codes of raw IP.
_IP_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00", b"\x92\x00")
_ETHER_TYPES = {4: b"\x08\x00", 6: b"\x86\xdd"}
_LOCAL_ADDRESSES = bytes.fromhex("020000000002 020000000001")

_Opener = Callable[[], io.BufferedReader]


@dataclass(frozen=True)
class Capture:
    """IPv4 and IPv6 frames. Their addresses are still those of the capture."""

    frames: tuple[bytes, ...]
    skipped: dict[str, int]  # packets, by reason
    untagged: int  # frames that lost a VLAN tag or more
    ended_early: str | None  # why the rest of the file was not read

    @property
    def summary(self) -> str:
        facts = [f"{len(self.frames):,} frames to replay"]
        facts += [f"{self.untagged:,} without their VLAN tags"] if self.untagged else []
        facts += [f"{count:,} skipped as {reason}" for reason, count in self.skipped.items()]
        return "; ".join([*facts, self.ended_early] if self.ended_early else facts)


class _Skip(Exception):
    """This packet cannot be replayed; the message says why."""


def read_frames(path: Path, *, max_frames: int = 100_000, max_bytes: int = 64 * 2**20) -> Capture:
    """The first frames of a capture named on the command line, untagged and of standard size."""
    return _read(partial(open_typed, path), str(path), max_frames, max_bytes, as_captured=False)


def read_for_request(path: Path, written: str | None = None) -> Capture:
    """The first frames of a capture that a scenario names, with their tags, and jumbo ones too."""
    opener, name = partial(open_named, path, written), written or str(path)
    return _read(opener, name, _REQUEST_FRAMES, _REQUEST_BYTES, as_captured=True)


def _read(
    opener: _Opener, name: str, max_frames: int, max_bytes: int, as_captured: bool
) -> Capture:
    """It may be gzipped. Fails if it has no frame to replay."""
    frames: list[bytes] = []
    skipped: Counter[str] = Counter()
    untagged = total_bytes = 0
    ended_early = None
    try:
        for link_type, data, wire_bytes in _packets(opener, name):
            try:
                frame, was_tagged = _to_frame(link_type, data, wire_bytes, as_captured)
            except _Skip as reason:
                skipped[str(reason)] += 1
                continue
            if len(frames) >= max_frames or total_bytes + len(frame) > max_bytes:
                ended_early = f"only the first {len(frames):,} frames are kept"
                break
            frames.append(frame)
            total_bytes += len(frame)
            untagged += was_tagged
    except EOFError as damage:
        ended_early = str(damage)
    if not frames:
        causes = [f"{count:,} skipped as {reason}" for reason, count in skipped.most_common()]
        causes += [ended_early] if ended_early else []
        raise InputError(f"{name}: no packet to replay: {'; '.join(causes) or 'it holds none'}")
    return Capture(tuple(frames), dict(skipped.most_common()), untagged, ended_early)


def _to_frame(
    link_type: int, data: bytes, wire_bytes: int, as_captured: bool
) -> tuple[bytes, bool]:
    """The frame, and whether it has lost a VLAN tag."""
    if link_type in _TYPED_LINKS:
        type_at, start = _TYPED_LINKS[link_type]
        ether_type = data[type_at : type_at + 2]
    elif link_type in _IP_LINKS:
        start = _IP_LINKS[link_type]
        ether_type = _ETHER_TYPES.get(_ip_version(data[start:]), b"")
    else:
        raise _Skip(f"of link type {link_type}, which is not Ethernet, Linux cooked or raw IP")
    tags = b""
    while ether_type in _VLAN_TAGS:
        tags += ether_type + data[start : start + 2]
        ether_type, start = data[start + 2 : start + 4], start + 4
    packet = data[start:]
    if packet and ether_type not in _ETHER_TYPES.values():
        raise _Skip("not IP")
    size = _ip_bytes(packet) if _ETHER_TYPES.get(_ip_version(packet)) == ether_type else None
    if size is None or size > len(packet):
        raise _Skip("cut by the snap length" if len(data) < wire_bytes else "malformed")
    addresses = data[:12] if link_type == _ETHERNET else _LOCAL_ADDRESSES
    header = addresses + (tags if as_captured else b"") + ether_type
    if as_captured and len(header) + size > JUMBO_FRAME_BYTES:
        raise _Skip(f"longer than {JUMBO_FRAME_BYTES} bytes (offloading)")
    if not as_captured and len(header) + size > LARGEST_FRAME_BYTES:
        raise _Skip(f"longer than {LARGEST_FRAME_BYTES} bytes (jumbo frames or offloading)")
    # What follows the IP packet is a checksum or a trailer, except in a frame padded to 60 bytes.
    return header + packet[: max(size, _SMALLEST_FRAME_BYTES - len(header))], bool(
        tags
    ) and not as_captured


def _ip_version(packet: bytes) -> int:
    return packet[0] >> 4 if packet else 0


def _ip_bytes(packet: bytes) -> int | None:
    if _ip_version(packet) == 6:
        return 40 + int.from_bytes(packet[4:6], "big")
    size = int.from_bytes(packet[2:4], "big")
    if size == 0 and len(packet) > LARGEST_FRAME_BYTES:
        return len(packet)  # segmentation offload leaves the length to the card
    return size if size >= 20 else None


class _Stream:
    """scapy ends a damaged file as it ends a whole one; the bytes that it took tell them apart."""

    def __init__(self, source: io.BufferedIOBase) -> None:
        self._source = source
        self.record_bytes = 0  # taken since the current record began
        self.failed = False

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LARGEST_RECORD_BYTES:
            raise EOFError
        try:
            data = self._source.read(size)
        except (OSError, EOFError, zlib.error):
            self.failed = True
            raise EOFError from None
        self.record_bytes += len(data)
        if len(data) < size:
            raise EOFError
        return data


class _PcapNgReader(RawPcapNgReader):
    f: Any

    def _read_block(self, *args: Any, **kwargs: Any) -> Any:
        self.f.record_bytes = 0
        return super()._read_block(*args, **kwargs)

    def _read_block_shb(self) -> None:
        # Each section numbers its interfaces anew; scapy would use the first one's link types.
        self.interfaces = []
        super()._read_block_shb()


def _packets(opener: _Opener, name: str) -> Iterator[tuple[int, bytes, int]]:
    """Link type, captured bytes and length on the wire. Raises EOFError where damage begins."""
    with _opened(opener, name) as (stream, is_pcapng), _scapy_silenced():
        try:
            reader: Any = (_PcapNgReader if is_pcapng else RawPcapReader)(stream)  # type: ignore[arg-type]
        except (Scapy_Exception, EOFError, struct.error):
            raise InputError(f"{name}: not a pcap or pcapng file") from None
        count = 0
        while True:
            stream.record_bytes = 0
            try:
                data, about = next(reader)
            except StopIteration:
                if not stream.failed and not stream.record_bytes:
                    return
                break
            except (Scapy_Exception, struct.error, LookupError, ValueError, TypeError):
                break
            count += 1
            # A pcap header keeps the checksum's length in the upper bits of its link type.
            yield (about.linktype if is_pcapng else reader.linktype & 0xFFFF), data, about.wirelen
        raise EOFError(f"the file is cut short or damaged after packet {count:,}")


@contextmanager
def _opened(opener: _Opener, name: str) -> Iterator[tuple[_Stream, bool]]:
    try:
        with opener() as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
            try:
                is_pcapng = source.peek(4)[:4] == _PCAPNG_MAGIC
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise InputError(f"{name}: the gzip data is damaged") from None
            yield _Stream(source), is_pcapng
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error


@contextmanager
def _scapy_silenced() -> Iterator[None]:
    logger = logging.getLogger("scapy.runtime")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
