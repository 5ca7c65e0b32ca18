"""The little of Ethernet, IPv4, UDP and TCP that the VNFs read and rewrite."""

import struct
from typing import NamedTuple

ICMP, TCP, UDP = 1, 6, 17
IPV4, IPV6 = b"\x08\x00", b"\x86\xdd"
VLAN_TYPES = b"\x81\x00", b"\x88\xa8", b"\x91\x00", b"\x92\x00"
MARKER = b"\x88\xb5"
PRIMER = b"olaia primes the flow cache"  # ends an IPv4 frame that is for the switches alone
SOURCE_IP, DESTINATION_IP = slice(26, 30), slice(30, 34)
SOURCE_IPV6, DESTINATION_IPV6 = slice(22, 38), slice(38, 54)
ECHO_REPLY, ECHO_REQUEST = 0, 8

# The start of a numbered packet's UDP payload: magic, flags, sequence number, time sent.
PROBE = struct.Struct("!3sBQd")
PROBE_MAGIC = b"ola"
BODY_OFFSET = 42 + PROBE.size

_HEADER_BYTES = {ICMP: 8, TCP: 20, UDP: 8}
_CHECKSUM_OFFSET = {ICMP: 2, TCP: 16, UDP: 6}


class Transport(NamedTuple):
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


def transport(frame: bytes) -> Transport | None:
    """None unless it is whole, unfragmented TCP, UDP or ping over IPv4.

    A ping's identifier stands for the client's port.
    """
    if len(frame) < 42 or frame[12:14] != IPV4 or not 0x45 <= frame[14] <= 0x4F:
        return None
    protocol, offset = frame[23], 14 + 4 * (frame[14] & 15)
    if frame[20] & 0x3F or frame[21] or protocol not in _HEADER_BYTES:
        return None
    if len(frame) < offset + _HEADER_BYTES[protocol]:
        return None
    if protocol != ICMP:
        return Transport(
            protocol, offset, frame[offset : offset + 2], frame[offset + 2 : offset + 4]
        )
    identifier = frame[offset + 4 : offset + 6]
    if frame[offset] == ECHO_REQUEST:
        return Transport(protocol, offset, identifier, b"\0\0")
    return Transport(protocol, offset, b"\0\0", identifier) if frame[offset] == ECHO_REPLY else None


def connection(frame: bytes, found: Transport, reply: bool) -> bytes:
    """Protocol, server's address and port, client's address and port: the same both ways."""
    source = frame[SOURCE_IP] + found.source_port
    destination = frame[DESTINATION_IP] + found.destination_port
    return frame[23:24] + (source + destination if reply else destination + source)


def _adjust_checksum(frame: bytearray, at: int, old: bytes, new: bytes) -> None:
    # One's-complement sums are remainders modulo 0xFFFF (RFC 1624).
    change = int.from_bytes(old, "big") - int.from_bytes(new, "big")
    checksum = (frame[at] << 8 | frame[at + 1]) + change
    frame[at : at + 2] = (checksum % 0xFFFF).to_bytes(2, "big")


def with_client(frame: bytes, found: Transport, reply: bool, endpoint: bytes) -> bytes:
    """Replace the client's address and port by `endpoint`, keeping the checksums right."""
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


def body(frame: bytes) -> bytes | None:
    """What follows the numbering in one of our own packets; None for any other."""
    if len(frame) < BODY_OFFSET or frame[42:45] != PROBE_MAGIC:
        return None
    return frame[BODY_OFFSET:] if frame[12:15] == IPV4 + b"\x45" and frame[23] == UDP else None


def with_body(frame: bytes, new_body: bytes) -> bytes:
    header = bytearray(frame[:BODY_OFFSET])
    size = BODY_OFFSET + len(new_body)
    header[16:18] = (size - 14).to_bytes(2, "big")
    _adjust_checksum(header, 24, frame[16:18], bytes(header[16:18]))
    header[38:42] = (size - 34).to_bytes(2, "big") + b"\0\0"
    return bytes(header) + new_body
