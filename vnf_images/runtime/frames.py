"""The little of Ethernet, IP, UDP, TCP and ICMP that the VNFs read and rewrite."""

import struct
from typing import NamedTuple

ICMP, TCP, UDP, ICMPV6 = 1, 6, 17, 58
IPV4, IPV6 = b"\x08\x00", b"\x86\xdd"
VLAN_TYPES = b"\x81\x00", b"\x88\xa8", b"\x91\x00", b"\x92\x00"
MARKER = b"\x88\xb5"
PRIMER = b"olaia primes the flow cache"  # ends an IPv4 frame that is for the switches alone
SOURCE_IP, DESTINATION_IP = slice(26, 30), slice(30, 34)
SOURCE_IPV6, DESTINATION_IPV6 = slice(22, 38), slice(38, 54)

# The start of a numbered packet's UDP payload: magic, flags, sequence number, time sent.
PROBE = struct.Struct("!3sBQd")
PROBE_MAGIC = b"ola"
BODY_OFFSET = 42 + PROBE.size

_HEADER_BYTES = {ICMP: 8, ICMPV6: 8, TCP: 20, UDP: 8}
_CHECKSUM_OFFSET = {ICMP: 2, ICMPV6: 2, TCP: 16, UDP: 6}
_ECHO_REQUESTS, _ECHO_REPLIES = {ICMP: 8, ICMPV6: 128}, {ICMP: 0, ICMPV6: 129}
_ERRORS = {ICMP: (3, 11, 12), ICMPV6: (1, 2, 3, 4)}
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44  # extension headers
_PLAIN_IPV4 = IPV4 + b"\x45"  # with no options
_BYTES = [bytes([value]) for value in range(256)]
LATER_FRAGMENT = -1  # in place of a protocol: it has no transport header


class TransportHeader(NamedTuple):
    protocol: int
    offset: int
    source_port: bytes
    destination_port: bytes


def split_vlan_tags(frame: bytes) -> tuple[bytes, bytes]:
    """The frame without its VLAN tags, and the tags."""
    end = 12
    while frame[end : end + 2] in VLAN_TYPES:
        end += 4
    return frame[:12] + frame[end:], frame[12:end]


def ip_addresses(frame: bytes) -> tuple[bytes, bytes]:
    """Source and destination. Here and below, frames have no VLAN tags."""
    if frame[12:14] == IPV6:
        return frame[SOURCE_IPV6], frame[DESTINATION_IPV6]
    return frame[SOURCE_IP], frame[DESTINATION_IP]


def carried(frame: bytes) -> tuple[int | None, int]:
    """The protocol above IP, and where it starts. None if the frame is no sound IP packet."""
    if len(frame) < 34:
        return None, 0
    if frame[12:14] == IPV4 and 0x45 <= frame[14] <= 0x4F:
        later = frame[20] & 0x1F or frame[21]
        return LATER_FRAGMENT if later else frame[23], 14 + 4 * (frame[14] & 15)
    if frame[12:14] != IPV6 or len(frame) < 54:
        return None, 0
    protocol, offset = frame[20], 54
    while protocol in _IPV6_OPTIONS or protocol == _IPV6_FRAGMENT:
        if len(frame) < offset + 8:
            return None, 0
        if protocol == _IPV6_FRAGMENT and (frame[offset + 2] or frame[offset + 3] & 0xF8):
            return LATER_FRAGMENT, offset + 8
        size = 8 if protocol == _IPV6_FRAGMENT else 8 + 8 * frame[offset + 1]
        protocol, offset = frame[offset], offset + size
    return protocol, offset


def transport(frame: bytes) -> TransportHeader | None:
    """None unless it is TCP, UDP or ping, or its first fragment.

    A ping's identifier stands for the client's port.
    """
    if frame[12:15] == _PLAIN_IPV4 and len(frame) >= 42 and not (frame[20] & 0x1F or frame[21]):
        protocol, offset = frame[23], 34
    else:
        found, offset = carried(frame)
        protocol = found or 0
    if protocol not in _HEADER_BYTES or len(frame) < offset + _HEADER_BYTES[protocol]:
        return None
    if protocol not in _ECHO_REQUESTS:
        ports = protocol, offset, frame[offset : offset + 2], frame[offset + 2 : offset + 4]
        return tuple.__new__(TransportHeader, ports)  # its own constructor takes twice as long
    identifier = frame[offset + 4 : offset + 6]
    if frame[offset] == _ECHO_REQUESTS[protocol]:
        return TransportHeader(protocol, offset, identifier, b"\0\0")
    answers = frame[offset] == _ECHO_REPLIES[protocol]
    return TransportHeader(protocol, offset, b"\0\0", identifier) if answers else None


