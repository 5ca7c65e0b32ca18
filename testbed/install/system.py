"""Commands, locks and saved state for set-up. Standard library only: it runs before pip has."""

import contextlib
import fcntl
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from controller.model.errors import OlaiaError
from testbed.common.files import read_saved

STATE_DIR = Path("/var/lib/olaia")
SYSTEM_PATH = ("/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def step(title: str) -> Iterator[None]:
    """Announce a slow step, and how long it took."""
    print(f"  {title} ... ", end="", file=sys.stderr, flush=True)
    started = time.monotonic()
    try:
        yield
    except BaseException:
        say("not done")
        raise
    say(f"{time.monotonic() - started:.0f} s")


@contextlib.contextmanager
def endings_interrupt() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP as Ctrl-C, so that the command under way is ended too."""
    endings = [s for s in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(s) == signal.SIG_DFL]
    for ending in endings:
        signal.signal(ending, signal.default_int_handler)
    try:
        yield
    finally:
        for ending in endings:
            signal.signal(ending, signal.SIG_DFL)


def complete_path() -> None:
    """Add the system folders that `su` and cron leave out of PATH."""
    folders = [folder for folder in os.environ.get("PATH", "").split(os.pathsep) if folder]
    os.environ["PATH"] = os.pathsep.join(dict.fromkeys([*folders, *SYSTEM_PATH]))


def installed(program: str) -> bool:
    return shutil.which(program) is not None


def last_lines(text: str, count: int = 12) -> str:
    return "\n".join([line for line in text.splitlines() if line.strip()][-count:])


def run(
    command: Sequence[str | Path],
    *,
    env: Mapping[str, str] | None = None,
    timeout_s: float = 1800,
    into: IO[bytes] | None = None,
) -> str:
    """Run a command and return its output, or raise with the end of what it printed."""
    words = [str(word) for word in command]
    try:
        # A session of its own, so that an interruption reaches its children exactly once.
        process = subprocess.Popen(
            words,
            env={**os.environ, "LC_ALL": "C.UTF-8", **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=into or subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            umask=0o022,
        )
    except OSError as error:
        raise OlaiaError(f"cannot run {words[0]}: {error.strerror}") from error
    try:
        output, errors = process.communicate(timeout=timeout_s)
    except subprocess.TimeoutExpired:
        _end(process)
        raise OlaiaError(f"{words[0]} did not finish in {timeout_s:g} s") from None
    except BaseException:
        _end(process)
        raise
    output = output or ""
    if process.returncode:
        ending = last_lines(output + errors)
        raise OlaiaError(
            f"{Path(words[0]).name} failed with status {process.returncode}:\n{ending}"
        )
    return output


def _end(process: "subprocess.Popen[str]") -> None:
    for ending in (signal.SIGINT, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, ending)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=10)
            return


@contextlib.contextmanager
def locked(name: str, state_dir: Path = STATE_DIR) -> Iterator[None]:
    """Keep two set-ups from doing the same step at once."""
    state_dir.mkdir(mode=0o755, parents=True, exist_ok=True)
    with os.fdopen(os.open(state_dir / f"{name}.lock", os.O_CREAT | os.O_RDWR, 0o600)) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say("Waiting for another set-up to finish.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def fingerprint(*inputs: str | bytes) -> str:
    digest = hashlib.sha256()
    for item in inputs:
        digest.update(hashlib.sha256(item.encode() if isinstance(item, str) else item).digest())
    return digest.hexdigest()[:12]


def load_state(path: Path) -> dict[str, Any]:
    """What save_state wrote; a missing or damaged file means that nothing was done yet."""
    return read_saved(path, as_root=True) or {}


def save_state(path: Path, state: Mapping[str, Any]) -> None:
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(state, indent=2) + "\n")
    draft.replace(path)
