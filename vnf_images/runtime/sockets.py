"""Packet sockets, with Linux constants that Python does not name."""

import socket
import struct

MAX_FRAME_BYTES = 9216
_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_STATISTICS, _PACKET_AUXDATA, _PACKET_IGNORE_OUTGOING = 263, 6, 8, 23
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 32, 33, 35
_LONG_QUEUE_BYTES = 32 << 20
_TIMESPEC = struct.Struct("ll")


def open_port(interface: str, listen: bool = True) -> socket.socket:
    """A raw socket on an interface, with long queues, that never blocks."""
    port = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    port.bind((interface, _ETH_P_ALL if listen else 0))
    lengthen_queues(port)
    port.setblocking(False)
    return port


def lengthen_queues(port: socket.socket) -> None:
    set_queue(port, None)
    port.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _LONG_QUEUE_BYTES)


def set_queue(port: socket.socket, queue_bytes: int | None) -> None:
    """Limit the kernel memory that unread packets may take. None: enough for any burst."""
    # The kernel doubles the number.
    port.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, (queue_bytes or _LONG_QUEUE_BYTES) // 2)


def ignore_outgoing(port: socket.socket) -> None:
    """Spare the kernel a copy of each frame that another socket sends on its interface."""
    port.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)


def report_vlan_tags(port: socket.socket) -> None:
    """Have each frame come with `mmsg.Auxdata`."""
    port.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)


def take_drops(port: socket.socket) -> int:
    """Packets that met a full queue since the last call."""
    return int(struct.unpack("II", port.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))[1])


def stamp_arrivals(port: socket.socket) -> None:
    port.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def arrival_seconds(ancillary: list[tuple[int, int, bytes]]) -> float:
    """The kernel's time of arrival, which comes first among a message's ancillary data."""
    seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
    return float(seconds + nanoseconds * 1e-9)
