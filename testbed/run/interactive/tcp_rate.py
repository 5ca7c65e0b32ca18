"""What one TCP connection carries from the client to the server, as iperf would measure it."""

import select
import socket
import struct
import time

from testbed.emulator.host.namespaces import inside_namespace_of

_CONNECT_SECONDS = 10
_CHUNK = bytes(1 << 17)
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)  # so that no backlog runs into a later measurement


def tcp_mbps(
    client_pid: int, server_pid: int, address: str, seconds: float, warm_up_s: float = 0.0
) -> float:
    """Both ends are sockets of this thread. Raises OSError if the connection fails."""
    with inside_namespace_of(server_pid):
        listener = socket.create_server((address, 0))
    with inside_namespace_of(client_pid):
        client = socket.socket()
    with listener, client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        for end in (listener, client):
            end.settimeout(_CONNECT_SECONDS)
        client.connect(listener.getsockname())
        with listener.accept()[0] as server:
            return 8e-6 * _pump(client, server, warm_up_s, seconds) / seconds


def _pump(client: socket.socket, server: socket.socket, warm_up_s: float, seconds: float) -> int:
    """The bytes that arrive after the warm-up."""
    client.setblocking(False)
    ready = select.poll()
    ready.register(client, select.POLLOUT)
    ready.register(server, select.POLLIN)
    start = time.monotonic() + warm_up_s
    received, buffer = 0, bytearray(1 << 20)
    while (left_s := start + seconds - time.monotonic()) > 0:
        for descriptor, _ in ready.poll(1000 * left_s):
            if descriptor == client.fileno():
                client.send(_CHUNK)
            else:
                received += server.recv_into(buffer) * (time.monotonic() >= start)
    return received
