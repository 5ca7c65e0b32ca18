"""The distribution packages that the host needs."""

import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.install.distribution import host_distribution
from testbed.install.system import SYSTEM_PATH, installed, locked, run, step

SYSTEM_PYTHON = Path("/usr/bin/python3")
VENV_PACKAGE = "python3-venv"

# A program counts however it got here, so a hand-built Open vSwitch is left alone.
_PACKAGE_OF_PROGRAM = {
    "mnexec": "mininet",
    "ovs-vswitchd": "openvswitch-switch",
    "ethtool": "ethtool",
    "ip": "iproute2",
    "tc": "iproute2",
    "nsenter": "util-linux",
    "unshare": "util-linux",
    "ping": "iputils-ping",
    "modprobe": "kmod",
}
_QUIET_APT = {"DEBIAN_FRONTEND": "noninteractive", "NEEDRESTART_SUSPEND": "1"}
_LOCK_WAIT_S = 600  # a new VM often runs its own updates first


def missing_packages(
    *, engine: bool = False, base_image: bool = False, venv: bool = False, tests: bool = False
) -> list[str]:
    """Each flag adds what it takes to start an engine, make a base image, and so on."""
    wanted = dict(_PACKAGE_OF_PROGRAM)
    if engine:
        wanted["dockerd"] = "docker.io"
    if _docker_client_is_apart():
        wanted["docker"] = "docker-cli"
    if base_image:
        wanted["mmdebstrap"] = "mmdebstrap"
    if _apparmor_is_on():  # then Docker starts no container without its parser
        wanted["apparmor_parser"] = "apparmor"
    if tests:
        wanted["git"] = "git"
        if host_distribution().family == "debian":  # Ubuntu has only a snap
            wanted["chromium"] = "chromium"
            wanted["chromedriver"] = "chromium-driver"
    missing = [package for program, package in wanted.items() if not installed(program)]
    # sudo searches only the system's folders, whatever the user's PATH holds.
    if _has_apt() and not shutil.which("python", path=":".join(SYSTEM_PATH)):
        missing.append("python-is-python3")
    if venv and _has_apt() and not _system_python_has_venv():
        missing.append(VENV_PACKAGE)
    return list(dict.fromkeys(missing))


def install_packages(packages: Sequence[str]) -> None:
    if not _has_apt():
        raise OlaiaError(f"this system has no apt-get; install these: {', '.join(packages)}")
    # Mininet recommends a test controller that would listen on every address.
    command = ["apt-get", "install", "--yes", "--no-install-recommends", "--no-remove", *packages]
    with locked("packages"), step("installing packages"):
        with suppress(OlaiaError):  # one dead third-party source fails it; the rest is enough
            _apt(["apt-get", "update"])
        _apt(command)


def _apt(command: list[str]) -> None:
    deadline = time.monotonic() + _LOCK_WAIT_S
    while True:
        try:
            run(command, env=_QUIET_APT)
            return
        except OlaiaError as error:
            if time.monotonic() > deadline:
                raise
            if "dpkg --configure -a" in str(error):  # an earlier installation was interrupted
                run(["dpkg", "--configure", "-a"], env=_QUIET_APT)
            elif "Could not get lock" in str(error):
                time.sleep(2)
            else:
                raise


def _has_apt() -> bool:
    return installed("apt-get")


def _docker_client_is_apart() -> bool:
    """From Debian 13 on, docker.io only recommends the `docker` command."""
    with suppress(OlaiaError):
        host = host_distribution()
        return host.family == "debian" and host.codename not in ("buster", "bullseye", "bookworm")
    return False


def _apparmor_is_on() -> bool:
    with suppress(OSError):
        return Path("/sys/module/apparmor/parameters/enabled").read_text().startswith("Y")
    return False


def _system_python_has_venv() -> bool:
    try:
        run([SYSTEM_PYTHON, "-I", "-c", "import ensurepip"])
    except OlaiaError:
        return False
    return True
