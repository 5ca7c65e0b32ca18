"""Deal a comparison's seeds to the machines of a Dask cluster, one run at a time on each.

Dask's own scheduling will not do: it knows workers, and several may share a machine's CPUs.
"""

import secrets
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from controller.model.errors import InputError, OlaiaError
from testbed.studies.compare.emulated.machine import EmulatingMachine, Needs
from testbed.studies.compare.emulated.worker import RemoteRun, interrupt, survey
from testbed.studies.compare.runs import ComparisonRuns
from testbed.studies.sweep.cluster import UnfitWorker, product_of, submit
from testbed.studies.sweep.engine import Sweep

_POLL_SECONDS = 0.2
_MOST_LOSSES = 3  # of one seed
_RETURN_SECONDS = 30  # for which a last worker may be away, as while Dask restarts it


@dataclass(frozen=True)
class _Running:
    name: str
    seed: int
    worker: str
    future: Any


class Dispatcher:
    """Making one asks every worker whether it can emulate. Those that join later are asked too."""

    def __init__(self, client: Any, runs: ComparisonRuns) -> None:
        self._client, self._runs, self._note = client, runs, runs.listener.note
        self._needs, self._token = Needs.of(runs.plan), secrets.token_hex(8)
        self._asked: set[str] = set()
        self._surveys: dict[str, Any] = {}  # futures, by worker
        self._fit: dict[str, EmulatingMachine] = {}  # by worker
        self._refusals: list[OlaiaError] = []
        self._running: dict[str, _Running] = {}  # by machine
        self._losses: Counter[int] = Counter()
        while not self._asked or self._surveys:
            self._take_roll()
            time.sleep(_POLL_SECONDS)
        if not self._fit:
            changed = any(isinstance(each, InputError) for each in self._refusals)
            causes = "; ".join(dict.fromkeys(map(str, self._refusals))) or "they are gone"
            raise (InputError if changed else OlaiaError)(f"no worker can emulate: {causes}")

    def describe(self) -> str:
        return ", ".join(sorted({machine.name for machine in self._fit.values()}))

    def carry_out(self, sweep: Sweep[Any], names: Iterable[str]) -> None:
        last_seen = time.monotonic()
        try:
            while self._runs.missing:
                self._take_roll()
                for machine in list(self._running):
                    self._collect(machine)
                self._start_runs()
                if self._fit or self._surveys:
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _RETURN_SECONDS:
                    raise OlaiaError("every worker that can emulate is gone")
                time.sleep(_POLL_SECONDS)
        finally:
            for running in self._running.values():
                with suppress(Exception):  # it must not hide why we stop
                    self._client.run(interrupt, self._token, workers=[running.worker])

    def _take_roll(self) -> None:
        present = self._client.nthreads()
        self._fit = {worker: each for worker, each in self._fit.items() if worker in present}
        for worker in sorted(present.keys() - self._asked):
            self._asked.add(worker)
            job = partial(survey, self._needs)
            self._surveys[worker] = submit(self._client, "survey", job, workers=[worker])
        for worker, future in list(self._surveys.items()):
            if worker not in present:
                self._surveys.pop(worker).cancel()
            elif future.done():
                self._enlist(worker, self._surveys.pop(worker))

    def _enlist(self, worker: str, future: Any) -> None:
        try:
            answer = product_of(future)
            if isinstance(answer, OlaiaError):
                raise OlaiaError(answer)
            machine = self._told_apart(answer)
            self._runs.store.require(machine.settings)
        except OlaiaError as error:
            self._refusals.append(error)
            cause = error if isinstance(error, UnfitWorker) else f"at {worker}: {error}"
            self._runs.listener.warn(f"A worker cannot emulate, and is left out: {cause}.")
        else:
            self._fit[worker] = machine
            self._note(f"The worker at {worker} emulates on {machine.name}.")

    def _told_apart(self, machine: EmulatingMachine) -> EmulatingMachine:
        """One name for each running kernel, whatever the workers call it."""
        known = self._fit.values()
        if same := next((each for each in known if each.boot_id == machine.boot_id), None):
            return replace(machine, name=same.name)
        if any(each.name == machine.name for each in known):
            return replace(machine, name=f"{machine.name}-{machine.boot_id[:4]}")
        return machine

    def _collect(self, machine: str) -> None:
        running = self._running[machine]
        if running.future.status not in ("finished", "error") or running.worker not in self._fit:
            if running.worker not in self._fit:
                self._lose(self._running.pop(machine))
            return
        archive, failure = product_of(self._running.pop(machine).future)
        if failure:
            self._runs.save(running.name, archive)
            raise type(failure)(f"run {running.name} on {machine}: {failure}")
        self._runs.keep(running.name, archive)
        if running.name not in self._runs.results:
            raise OlaiaError(f"run {running.name} on {machine} left no results that can be read")

    def _lose(self, running: _Running) -> None:
        running.future.cancel()
        self._losses[running.seed] += 1
        if self._losses[running.seed] >= _MOST_LOSSES:
            raise OlaiaError(f"seed {running.seed} lost its worker {_MOST_LOSSES} times")
        self._note(f"The worker at {running.worker} is lost; seed {running.seed} is run again.")

    def _start_runs(self) -> None:
        workers = {machine.name: worker for worker, machine in self._fit.items()}
        for machine in sorted(workers.keys() - self._running.keys()):
            if (seed := self._next_seed(machine, workers)) is None:
                continue
            runs, worker = self._runs, workers[machine]
            runs.assign(seed, machine)
            name = runs.missing_of(seed)[0]
            runs.store.note_start(name)
            self._note(f"Emulating {runs.runs[name][0].label}, seed {seed}, on {machine}.")
            job = RemoteRun(runs.job(name), self._needs, self._fit[worker], self._token)
            future = submit(self._client, name, job, workers=[worker])
            self._running[machine] = _Running(name, seed, worker, future)

    def _next_seed(self, machine: str, present: Mapping[str, str]) -> int | None:
        """A seed of its own; else a new one; else one whose machine is away, and may come back."""
        seeds = dict.fromkeys(self._runs.runs[name][1] for name in self._runs.missing)
        homes = {seed: self._runs.machine_of(seed) for seed in seeds}
        free = [seed for seed, home in homes.items() if home == machine or home not in present]
        return min(free, key=lambda s: (homes[s] != machine, homes[s] is not None), default=None)
