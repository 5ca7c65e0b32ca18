"""A test wire through an engine: two veth pairs in this container, and frames to send on it."""

import socket
import struct
import subprocess
from collections.abc import Sequence
from pathlib import Path

from vnf_images.snort.engine import start_engine

MTU = 9000
_ETHERTYPE_IP = 0x0800
_ETHERTYPE_MARKER = 0x88B5
_SO_RCVBUFFORCE = 33
_MACS = (bytes.fromhex("020000000001"), bytes.fromhex("020000000002"))
_ADDRESSES = (socket.inet_aton("192.0.2.1"), socket.inet_aton("192.0.2.2"))
_BATCH_FRAMES = 256
CLIENT, SERVER = 0, 1


class Wire:
    """The client's end, the engine, and the server's end. It lives as long as the container."""

    def __init__(self, workdir: Path, rules: Path | None = None) -> None:
        self._ends = [veth_end("client", "inner"), veth_end("server", "outer")]
        self.engine = start_engine("inner", "outer", rules, workdir)

    def cross(self, frames: Sequence[bytes], sender: int = CLIENT) -> list[bytes]:
        """Send the frames, and return those that come out. A marker follows each batch."""
        marker = _ethernet(sender, _ETHERTYPE_MARKER, b"end of batch".ljust(46))
        arrived = []
        for start in range(0, len(frames), _BATCH_FRAMES):
            for frame in (*frames[start : start + _BATCH_FRAMES], marker):
                self._ends[sender].send(frame)
            while (frame := self._ends[1 - sender].recv(2 * MTU)) != marker:
                if frame[6:12] == _MACS[sender]:  # not the kernel's own IPv6 chatter
                    arrived.append(frame)
        return arrived


def udp_frame(payload: bytes, sender: int = CLIENT, flow: int = 0) -> bytes:
    ports = _ports(sender, flow)
    return _ip(
        sender, socket.IPPROTO_UDP, ports + struct.pack("!HH", 8 + len(payload), 0) + payload
    )


def tcp_frame(payload: bytes, sender: int, flow: int, sequence: int, acknowledged: int) -> bytes:
    """A segment from the middle of a connection."""
    header = struct.pack("!IIBBHHH", sequence, acknowledged, 5 << 4, 0x18, 65535, 0, 0)
    return _ip(sender, socket.IPPROTO_TCP, _ports(sender, flow) + header + payload)


def _ports(sender: int, flow: int) -> bytes:
    ports = (10_000 + flow % 50_000, 9000 + flow // 50_000)
    return struct.pack("!HH", ports[sender], ports[1 - sender])


def _ip(sender: int, protocol: int, body: bytes) -> bytes:
    header = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(body), 0, 0, 64, protocol, 0)
    return _ethernet(
        sender, _ETHERTYPE_IP, header + _ADDRESSES[sender] + _ADDRESSES[1 - sender] + body
    )


def _ethernet(sender: int, ethertype: int, body: bytes) -> bytes:
    return _MACS[1 - sender] + _MACS[sender] + struct.pack("!H", ethertype) + body


def veth_end(ours: str, engines: str) -> socket.socket:
    """Make a veth pair, and open our end of it."""
    subprocess.run(["ip", "link", "add", ours, "type", "veth", "peer", "name", engines], check=True)
    for name in (ours, engines):
        subprocess.run(["ip", "link", "set", name, "mtu", str(MTU), "up"], check=True)
    end = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    try:
        end.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**23)
    except PermissionError:  # under user namespaces
        end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**23)
    end.bind((ours, 0x0003))  # every ethertype
    end.settimeout(10)
    return end
