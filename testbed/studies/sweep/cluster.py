"""Jobs on an existing Dask cluster. Its workers need olaia, but none of this machine's files."""

import importlib.util
import logging
import pickle
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from controller.model.errors import InputError, OlaiaError
from testbed.studies.sweep.fingerprint import code_fingerprint
from testbed.studies.sweep.job import Job, Keep, Notify

_CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls|ucx|wss?)://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):(?P<port>\d{1,5})/?")


def check_address(address: str) -> None:
    found = _ADDRESS.fullmatch(address)
    if not found or not 0 < int(found["port"]) < 2**16:
        raise InputError(f"--scheduler takes an address like tcp://127.0.0.1:8786, not {address!r}")
    if importlib.util.find_spec("distributed") is None:
        raise OlaiaError("--scheduler needs Dask: in the checkout, run pip install -e '.[dask]'")


def run_on_cluster(jobs: Mapping[str, Job], address: str, keep: Keep, notify: Notify) -> None:
    """The scheduler gives a lost worker's jobs to the others."""
    from distributed import KilledWorker, as_completed

    task, fingerprint = _portable_task(), code_fingerprint()
    with _connect(address) as client:
        if not client.nthreads():
            notify(f"The scheduler at {address} has no workers yet; waiting for one.")
        try:
            names = {
                client.submit(
                    task, pickle.dumps((name, job)), fingerprint, pure=False, priority=-position
                ): name
                for position, (name, job) in enumerate(jobs.items())
            }
            for future in as_completed(names, loop=client.loop):
                name = names.pop(future)
                try:
                    result, unfit = future.result()
                except KilledWorker:
                    raise OlaiaError(f"run {name}: every worker that took it died") from None
                if unfit:
                    raise OlaiaError(f"{unfit}; install this version of olaia on every worker")
                keep(name, result)
                future.release()
        except (CancelledError, OSError) as error:
            raise OlaiaError(f"lost the Dask scheduler at {address}") from error


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    from distributed import Client

    # Its log repeats, with tracebacks, what the errors below say.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address.rstrip("/"), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise OlaiaError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield client


def _portable_task() -> Callable[[bytes, str], tuple[Any, str | None]]:
    # A nested function is sent by value, so the scheduler can read it without olaia.
    def olaia_run(payload: bytes, fingerprint: str) -> tuple[Any, str | None]:
        from pathlib import Path
        from pickle import loads

        from distributed import get_worker

        worker = get_worker()
        try:
            from testbed.studies.sweep.fingerprint import code_fingerprint as theirs
            from testbed.studies.sweep.job import carry_out

            if theirs() != fingerprint:
                return None, f"the worker at {worker.address} runs other code than this machine"
            name, job = loads(payload)
        except ImportError as error:
            return None, f"the worker at {worker.address} cannot load olaia ({error})"
        return carry_out(name, job, Path(worker.local_directory)), None

    return olaia_run
