"""Make the grid's runs, keep each in a small file, and look their figures up."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from controller.model.interference import Interference
from controller.model.scenario import PathLoss
from testbed.run.coefficients.store import choose_coefficients
from testbed.run.options import ModelOptions
from testbed.scenario.resolve import resolve_scenario
from testbed.studies.reproduce.grid import Grid, PaperRun, Setting
from testbed.studies.reproduce.job import FiguresJob
from testbed.studies.sweep.engine import Listener, Workers
from testbed.studies.sweep.fingerprint import deciding_code
from testbed.studies.sweep.json_sweep import JsonSweep
from testbed.studies.sweep.portable import PackedScenario, PortableScenario, ScenarioRecipe, pack
from testbed.studies.sweep.store import Store, coefficients_setting

_KEYS = frozenset({"figures", "cpu_seconds", "window_ends", "windows", "notes"})


@dataclass(frozen=True)
class Reproduction:
    """Without `path_loss`, the paper's rule decides and the bottleneck rule leads the report."""

    grid: Grid
    seeds: range
    interference: Interference
    warnings: tuple[str, ...]
    scenarios: Mapping[tuple[Setting, int], PortableScenario]
    path_loss: PathLoss | None = None

    @property
    def deciding_rule(self) -> PathLoss:
        return self.path_loss or "paper"

    @property
    def at_full_scale(self) -> bool:
        return replace(self.grid, topology=None, trace=None) == Grid()

    def settings(self) -> dict[str, Any]:
        """What must agree for runs to share a folder. A run's name holds its sizes."""
        files = {"topology": self.grid.topology, "trace": self.grid.trace}
        return {
            "the command": "reproduce" if self.at_full_scale else "reproduce --quick",
            "the interference model": coefficients_setting(self.interference),
            "the deciding rule": self.deciding_rule,
            **{f"--{key}": path and path.name for key, path in files.items()},
            **{
                f"the workload of {PaperRun(setting, 'all', seed).name}": scenario.digest
                for (setting, seed), scenario in self.scenarios.items()
                if isinstance(scenario, PackedScenario)
            },
            **deciding_code(),
        }


def plan_reproduction(grid: Grid, seeds: range, model: ModelOptions) -> Reproduction:
    """Raises InputError, having changed nothing. This machine's calibration is never assumed."""
    smallest = grid.exact("autonomous")
    chosen = choose_coefficients(
        model.calibration or "none",
        ScenarioRecipe(smallest.case, smallest.options(0)).make(),
        curve=model.interference_model,
    )
    scenarios: dict[tuple[Setting, int], PortableScenario] = {}
    for setting, seed in dict.fromkeys((run.setting, run.seed) for run in grid.runs(seeds)):
        options = setting.options(seed)
        if setting.topology or setting.trace:  # a worker may not see the files
            scenarios[setting, seed] = pack(resolve_scenario(setting.case, options))
        else:
            scenarios[setting, seed] = ScenarioRecipe(setting.case, options)
    return Reproduction(
        grid, seeds, chosen.interference, chosen.warnings, scenarios, model.path_loss
    )


@dataclass(frozen=True)
class Evidence:
    """Every run's result."""

    grid: Grid
    seeds: range
    results: Mapping[PaperRun, Mapping[str, Any]]
    rule: str  # the path_loss rule that tables and figures lead with
    deciding_rule: str

    @property
    def reward(self) -> str:
        return f"reward_mbps/{self.rule}"

    @property
    def throughput(self) -> str:
        return f"throughput_mbps/{self.rule}"

    def of(self, setting: Setting, algorithm: str, eta: float | None = None) -> list[Any]:
        """One result for each seed."""
        return [self.results[PaperRun(setting, algorithm, seed, eta)] for seed in self.seeds]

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
    reproduction: Reproduction, store: Store, workers: Workers, listener: Listener
) -> Evidence:
    """Make the runs that the folder lacks."""
    runs = reproduction.grid.runs(reproduction.seeds)
    scenarios, rule = reproduction.scenarios, reproduction.deciding_rule
    jobs = {
        run.name: FiguresJob(
            scenarios[run.setting, run.seed],
            run.algorithm,
            run.eta,
            reproduction.interference,
            rule,
        )
        for run in runs
    }
    results = JsonSweep(jobs, store, listener, _KEYS).run(workers)
    by_run, lead = {run: results[run.name] for run in runs}, reproduction.path_loss or "bottleneck"
    return Evidence(reproduction.grid, reproduction.seeds, by_run, lead, rule)
