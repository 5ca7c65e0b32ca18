"""Make the grid's runs, keep each in a small file, and look their figures up."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from controller.model.interference import Interference
from testbed.common.files import read_saved, write_atomic
from testbed.run.coefficients.store import choose_coefficients
from testbed.run.options import Curve
from testbed.scenario.resolve import resolve_scenario
from testbed.studies.reproduce.grid import Grid, GridPoint, Setting
from testbed.studies.reproduce.trial import Trial
from testbed.studies.sweep.pool import Machines, run_jobs
from testbed.studies.sweep.progress import Listener
from testbed.studies.sweep.store import RUNS, Store, coefficients_setting
from testbed.studies.sweep.workloads import Drawn, Packed, Workload, pack

_KEYS = {"figures", "cpu_seconds", "window_ends", "windows", "notes"}


@dataclass(frozen=True)
class Reproduction:
    grid: Grid
    seeds: range
    interference: Interference
    warnings: tuple[str, ...]
    workloads: Mapping[tuple[Setting, int], Workload]

    @property
    def at_full_scale(self) -> bool:
        return replace(self.grid, topology=None, trace=None) == Grid()

    def settings(self) -> dict[str, Any]:
        """What must agree for runs to share a folder. A run's name holds its sizes."""
        files = {"topology": self.grid.topology, "trace": self.grid.trace}
        return {
            "the command": "reproduce" if self.at_full_scale else "reproduce --quick",
            "the interference model": coefficients_setting(self.interference),
            **{f"--{key}": path and path.name for key, path in files.items()},
            **{
                f"the workload of {GridPoint(setting, 'all', seed).name}": workload.digest
                for (setting, seed), workload in self.workloads.items()
                if isinstance(workload, Packed)
            },
        }


def plan_reproduction(
    grid: Grid, seeds: range, *, calibration: str | None = None, shape: Curve | None = None
) -> Reproduction:
    """Raises InputError, having changed nothing. This machine's calibration is never assumed."""
    smallest = grid.exact("autonomous")
    chosen = choose_coefficients(
        calibration or "none", Drawn(smallest.case, smallest.options(0)).make(), curve=shape
    )
    workloads: dict[tuple[Setting, int], Workload] = {}
    for setting, seed in dict.fromkeys((run.setting, run.seed) for run in grid.runs(seeds)):
        options = setting.options(seed)
        if setting.topology or setting.trace:  # a worker may not see the files
            workloads[setting, seed] = pack(resolve_scenario(setting.case, options))
        else:
            workloads[setting, seed] = Drawn(setting.case, options)
    return Reproduction(grid, seeds, chosen.interference, chosen.warnings, workloads)


@dataclass(frozen=True)
class Evidence:
    grid: Grid
    seeds: range
    results: Mapping[GridPoint, Mapping[str, Any]]

    def of(self, setting: Setting, algorithm: str, eta: float | None = None) -> list[Any]:
        """One result for each seed."""
        return [self.results[GridPoint(setting, algorithm, seed, eta)] for seed in self.seeds]

    def values(
        self, setting: Setting, algorithm: str, figure: str, eta: float | None = None
    ) -> list[Any]:
        return [
            result[figure] if figure == "cpu_seconds" else result["figures"][figure]
            for result in self.of(setting, algorithm, eta)
        ]

    def lemma1_breaches(self) -> list[str]:
        results = self.results.items()
        return [run.name for run, result in results if result["figures"]["lemma1_holds"] is False]


def gather_evidence(
    reproduction: Reproduction, store: Store, machines: Machines, listener: Listener
) -> Evidence:
    """Make the runs that the folder lacks."""
    folder = store.path / RUNS
    folder.mkdir(exist_ok=True)
    runs = {run.name: run for run in reproduction.grid.runs(reproduction.seeds)}
    results = {}
    for name in runs:
        saved = read_saved(folder / f"{name}.json")
        if saved is not None and saved.keys() >= _KEYS:
            results[name] = saved
    listener.begin(len(runs), len(results))

    def keep(name: str, result: dict[str, Any]) -> None:
        write_atomic(folder / f"{name}.json", json.dumps(result) + "\n")
        results[name] = result
        listener.finished(name)

    workloads, interference = reproduction.workloads, reproduction.interference
    jobs = {
        name: Trial(workloads[run.setting, run.seed], run.algorithm, run.eta, interference)
        for name, run in runs.items()
        if name not in results
    }
    run_jobs(jobs, machines, store.scratch, keep, listener.note)
    ordered = {run: results[name] for name, run in runs.items()}
    return Evidence(reproduction.grid, reproduction.seeds, ordered)
