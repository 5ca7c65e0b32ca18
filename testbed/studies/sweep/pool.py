"""Carry out jobs on this machine's cores, or hand them to a Dask cluster."""

import os
import threading
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError
from testbed.studies.sweep.job import Job, Keep, Notify, carry_out
from testbed.studies.sweep.process import Process, ProcessLost

_ATTEMPTS = 3
_WAKE_SECONDS = 0.5


@dataclass(frozen=True)
class Machines:
    """Where jobs run. By default on every core that this process may use."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler is not None:
            if self.workers is not None:
                raise InputError("--workers is for local cores; a Dask cluster has its own")
            from testbed.studies.sweep.cluster import check_address

            check_address(self.scheduler)

    @property
    def cores(self) -> int:
        if self.workers:
            return self.workers
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def describe(self) -> str:
        if self.scheduler is not None:
            return f"the Dask cluster at {self.scheduler}"
        return "1 local core" if self.cores == 1 else f"{self.cores} local cores"


def run_jobs(
    jobs: Mapping[str, Job], machines: Machines, scratch: Path, keep: Keep, notify: Notify
) -> None:
    """Call `keep` with each job's name and result as it ends. The first failure stops the rest."""
    if not jobs:
        return
    if machines.scheduler is not None:
        from testbed.studies.sweep.cluster import run_on_cluster

        run_on_cluster(jobs, machines.scheduler, keep, notify)
    elif machines.cores == 1:
        for name, job in jobs.items():
            keep(name, carry_out(name, job, scratch))
    else:
        _run_in_processes(jobs, machines.cores, scratch, keep, notify)


def _run_in_processes(
    jobs: Mapping[str, Job], count: int, scratch: Path, keep: Keep, notify: Notify
) -> None:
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
                return processes[thread].call(carry_out, name, jobs[name], scratch)
            except ProcessLost as loss:
                with lock:
                    processes.pop(thread).close()
                if not attempts_left:
                    raise OlaiaError(
                        f"run {name}: {loss}, {_ATTEMPTS} times; if memory is short, "
                        "lower --workers"
                    ) from None
                if not stopping.is_set():
                    notify(f"Run {name} starts again, as {loss}.")
        return None

    threads = ThreadPoolExecutor(count)
    try:
        names = {threads.submit(attempt, name): name for name in jobs}
        while names:
            # Without a timeout, a signal that another thread took would wait for a job's end.
            for future in wait(names, _WAKE_SECONDS, FIRST_COMPLETED).done:
                keep(names.pop(future), future.result())
    finally:
        with lock:
            stopping.set()
            for process in processes.values():
                process.kill()
        threads.shutdown(cancel_futures=True)
        for process in processes.values():
            process.close()
