"""Runs the image's IDS engine (Snort 3, Snort 2.9 or Suricata) inline between two interfaces."""

import contextlib
import ctypes
import fcntl
import functools
import re
import shutil
import signal
import socket
import struct
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vnf_images.snort import configuration

DEFAULT_RULES = Path(__file__).with_name("default.rules")

START_TIMEOUT_S = 600  # for tens of thousands of rules, on a core that other engines share
# After its ready line it still throws frames away, until one wait of 100 ms has passed without any.
_SURICATA_6_SETTLING_S = 0.4
_ETHERNET_AND_VLAN_BYTES = 18
_SIOCGIFMTU = 0x8921
_PR_SET_TIMERSLACK, _PR_GET_TIMERSLACK = 29, 30
_TIMER_SLACK_NS = 25_000_000
# The "fast" format, which all three write. Only Snort 3 quotes the message.
_ALERT = re.compile(
    r'(?:\[(?P<action>\w+)\] )?\[\*\*\] \[\d+:(?P<sid>\d+):\d+\] +(?P<quote>"?)'
    r"(?P<message>.*?)(?P=quote) ?\[\*\*\].*\n"
)
_DROPPING_ACTIONS = {"drop", "block", "reset", "reject"}


class EngineError(RuntimeError):
    """The engine did not start; the message ends with its log's telling lines."""

    def __init__(self, message: str, engine: str = "", log: str = "", killed: bool = False) -> None:
        super().__init__(message)
        self.engine, self.log, self.killed = engine, log, killed


@dataclass(frozen=True)
class Engine:
    name: str  # with its version, such as "Snort 3.1.78.0"
    process: "subprocess.Popen[bytes]"
    _alerts_path: Path

    def alerts(self) -> list[dict[str, Any]]:
        """Every alert so far: sid, message, and action ("drop" or "alert")."""
        try:
            return parse_alerts(self._alerts_path.read_text("utf-8", "replace"))
        except FileNotFoundError:
            return []

    def stop(self) -> None:
        """Alerts are written as they occur, so a slow orderly shutdown would save nothing."""
        self.process.kill()
        self.process.wait()


def start_engine(
    inner: str, outer: str, rules: Path | None, workdir: Path, queue_frames: int = 1024
) -> Engine:
    """Return once every frame that arrives on one interface is inspected and sent on the other.

    Both interfaces must be up and have their final MTU. `rules` replaces the default rules; it
    has one rule a line.
    """
    program, name = _find_engine()
    frame_bytes = max(_mtu(inner), _mtu(outer)) + _ETHERNET_AND_VLAN_BYTES
    rules_text = (rules or DEFAULT_RULES).read_text("utf-8")
    setup = configuration.EngineSetup(inner, outer, frame_bytes, rules_text, queue_frames)
    if name.startswith("Suricata"):
        launch = configuration.suricata(setup)
    elif name.startswith("Snort 2"):
        launch = configuration.snort2(setup)
    else:
        launch = configuration.snort3(setup)

    workdir.mkdir(parents=True, exist_ok=True)
    (workdir / launch.alerts_file).unlink(missing_ok=True)
    for file_name, text in {configuration.RULES_FILE: rules_text + "\n", **launch.files}.items():
        (workdir / file_name).write_text(text, "utf-8")
    log_path = workdir / "engine.log"
    with log_path.open("wb") as log, _lazy_timers():
        process = subprocess.Popen(
            [program, *launch.arguments],
            cwd=workdir,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    engine = Engine(name, process, workdir / launch.alerts_file)
    try:
        _wait_until_forwarding(engine, log_path, launch.ready_message)
    except BaseException:
        engine.stop()
        raise
    return engine


def parse_alerts(text: str) -> list[dict[str, Any]]:
    return [
        {
            "sid": int(alert["sid"]),
            "message": alert["message"],
            "action": "drop" if (alert["action"] or "").lower() in _DROPPING_ACTIONS else "alert",
        }
        for alert in _ALERT.finditer(text)
    ]


@functools.cache
def _find_engine() -> tuple[str, str]:
    for family in ("Snort", "Suricata"):
        program = shutil.which(family.lower())
        if program:
            banner = subprocess.run(
                [program, "-V"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=60
            ).stdout.decode(errors="replace")
            version = re.search(r"[Vv]ersion (\d+(?:\.\d+)+)", banner)
            if not version:
                raise EngineError(f"{family} does not tell its version: {banner.strip()[-500:]}")
            return program, f"{family} {version[1]}"
    raise EngineError("this image has neither snort nor suricata")


@contextlib.contextmanager
def _lazy_timers() -> Iterator[None]:
    """Let the kernel delay the timers of a process started here; packets still wake it at once.

    An idle engine's main thread otherwise wakes every 1 to 10 ms, which takes up to 2% of a
    core: a good part of a small VNF's budget.
    """
    prctl = ctypes.CDLL(None).prctl
    before_ns = prctl(_PR_GET_TIMERSLACK)
    prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(_TIMER_SLACK_NS))
    try:
        yield
    finally:
        prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(before_ns))


def _mtu(interface: str) -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        try:
            reply = fcntl.ioctl(any_socket, _SIOCGIFMTU, struct.pack("40s", interface.encode()))
        except OSError as error:
            raise EngineError(f"interface {interface}: {error.strerror}") from error
    return int(struct.unpack_from("16xi", reply)[0])


def _wait_until_forwarding(engine: Engine, log_path: Path, ready_message: str) -> None:
    # A probe frame would leak into the slice, so readiness is read from outside. The self-test
    # checks that the very first frame after this does cross.
    deadline = time.monotonic() + START_TIMEOUT_S
    while True:
        status = engine.process.poll()
        log = log_path.read_text("utf-8", "replace")
        if status is not None:
            message = f"{engine.name} ended with status {status}:\n{_telling_lines(log)}"
            raise EngineError(message, engine.name, log, killed=status == -signal.SIGKILL)
        if re.search(ready_message, log) and _receiving_rings(engine.process.pid) >= 2:
            if engine.name.startswith("Suricata 6"):
                time.sleep(_SURICATA_6_SETTLING_S)
            return
        if time.monotonic() > deadline:
            raise EngineError(
                f"{engine.name} was not ready in {START_TIMEOUT_S} s:\n{_telling_lines(log)}"
            )
        time.sleep(0.01)


def _receiving_rings(pid: int) -> int:
    """The kernel queues frames for the engine once a ring is both mapped and bound.

    The engines take those two steps in different orders.
    """
    try:
        mapped = set(re.findall(r"socket:\[(\d+)\]", Path(f"/proc/{pid}/maps").read_text()))
    except (FileNotFoundError, ProcessLookupError):
        return 0
    sockets = [line.split() for line in Path("/proc/net/packet").read_text().splitlines()[1:]]
    return sum(inode in mapped and running == "1" for *_, running, _, _, inode in sockets)


def _telling_lines(log: str) -> str:
    lines = log.splitlines()
    errors = [line for line in lines if re.search(r"\berror\b|fatal|^E: ", line, re.IGNORECASE)]
    return "\n".join(errors[:10] or lines[-10:])
