"""Stands in for the runtime's control socket in a user's own container."""

import base64
import os
import stat
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import docker

from controller.model.emulation_settings import CustomKind
from controller.model.errors import OlaiaError
from testbed.emulator.host.docker_client import docker_errors
from testbed.emulator.vnfs.output import last_lines

STATE_FOLDER, STATE_NAME = "/run/olaia", "state"
_LARGEST_STATE_BYTES = 256 << 20
_HOOK_SECONDS = 30


class Hooks:
    """Answers a move's calls by running the kind's `save_state` and `load_state`."""

    def __init__(
        self, api: docker.APIClient, container_id: str, kind: CustomKind, folder: Path
    ) -> None:
        self._api, self._container_id, self._kind = api, container_id, kind
        self._state = folder / STATE_NAME

    def call(self, name: str, timeout_s: float = 0, /, **args: Any) -> Any:
        """Its work and its queue are its own affair, so the calls that set them do nothing."""
        if name in ("counters", "finish"):
            return {"queue_drops": 0, "dropped": {}, "work_bytes": 0, "state_entries": 0}
        if name == "export_state":
            return self._save() if args["last"] else "", 0
        if name == "load_state" and args["entries"] and self._kind.load_state:
            try:
                self._state.unlink(missing_ok=True)
                with self._state.open("xb") as file:
                    file.write(base64.b64decode(args["entries"]))
            except OSError as error:
                raise OlaiaError(f"cannot write $OLAIA_STATE_FILE: {error.strerror}") from None
            self._run("load_state", self._kind.load_state)
        return None

    def _save(self) -> str:
        if not self._kind.save_state:
            return ""
        self._run("save_state", self._kind.save_state)
        try:  # the container controls this path, so it may be a link or a pipe
            descriptor = os.open(self._state, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            with os.fdopen(descriptor, "rb") as file:
                if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                    raise OlaiaError("save_state must make $OLAIA_STATE_FILE a regular file")
                state = file.read(_LARGEST_STATE_BYTES + 1)
        except OSError as error:
            raise OlaiaError(f"save_state wrote no $OLAIA_STATE_FILE: {error.strerror}") from None
        if len(state) > _LARGEST_STATE_BYTES:
            raise OlaiaError(f"save_state wrote over {_LARGEST_STATE_BYTES >> 20} MiB")
        return base64.b64encode(state).decode()

    def _run(self, hook: str, command: Sequence[str]) -> None:
        deadline = time.monotonic() + _HOOK_SECONDS
        with docker_errors():
            started = self._api.exec_create(self._container_id, list(command), user="0")
            output: deque[bytes] = deque(maxlen=100)
            stream = self._api.exec_start(started, stream=True)
            reader = threading.Thread(target=_collect, args=(stream, output), daemon=True)
            reader.start()
            while (status := self._api.exec_inspect(started)["ExitCode"]) is None:
                if time.monotonic() > deadline:
                    raise OlaiaError(f"{hook} did not end in {_HOOK_SECONDS} s")
                time.sleep(0.005)
        if status:
            reader.join(1)
            words = last_lines(b"".join(output.copy()))
            raise OlaiaError(f"{hook} ended with status {status}" + (words and f":\n{words}"))

    def close(self) -> None:
        """There is no connection."""


def _collect(stream: Any, output: "deque[bytes]") -> None:
    """It ends with the hook, or at the latest with its container."""
    with suppress(OSError, docker.errors.DockerException), closing(stream):
        for piece in stream:
            output.append(piece)
