"""Commands and daemons, never through a shell."""

import ctypes
import os
import subprocess
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from controller.model.errors import OlaiaError
from testbed.common.files import open_log
from testbed.common.named_files import open_named
from testbed.emulator.host.channel import Channel

PACKAGE_ROOT = Path(__file__).resolve().parents[3]
_PIDFD_OPEN = 434  # on every architecture
libc = ctypes.CDLL(None, use_errno=True)


def checked(result: int) -> int:
    """Pass on what a call to `libc` returned, or raise its error."""
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def open_pidfd(pid: int) -> int:
    """It becomes readable when the process ends. Conda's builds of Python lack os.pidfd_open."""
    return checked(libc.syscall(*map(ctypes.c_long, (_PIDFD_OPEN, pid, 0))))


def run(*command: object, stdin: str = "", timeout_s: float = 60) -> str:
    """Returns its output. Any failure is an OlaiaError."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=timeout_s,
            start_new_session=True,  # Ctrl-C is for us to handle
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise OlaiaError(f"{words[0]} failed: {error}") from None
    if done.returncode:
        raise OlaiaError(f"{' '.join(words[:8])} failed: {done.stderr.strip()}")
    return done.stdout


def ip(*lines: str) -> None:
    """Runs in the calling thread's network namespace."""
    run("ip", "-batch", "-", stdin="\n".join(lines) + "\n")


class Daemon:
    """A process that dies with us, even if we are killed."""

    def __init__(
        self,
        name: str,
        command: Sequence[object],
        log: Path,
        cpus: Collection[int],
        niceness: int = 0,
        death_signal: str = "KILL",
    ) -> None:
        self.name, self._log = name, log
        wrapper = ["setpriv", "--pdeathsig", death_signal, "nice", "-n", niceness]
        wrapper += ["taskset", "-c", ",".join(map(str, cpus))]
        with open_log(log) as output:
            self._process = subprocess.Popen(
                [str(word) for word in (*wrapper, *command)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd="/",
                start_new_session=True,
            )
        self.pid = self._process.pid
        with suppress(OSError):  # where sessions are scheduled as groups, only this niceness counts
            Path(f"/proc/{self.pid}/autogroup").write_text(str(niceness))

    def has_died(self, wait_s: float = 0) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(wait_s)
        return self._process.poll() is not None

    def exit_reason(self) -> str | None:
        """None while it runs; then its status and its log's last line."""
        if self._process.poll() is None:
            return None
        lines = []
        with suppress(OlaiaError), open_named(self._log) as log:
            lines = log.read().decode(errors="replace").strip().splitlines()
        return f"status {self._process.returncode}" + (f" ({lines[-1]})" if lines else "")

    def check(self) -> None:
        """Raise if it has ended."""
        if (words := self.exit_reason()) is not None:
            raise OlaiaError(f"{self.name} has stopped: {words}")

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()


class Program(Daemon):
    """A daemon of ours, which answers calls on the socket at `path`. Its command names that."""

    def __init__(self, name: str, path: Path, *arguments: Any, **how: Any) -> None:
        path.unlink(missing_ok=True)  # a dead predecessor's
        super().__init__(name, *arguments, **how)
        self.channel = Channel(path, name, self.exit_reason)

    def stop(self) -> None:
        self.channel.close()
        super().stop()


@contextmanager
def urgently() -> Iterator[None]:
    """Where the kernel allows it, this thread runs as soon as it wakes. It should mostly wait."""
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
    try:
        yield
    finally:
        os.sched_setscheduler(0, *before)


def python_module(module: str, python: os.PathLike[str] | str = sys.executable) -> list[object]:
    """The command that runs one of our modules, even from another environment."""
    # Appended, so that the other environment's own packages win over those installed beside ours.
    start = (
        "import runpy, sys; sys.path.insert(len(sys.path) * int(sys.argv.pop(1)), sys.argv.pop(1));"
        "import testbed;"  # which pins our `controller` package
        "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
    )
    return [python, "-B", "-c", start, int(python != sys.executable), PACKAGE_ROOT, module]