def quoted_frame(frame: bytes) -> bytes | None:
    """If it is an ICMP error, the start of the packet that caused it, padded out as a frame."""
    protocol, offset = carried(frame)
    if protocol not in _ERRORS or len(frame) < offset + 8 or frame[offset] not in _ERRORS[protocol]:
        return None
    return frame[:14] + frame[offset + 8 :] + bytes(_HEADER_BYTES[TCP] - 8)  # 8 of TCP's may be all


def connection(frame: bytes, found: TransportHeader, reply: bool) -> bytes:
    """Protocol, server's address and port, client's address and port: the same both ways."""
    protocol, _, source_port, destination_port = found
    if frame[12] == 0x08:
        source, destination = (
            frame[SOURCE_IP] + source_port,
            frame[DESTINATION_IP] + destination_port,
        )
    else:
        source = frame[SOURCE_IPV6] + source_port
        destination = frame[DESTINATION_IPV6] + destination_port
    return _BYTES[protocol] + (source + destination if reply else destination + source)


def _adjust_checksum(frame: bytearray, at: int, old: bytes, new: bytes) -> None:
    # One's-complement sums are remainders modulo 0xFFFF (RFC 1624).
    change = int.from_bytes(old, "big") - int.from_bytes(new, "big")
    checksum = (frame[at] << 8 | frame[at + 1]) + change
    frame[at : at + 2] = (checksum % 0xFFFF).to_bytes(2, "big")


def with_client(frame: bytes, found: TransportHeader, reply: bool, endpoint: bytes) -> bytes:
    """Replace the client's IPv4 address and port by `endpoint`, keeping the checksums right."""
    address = DESTINATION_IP if reply else SOURCE_IP
    port = found.offset + (4 if found.protocol == ICMP else 2 if reply else 0)
    old = frame[address] + frame[port : port + 2]
    changed = bytearray(frame)
    changed[address], changed[port : port + 2] = endpoint[:4], endpoint[4:]
    _adjust_checksum(changed, 24, old[:4], endpoint[:4])
    at = found.offset + _CHECKSUM_OFFSET[found.protocol]
    if found.protocol == ICMP:
        _adjust_checksum(changed, at, old[4:], endpoint[4:])
    elif found.protocol == TCP or frame[at : at + 2] != b"\0\0":
        _adjust_checksum(changed, at, old, endpoint)
    else:
        return bytes(changed)
    if found.protocol != TCP and changed[at : at + 2] == b"\0\0":
        changed[at : at + 2] = b"\xff\xff"  # to UDP, zero means that there is no checksum
    return bytes(changed)


def with_client_address(frame: bytes, reply: bool, address: bytes) -> bytes:
    """As `with_client`, for an IPv4 frame that has no ports."""
    changed, at = bytearray(frame), DESTINATION_IP if reply else SOURCE_IP
    changed[at] = address
    _adjust_checksum(changed, 24, frame[at], address)
    return bytes(changed)


def with_quoted_frame(error: bytes, quoted: bytes) -> bytes:
    """An ICMP error over IPv4, with a changed `quoted_frame` in it."""
    _, offset = carried(error)
    old = error[offset + 8 :]
    new = quoted[14 : 14 + len(old)]
    changed, padding = bytearray(error[: offset + 8] + new), bytes(len(old) % 2)
    _adjust_checksum(changed, offset + 2, old + padding, new + padding)
    return bytes(changed)


def from_quoted_destination(frame: bytes) -> bytes:
    """An ICMPv6 error as if the quoted packet's destination had sent it; any other as it is."""
    quoted = quoted_frame(frame) if frame[12:14] == IPV6 else None
    if quoted is None or len(quoted) < DESTINATION_IPV6.stop:
        return frame
    changed = bytearray(frame)
    changed[SOURCE_IPV6] = quoted[DESTINATION_IPV6]
    _adjust_checksum(changed, carried(frame)[1] + 2, frame[SOURCE_IPV6], quoted[DESTINATION_IPV6])
    return bytes(changed)


def body(frame: bytes) -> bytes | None:
    """What follows the numbering in one of our own packets; None for any other."""
    if len(frame) < BODY_OFFSET or frame[42:45] != PROBE_MAGIC:
        return None
    return frame[BODY_OFFSET:] if frame[12:15] == _PLAIN_IPV4 and frame[23] == UDP else None


def with_body(frame: bytes, new_body: bytes) -> bytes:
    header = bytearray(frame[:BODY_OFFSET])
    size = BODY_OFFSET + len(new_body)
    header[16:18] = (size - 14).to_bytes(2, "big")
    _adjust_checksum(header, 24, frame[16:18], bytes(header[16:18]))
    header[38:42] = (size - 34).to_bytes(2, "big") + b"\0\0"
    return bytes(header) + new_body
