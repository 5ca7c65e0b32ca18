"""A sweep whose jobs each return a JSON object, which is kept in a file of its own."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.common.files import make_folder, read_saved, temporary_folder, write_atomic
from testbed.studies.sweep.engine import Listener, Sweep
from testbed.studies.sweep.fingerprint import deciding_code
from testbed.studies.sweep.job import Job
from testbed.studies.sweep.pool import LocalCores
from testbed.studies.sweep.store import RUNS, Store, open_store


class JsonSweep(Sweep[dict[str, Any]]):
    """A saved object that lacks one of `keys` counts as damaged."""

    def __init__(
        self,
        jobs: Mapping[str, Job],
        store: Store,
        listener: Listener,
        keys: frozenset[str] = frozenset(),
    ) -> None:
        super().__init__(jobs, store, listener)
        self._jobs, self._keys, self._folder = jobs, keys, store.path / RUNS

    def job(self, name: str) -> Job:
        return self._jobs[name]

    def save(self, name: str, product: dict[str, Any]) -> None:
        make_folder(self._folder)
        write_atomic(self._folder / f"{name}.json", json.dumps(product) + "\n")

    def load(self, name: str) -> dict[str, Any] | None:
        saved = read_saved(self._folder / f"{name}.json")
        return saved if saved is not None and saved.keys() >= self._keys else None


def run_jobs(
    jobs: Mapping[str, Job], out: Path | None = None, workers: int | None = None
) -> dict[str, dict[str, Any]]:
    """For a script: each job's result, by its name, which must say all that the job depends on.

    With `out` the results are kept there, and used again until olaia's deciding code changes.
    """
    settings = {"the command": "a script", **deciding_code()}
    with (
        temporary_folder() as spare,
        open_store(out or spare, "sweep", settings) as store,
    ):
        return JsonSweep(jobs, store, Listener()).run(LocalCores(workers))
