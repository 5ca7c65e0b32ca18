"""A child interpreter that carries out jobs, and never outlives its parent.

No library's pool is used. concurrent.futures and loky fail every job when one process dies, and
pools built on multiprocessing run a user's script again in each child, or fork our threads.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, TypeVar

import cloudpickle

from controller.model.errors import OlaiaError
from testbed.common.signals import signals_interrupt
from testbed.studies.sweep.fingerprint import PACKAGES_ROOT

_Result = TypeVar("_Result")

# Our packages are loaded from where they lie, before any folder of the user's is searched.
_START = (
    "import sys; sys.path.insert(0, sys.argv[2]); import testbed, vnf_images; "
    "sys.path[:] = sys.argv[3:]; "
    "from testbed.studies.sweep.process import _serve; _serve(*map(int, sys.argv[1].split()))"
)
# One core a process, and sets in the same order in every process.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}


class ProcessLost(OlaiaError):
    """The child ended in the middle of a job."""


class Process:
    def __init__(self, *, own_group: bool, unwinds: bool = False) -> None:
        """With `own_group`, Ctrl-C does not reach it, and `kill` also ends what it started.

        With `unwinds` it cleans up, as after Ctrl-C, on `interrupt` and when its parent dies.
        """
        self._own_group = own_group
        self._pipe, theirs = Pipe()
        with theirs:
            self._child = subprocess.Popen(
                [
                    sys.executable,
                    "-c",
                    _START,
                    f"{theirs.fileno()} {unwinds:d}",
                    PACKAGES_ROOT,
                    *sys.path,
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=(theirs.fileno(),),
                env=os.environ | _ENVIRONMENT,
                start_new_session=own_group,
            )

    def call(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        """What only this process has, such as a class from a notebook, is sent by value."""
        message = cloudpickle.dumps((function, arguments))
        try:
            self._pipe.send_bytes(message)
            result, error = self._pipe.recv()
        except (EOFError, OSError):
            status = self._child.wait()
            ending = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            raise ProcessLost(f"its process {ending}") from None
        if error is not None:
            raise error
        return result

    def interrupt(self) -> None:
        self._child.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        """Safe from another thread, whose `call` then raises ProcessLost."""
        if self._child.poll() is None:
            with suppress(ProcessLookupError):
                (os.killpg if self._own_group else os.kill)(self._child.pid, signal.SIGKILL)
        self._child.wait()

    def close(self) -> None:
        self.kill()
        self._pipe.close()


def _serve(descriptor: int, unwinds: int) -> None:
    os.set_inheritable(descriptor, False)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe = Connection(descriptor)
    messages: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                messages.put(pipe.recv_bytes())
        if unwinds:  # the parent is gone
            os.kill(os.getpid(), signal.SIGTERM)
        else:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with signals_interrupt() if unwinds else nullcontext(), suppress(KeyboardInterrupt):
        while True:
            answer = _answer(messages.get())
            sys.stdout.flush()
            pipe.send(answer)


def _answer(message: bytes) -> tuple[Any, OlaiaError | None]:
    try:
        function, arguments = pickle.loads(message)
        return function(*arguments), None
    except OlaiaError as error:
        return None, error
    except Exception as error:  # it may not survive pickling
        if os.environ.get("OLAIA_TRACEBACK"):
            traceback.print_exc()
        return None, OlaiaError(f"unexpected {type(error).__name__}: {error}")
