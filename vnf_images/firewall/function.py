"""A stateful firewall: clients open connections, and only their replies come back."""

from typing import Any

from vnf_images.runtime import frames
from vnf_images.runtime.function import Function

_SYN, _RST, _ACK = 0x02, 0x04, 0x10
_OPEN = b"\1"


class Firewall(Function):
    def handle(self, frame: bytes, reply: bool) -> bytes | None:
        found = frames.transport(frame)
        if found is None:
            return self.drop("not TCP, UDP or ping")
        connection = frames.connection(frame, found, reply)
        tcp = found.protocol == frames.TCP
        flags = frame[found.offset + 13] if tcp else 0
        if self.state.get(connection) is None:
            if reply or (tcp and flags & (_SYN | _ACK | _RST) != _SYN):
                return self.drop("no connection")
            self.state.put(connection, _OPEN)
        elif flags & _RST:
            self.state.put(connection, b"")
        return frame


def create(settings: dict[str, Any]) -> Function:
    return Firewall(settings)
