"""A real Dask scheduler and its workers, on loopback."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.waiting import wait_for

CHECKOUT = Path(__file__).parents[3]


class LoopbackCluster:
    """Only the workers are told where olaia is."""

    def __init__(self, folder):
        self._folder, self._file, self._processes = folder, folder / "scheduler.json", []
        self.scheduler = self._start("scheduler", "--port", "0")

    @property
    def address(self):
        wait_for(lambda: self._file.exists() and self._file.read_text().rstrip().endswith("}"))
        return json.loads(self._file.read_text())["address"]

    def add_worker(self, **environment):
        flags = ("--no-nanny", "--nthreads", "2", "--local-directory", self._folder / "w")
        return self._start("worker", *flags, **{"PYTHONPATH": str(CHECKOUT), **environment})

    def wait_for_workers(self, count):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def _start(self, *words, **environment):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", self._file],
            cwd=self._folder,
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._processes.append(process)
        return process
