"""Carry out a sweep's jobs on this machine's cores."""

import os
import threading
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any

from controller.model.errors import OlaiaError
from testbed.studies.sweep.engine import Sweep
from testbed.studies.sweep.job import do_job
from testbed.studies.sweep.process import Process, ProcessLost

_ATTEMPTS = 3
_WAKE_SECONDS = 0.5


class LocalCores:
    """By default all that this process may use. With one, jobs run in this process, in order."""

    def __init__(self, count: int | None = None) -> None:
        if not count and hasattr(os, "sched_getaffinity"):
            count = len(os.sched_getaffinity(0))
        self._count = count or os.cpu_count() or 1

    def describe(self) -> str:
        return "1 local core" if self._count == 1 else f"{self._count} local cores"

    def carry_out(self, sweep: Sweep[Any], names: Iterable[str]) -> None:
        if self._count > 1:
            _run_in_processes(sweep, names, self._count)
            return
        for name in names:
            sweep.keep(name, do_job(name, sweep.job(name), sweep.store.scratch))


def _run_in_processes(sweep: Sweep[Any], names: Iterable[str], count: int) -> None:
    processes: dict[int, Process] = {}  # each thread feeds one
    lock, stopping = threading.Lock(), threading.Event()

    def attempt(name: str) -> Any:
        thread = threading.get_ident()
        for attempts_left in reversed(range(_ATTEMPTS)):
            with lock:
                if stopping.is_set():
                    break
                if thread not in processes:
                    processes[thread] = Process(own_group=True)
            try:
                return processes[thread].call(do_job, name, sweep.job(name), sweep.store.scratch)
            except ProcessLost as loss:
                with lock:
                    processes.pop(thread).close()
                if not attempts_left:
                    raise OlaiaError(
                        f"run {name}: {loss}, {_ATTEMPTS} times; if memory is short, "
                        "lower --workers"
                    ) from None
                if not stopping.is_set():
                    sweep.listener.note(f"Run {name} starts again, as {loss}.")
        return None

    threads = ThreadPoolExecutor(count)
    try:
        pending = {threads.submit(attempt, name): name for name in names}
        while pending:
            # Without a timeout, a signal that another thread took would wait for a job's end.
            for future in wait(pending, _WAKE_SECONDS, FIRST_COMPLETED).done:
                sweep.keep(pending.pop(future), future.result())
    finally:
        with lock:
            stopping.set()
            for process in processes.values():
                process.kill()
        threads.shutdown(cancel_futures=True)
        for process in processes.values():
            process.close()
