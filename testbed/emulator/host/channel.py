"""Calls to a process of ours, over its control socket."""

import json
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.model.errors import OlaiaError

_DEFAULT_TIMEOUT_SECONDS = 60.0
DYING_SECONDS = 1.0  # a program's sockets and ports go a moment before its process does
_MAX_ANSWER_BYTES = 64 << 20


class NoAnswer(OlaiaError):
    """The process lives, but did not answer in time."""


class Channel:
    """One JSON line out and one back, for each call. It connects at the first."""

    def __init__(self, path: Path, name: str, exit_reason: Callable[[], str | None]) -> None:
        """`exit_reason` gives None while the process lives, and why it ended afterwards."""
        self._path, self._name, self._exit_reason = path, name, exit_reason
        self._socket: socket.socket | None = None
        self._lock = threading.Lock()

    def _connect(self, timeout_s: float) -> socket.socket:
        deadline = time.monotonic() + timeout_s
        attempts = 0
        while True:
            connection = socket.socket(socket.AF_UNIX)
            try:
                connection.connect(str(self._path))
                return connection
            except OSError:
                connection.close()
            attempts += 1
            if attempts % 20 == 0 and (words := self._exit_reason()) is not None:
                raise OlaiaError(f"{self._name} has stopped: {words}")
            if time.monotonic() > deadline:
                raise NoAnswer(f"{self._name} did not start in {timeout_s:g} s")
            time.sleep(0.01)

    def call(self, name: str, timeout_s: float = _DEFAULT_TIMEOUT_SECONDS, /, **args: Any) -> Any:
        with self._lock:
            try:
                answer = self._exchange(json.dumps([name, args]).encode() + b"\n", timeout_s)
            except BaseException as error:
                self.close()  # or a late answer would be taken for the next call's
                if isinstance(error, TimeoutError):
                    raise NoAnswer(f"{self._name} did not answer in {timeout_s:.3g} s") from None
                if isinstance(error, OSError):
                    raise OlaiaError(
                        f"{self._name} has stopped: {self._await_exit_reason()}"
                    ) from None
                raise
        if "error" in answer:
            raise OlaiaError(f"{self._name}: {answer['error']}")
        return answer["result"]

    def _exchange(self, request: bytes, timeout_s: float) -> Any:
        connection = self._socket = self._socket or self._connect(timeout_s)
        connection.settimeout(timeout_s)
        connection.sendall(request)
        received = bytearray()
        while not received.endswith(b"\n"):
            data = connection.recv(1 << 18)
            if not data or len(received) > _MAX_ANSWER_BYTES:
                raise ConnectionResetError
            received += data
        return json.loads(received)

    def _await_exit_reason(self) -> str:
        deadline = time.monotonic() + DYING_SECONDS
        while (words := self._exit_reason()) is None and time.monotonic() < deadline:
            time.sleep(0.02)
        return words or "it closed its control socket"

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None
