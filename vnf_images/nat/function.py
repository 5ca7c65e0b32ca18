"""A source NAT: each client gets a public address, and each connection a port. IPv6 passes."""

import random
from typing import Any

from vnf_images.runtime import frames
from vnf_images.runtime.function import Function

_PUBLIC_ADDRESSES = [bytes([10, 1, 0, host]) for host in range(1, 255)]
_PORT_TRIES = 1000


class Nat(Function):
    def handle(self, frame: bytes, reply: bool) -> bytes | None:
        found = frames.transport(frame)
        if found is None or frame[12] != frames.IPV4[0]:
            return self._handle_other(frame, reply)
        connection = frames.connection(frame, found, reply)
        endpoint = self.state.get((b"<" if reply else b">") + connection)
        if endpoint is None:
            if reply:
                return self.drop("no mapping")
            if (endpoint := self._map(connection)) is None:
                return self.drop("no free port")
        return frames.with_client(frame, found, reply, endpoint)

    def _map(self, connection: bytes) -> bytes | None:
        server, client = connection[:7], connection[7:]
        address = self._public_address(client[:4])
        for _ in range(_PORT_TRIES):
            # Random (RFC 6056), so a NAT that lost its table cannot get a mapping right by luck.
            port = random.randrange(1024, 1 << 16).to_bytes(2, "big")
            public = address + port
            if self.state.get(b"<" + server + public) is None:
                break
        else:
            return None
        self.state.put(b"<" + server + public, client)
        self.state.put(b">" + connection, public)
        return public

    def _public_address(self, client: bytes) -> bytes:
        """One for each client (RFC 4787), so that fragments, which have no port, can follow."""
        if (address := self.state.get(b">" + client)) is None:
            free = [each for each in _PUBLIC_ADDRESSES if self.state.get(b"<" + each) is None]
            address = random.choice(free or _PUBLIC_ADDRESSES)
            self.state.put(b">" + client, address)
            self.state.put(b"<" + address, client)
        return address

    def _handle_other(self, frame: bytes, reply: bool) -> bytes | None:
        if frame[12:14] in frames.VLAN_TYPES:
            return self.handle_tagged(frame, reply)
        if frame[12:14] == frames.IPV6:
            return frame
        if frames.carried(frame)[0] == frames.LATER_FRAGMENT:
            if not reply:
                address = self._public_address(frame[frames.SOURCE_IP])
                return frames.with_client_address(frame, reply, address)
            client = self.state.get(b"<" + frame[frames.DESTINATION_IP])
            return (
                frames.with_client_address(frame, reply, client)
                if client
                else self.drop("no mapping")
            )
        if (quoted := frames.quoted_frame(frame)) is None:
            return self.drop("cannot be translated")
        # The quoted packet went the other way (RFC 5508).
        found = frames.transport(quoted)
        connection = frames.connection(quoted, found, not reply) if found else b""
        endpoint = self.state.get((b"<" if reply else b">") + connection)
        if not (found and endpoint):
            return self.drop("ICMP error about no mapping")
        error = frames.with_quoted_frame(
            frame, frames.with_client(quoted, found, not reply, endpoint)
        )
        return frames.with_client_address(error, reply, endpoint[:4])


def create(settings: dict[str, Any]) -> Function:
    return Nat(settings)
