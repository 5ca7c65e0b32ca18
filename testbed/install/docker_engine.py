"""Finds the Docker engine or starts one. It is asked directly, as the SDK may not be there yet."""

import http.client
import json
import os
import socket
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from controller.model.errors import OlaiaError
from testbed.install.system import STATE_DIR, last_lines, load_state, run

_DEFAULT_HOST = "unix:///var/run/docker.sock"
_START_TIMEOUT_S = 90
# Our containers have no Docker network, so the engine can leave the host's network alone.
_SETTINGS = {"iptables": "false", "bridge": "none", "ip-forward": "false", "ip-masq": "false"}
_PID_FILES = {
    "dockerd": Path("/var/run/docker.pid"),
    "containerd": Path("/var/run/docker/containerd/containerd.pid"),
}


def engine_version() -> str | None:
    """None if no engine answers."""
    answer = _ask("/version")
    return answer and str(answer["Version"])


def image_id(name: str) -> str | None:
    answer = _ask(f"/images/{quote(name, safe='/:@')}/json")
    return answer and str(answer["Id"])


def start_engine() -> None:
    """Start one on the default socket. It outlives us."""
    if _socket_path() not in ("/var/run/docker.sock", "/run/docker.sock"):
        raise OlaiaError(f"no Docker engine answers at DOCKER_HOST ({_host()}): start or unset it")
    log_path = STATE_DIR / "dockerd.log"
    daemon = None
    if _has_systemd_unit():
        run(["systemctl", "start", "docker.service"], timeout_s=_START_TIMEOUT_S)
    elif not _is_alive("dockerd"):  # otherwise one is on its way up
        daemon = _spawn_daemon(log_path)
    deadline = time.monotonic() + _START_TIMEOUT_S
    while not engine_version():
        if daemon and daemon.poll() is not None:
            log = last_lines(log_path.read_text(errors="replace"), 4)
            raise OlaiaError(f"the Docker engine did not start; {log_path} ends with:\n{log}")
        if time.monotonic() > deadline:
            raise OlaiaError(f"the Docker engine did not answer in {_START_TIMEOUT_S} s")
        time.sleep(0.1)


def daemon_flags(daemon_json: dict[str, Any]) -> list[str]:
    """dockerd refuses a flag that its file also sets, and "no bridge" beside a bridge address."""
    taken = set(daemon_json) | ({"bridge"} if "bip" in daemon_json else set())
    return [f"--{name}={value}" for name, value in _SETTINGS.items() if name not in taken]


def _spawn_daemon(log_path: Path) -> "subprocess.Popen[bytes]":
    for program, pid_file in _PID_FILES.items():
        if not _is_alive(program):  # a killed engine's number may be another process's by now
            pid_file.unlink(missing_ok=True)
    with log_path.open("wb") as log:
        return subprocess.Popen(
            ["dockerd", *daemon_flags(load_state(Path("/etc/docker/daemon.json")))],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd="/",
            start_new_session=True,
            umask=0o022,
        )


def _is_alive(program: str) -> bool:
    with suppress(OSError, ValueError):
        status = Path(f"/proc/{int(_PID_FILES[program].read_text())}/stat").read_text()
        return f"({program})" in status and f"({program}) Z" not in status
    return False


def _has_systemd_unit() -> bool:
    if not Path("/run/systemd/system").is_dir():
        return False
    state = run(["systemctl", "show", "--property=LoadState", "--value", "docker.service"])
    return state.strip() != "not-found"


def _host() -> str:
    return os.environ.get("DOCKER_HOST") or _DEFAULT_HOST


def _socket_path() -> str:
    if not _host().startswith("unix://"):
        raise OlaiaError(
            f"DOCKER_HOST is {_host()}, but the VNFs must run on this machine: "
            "unset it, or name a unix:// socket"
        )
    return _host().removeprefix("unix://")


def _ask(path: str) -> Any:
    with closing(http.client.HTTPConnection("docker")) as connection:
        connection.sock = socket.socket(socket.AF_UNIX)
        connection.sock.settimeout(30)
        try:
            connection.sock.connect(_socket_path())
            connection.request("GET", path)
            response = connection.getresponse()
            return json.load(response) if response.status == 200 else None
        except TimeoutError:
            raise OlaiaError("the Docker engine hangs: restart it") from None
        except (OSError, ValueError, http.client.HTTPException):
            return None
