"""A source NAT: each connection gets a public address and port of its own."""

import random
from typing import Any

from vnf_images.runtime import frames
from vnf_images.runtime.function import Function

_PUBLIC_NETWORK = bytes([10, 1, 0])


class Nat(Function):
    def handle(self, frame: bytes, reply: bool) -> bytes | None:
        found = frames.transport(frame)
        if found is None:
            return self.drop("cannot be translated")
        connection = frames.connection(frame, found, reply)
        endpoint = self.state.get((b"<" if reply else b">") + connection)
        if endpoint is None:
            if reply:
                return self.drop("no mapping")
            endpoint = self._map(connection)
        return frames.with_client(frame, found, reply, endpoint)

    def _map(self, connection: bytes) -> bytes:
        server, client = connection[:7], connection[7:]
        while True:
            # Random (RFC 6056), so a NAT that lost its table cannot get a mapping right by luck.
            port = random.randrange(1024, 1 << 16).to_bytes(2, "big")
            public = _PUBLIC_NETWORK + bytes([random.randrange(1, 255)]) + port
            if self.state.get(b"<" + server + public) is None:
                break
        self.state.put(b"<" + server + public, client)
        self.state.put(b">" + connection, public)
        return public


def create(settings: dict[str, Any]) -> Function:
    return Nat(settings)
