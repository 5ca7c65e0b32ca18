"""Jobs on an existing Dask cluster. Its workers need olaia, but none of this machine's files."""

import importlib.util
import logging
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import cloudpickle

from controller.model.errors import InputError, OlaiaError
from testbed.studies.sweep.engine import Listener, Sweep, Workers
from testbed.studies.sweep.fingerprint import deciding_code
from testbed.studies.sweep.job import Job
from testbed.studies.sweep.pool import LocalCores

_CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls|ucx|wss?)://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):(?P<port>\d{1,5})/?")


class UnfitWorker(OlaiaError):
    """It lacks olaia, or has another version."""


def choose_workers(count: int | None, scheduler: str | None) -> Workers:
    """From --workers and --scheduler."""
    if scheduler is None:
        return LocalCores(count)
    if count is not None:
        raise InputError("--workers is for local cores; a Dask cluster has its own")
    return Cluster(scheduler)


class Cluster:
    """The scheduler deals out the jobs, and gives a lost worker's to the others."""

    def __init__(self, address: str) -> None:
        found = _ADDRESS.fullmatch(address)
        if not found or not 0 < int(found["port"]) < 2**16:
            raise InputError(
                f"--scheduler takes an address like tcp://127.0.0.1:8786, not {address!r}"
            )
        if importlib.util.find_spec("distributed") is None:
            raise OlaiaError(
                "--scheduler needs Dask: in the checkout, run .venv/bin/pip install -e '.[dask]'"
            )
        self._address = address

    def describe(self) -> str:
        return f"the Dask cluster at {self._address}"

    def carry_out(self, sweep: Sweep[Any], names: Iterable[str]) -> None:
        from distributed import KilledWorker, as_completed

        with self.connect(sweep.listener) as client:
            pending = {
                submit(client, name, sweep.job(name), priority=-position): name
                for position, name in enumerate(names)
            }
            for future in as_completed(pending, loop=client.loop):
                name = pending.pop(future)
                try:
                    sweep.keep(name, product_of(future))
                except KilledWorker:
                    raise OlaiaError(f"run {name}: every worker that took it died") from None
                future.release()

    @contextmanager
    def connect(self, listener: Listener) -> Iterator[Any]:
        """A Dask client. It takes its TLS files from Dask's own configuration."""
        from distributed import Client

        # Its log repeats, with tracebacks, what the errors below say.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        address = self._address
        try:
            client = Client(address.rstrip("/"), timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise OlaiaError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                if not client.nthreads():
                    listener.warn(f"The scheduler at {address} has no workers; waiting for one.")
                yield client
            except (CancelledError, OSError) as error:
                raise OlaiaError(f"lost the Dask scheduler at {address}") from error


def submit(client: Any, name: str, job: Job, **placing: Any) -> Any:
    """A Dask future, for `product_of`."""
    payload = cloudpickle.dumps((name, job))
    return client.submit(_portable_task(), payload, deciding_code(), pure=False, **placing)


def product_of(future: Any) -> Any:
    product, unfit = future.result()
    if unfit:
        raise UnfitWorker(f"{unfit}; install this version of olaia on every worker")
    return product


def _portable_task() -> Callable[[bytes, object], tuple[Any, str | None]]:
    # A nested function is sent by value, so the scheduler can read it without olaia.
    def olaia_run(payload: bytes, code: object) -> tuple[Any, str | None]:
        from pathlib import Path
        from pickle import loads

        from distributed import get_worker

        worker = get_worker()
        try:
            from testbed.common.privileges import sudo_user
            from testbed.studies.sweep.fingerprint import deciding_code as theirs
            from testbed.studies.sweep.job import do_job

            if theirs() != code:
                return None, f"the worker at {worker.address} runs other code than this machine"
            name, job = loads(payload)
        except ImportError as error:
            return None, f"the worker at {worker.address} cannot load olaia ({error})"
        # Under sudo we write as the user, to whom Dask's own folder is closed.
        return do_job(name, job, None if sudo_user() else Path(worker.local_directory)), None

    return olaia_run
