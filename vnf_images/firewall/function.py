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
            return self._handle_portless(frame, reply)
        connection = frames.connection(frame, found, reply)
        tcp = found.protocol == frames.TCP
        flags = frame[found.offset + 13] if tcp else 0
        if self.state.get(connection) is None:
            if reply:
                return self.drop("no connection")
            if tcp and flags & (_SYN | _ACK | _RST) != _SYN:
                # A replayed capture brings the server's packets from the client's side too.
                answers = self.state.get(frames.connection(frame, found, True))
                return frame if answers else self.drop("no connection")
            self.state.put(connection, _OPEN)
        elif flags & _RST:
            self.state.put(connection, b"")
        return frame

    def _handle_portless(self, frame: bytes, reply: bool) -> bytes | None:
        if frame[12:14] in frames.VLAN_TYPES:
            return self.handle_tagged(frame, reply)
        if frames.carried(frame)[0] == frames.LATER_FRAGMENT:
            return frame  # it is of no use without the first, which is judged
        if (quoted := frames.quoted_frame(frame)) is None:
            return self.drop("not TCP, UDP or ping")
        found = frames.transport(quoted)
        if found and any(
            self.state.get(frames.connection(quoted, found, r)) for r in (False, True)
        ):
            return frame
        return self.drop("ICMP error about no connection")


def create(settings: dict[str, Any]) -> Function:
    return Firewall(settings)
