"""Finds the Docker engine or starts one. It is asked directly, as the SDK may not be there yet."""

import http.client
import json
import os
import shutil
import socket
import struct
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
_SNAP = (
    "Docker from snap is confined, and cannot see our files or cgroups. Run "
    "`sudo snap remove docker`, which deletes its images and containers, and then "
    "`sudo apt-get install docker.io`"
)
_DESKTOP = (
    "Docker Desktop runs containers apart from this system, out of the switches' reach. "
    "Turn off its WSL integration, or remove it, and then run `sudo apt-get install docker.io`"
)


class UnusableEngine(OlaiaError):
    """This machine's Docker cannot run our VNFs. The message says what to install."""


def require_usable_engine() -> None:
    """Passes if there is none yet, and nothing stands in the way of installing one."""
    if info := _ask("/info"):
        fault = engine_fault(info, _sees_engines_processes())
    else:
        fault = None if shutil.which("dockerd") else _fault_of_stopped_engine()
    if fault:
        raise UnusableEngine(fault)


def engine_fault(info: dict[str, Any], sees_its_processes: bool) -> str | None:
    """Why an engine that answers `docker info` like this cannot be used."""
    if str(info.get("DockerRootDir")).startswith("/var/snap/"):
        return _SNAP
    if "Docker Desktop" in str(info.get("OperatingSystem")):
        return _DESKTOP
    if "name=rootless" in (info.get("SecurityOptions") or ()):
        return (
            "Rootless Docker cannot use our cgroups. Unset DOCKER_HOST, and run "
            "`sudo apt-get install docker.io`"
        )
    # Its containers' process numbers would mean other processes here.
    if info.get("KernelVersion") != os.uname().release or not sees_its_processes:
        return (
            "This Docker engine runs outside this system, in a VM or beyond this container. "
            "Run olaia where it runs, or stop sharing its socket and run "
            "`sudo apt-get install docker.io`"
        )
    return None


def _sees_engines_processes() -> bool:
    """The kernel gives 0 for a peer that has no number in our PID namespace."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(_socket_path())
        peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
    return bool(struct.unpack("3i", peer)[0])


def _fault_of_stopped_engine(root: Path = Path("/")) -> str | None:
    if (root / "snap/docker/current").exists():
        return _SNAP
    client = os.path.realpath(root / "usr/bin/docker")
    if "docker-desktop" in client or (root / "opt/docker-desktop").is_dir():
        return _DESKTOP
    return None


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
