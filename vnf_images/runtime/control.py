"""An event loop with a control socket: a JSON line `[name, arguments]` in, one line out."""

import json
import selectors
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Later:
    """A call's answer, held back until `ready()` is true."""

    ready: Callable[[], bool]


class ControlLoop:
    def __init__(self, path: str, calls: Iterable[Callable[..., Any]]) -> None:
        self._calls = {call.__name__: call for call in calls}
        self._selector = selectors.DefaultSelector()
        self._waiting: dict[socket.socket, Later] = {}
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(path)
        self._listener.listen()
        self.watch(self._listener, self._accept)

    def watch(self, source: socket.socket | int, on_readable: Callable[[], object]) -> None:
        self._selector.register(source, selectors.EVENT_READ, on_readable)

    def unwatch(self, source: socket.socket | int) -> None:
        self._selector.unregister(source)

    def step(self, timeout_s: float | None) -> None:
        """Give the answers that are ready, then handle what comes within the time."""
        for connection, later in list(self._waiting.items()):
            if later.ready():
                del self._waiting[connection]
                self._answer(connection, {"result": None})
        for key, _ in self._selector.select(timeout_s):
            key.data()

    def _accept(self) -> None:
        connection, _ = self._listener.accept()
        received = bytearray()
        self.watch(connection, lambda: self._read(connection, received))

    def _read(self, connection: socket.socket, received: bytearray) -> None:
        try:
            data = connection.recv(1 << 18)
        except OSError:
            data = b""
        if not data:
            self._selector.unregister(connection)
            self._waiting.pop(connection, None)
            connection.close()
            return
        received += data
        if not data.endswith(b"\n"):
            return
        name, arguments = json.loads(received)
        received.clear()
        try:
            result = self._calls[name](**arguments)
        except Exception as error:  # the caller reports it, and packets must keep moving
            self._answer(connection, {"error": f"{type(error).__name__}: {error}"})
            return
        if isinstance(result, Later):
            self._waiting[connection] = result
        else:
            self._answer(connection, {"result": result})

    @staticmethod
    def _answer(connection: socket.socket, answer: dict[str, Any]) -> None:
        try:
            connection.sendall(json.dumps(answer).encode() + b"\n")
        except OSError:
            return  # the caller gave up; the next read closes it
