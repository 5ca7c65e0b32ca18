"""A comparison: every variant on every seed's workload, each into a run folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from random import Random
from typing import Any

from controller.algorithms.registry import check_algorithm
from controller.engine.records import SlotRecord
from controller.model.errors import InputError, OlaiaError
from controller.model.interference import Interference
from testbed.common.files import read_saved, remove
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Calibration, Coefficients
from testbed.run.execute import execute_run
from testbed.run.open_run import Observer
from testbed.run.options import ModelOptions
from testbed.run.plan import RunPlan, plan_run
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.compare.outcomes import Outcome, read_outcome, shared_scales
from testbed.studies.compare.plugins import pack_plugin
from testbed.studies.compare.simulated_run import (
    SimulatedRun,
    scenario_for,
    unpack_run,
)
from testbed.studies.compare.variants import Variant
from testbed.studies.sweep.engine import Listener, Sweep, Workers
from testbed.studies.sweep.fingerprint import deciding_code
from testbed.studies.sweep.job import Job
from testbed.studies.sweep.portable import PackedScenario, pack, scenario_of
from testbed.studies.sweep.store import Store, coefficients_setting


@dataclass(frozen=True)
class Comparison:
    name: str
    variants: tuple[Variant, ...]
    workloads: Mapping[int, PackedScenario]  # by seed
    interference: Interference
    warnings: tuple[str, ...]
    options: ScenarioOptions
    emulation: EmulationOptions | None
    calibration: Calibration | None = None

    def plan(self, variant: Variant, seed: int) -> RunPlan:
        coefficients = Coefficients(self.interference, self.warnings, self.calibration)
        scenario = scenario_for(variant, self.workloads[seed])
        return RunPlan(scenario, variant.algorithm, coefficients, self.emulation)

    def settings(self) -> dict[str, Any]:
        """What must agree for runs to share a folder. Seeds and algorithms may be added."""
        flags = asdict(self.options) | (asdict(self.emulation) if self.emulation else {})
        del flags["seed"]
        for key in ("topology", "trace"):  # a file may move; the workloads' digests cover it
            flags[key] = flags[key] and Path(flags[key]).name
        return {
            "the command": "compare --emulate" if self.emulation else "compare",
            "the scenario": self.name,
            **{f"--{key.replace('_', '-')}": value for key, value in flags.items()},
            "the interference model": coefficients_setting(self.interference),
            **{f"the workload of seed {seed}": w.digest for seed, w in self.workloads.items()},
            **{
                _code_setting(v): v.plugin.digest if v.plugin else "built in" for v in self.variants
            },
            **deciding_code(),
        }


def _code_setting(variant: Variant) -> str:
    return f"the code of {variant.short_name}"


def plan_comparison(
    name_or_path: str,
    options: ScenarioOptions,
    variants: Sequence[Variant],
    seed_count: int,
    model: ModelOptions,
    emulation: EmulationOptions | None = None,
) -> Comparison:
    """Seeds count up from that of `options`. Raises InputError, having changed nothing."""
    workloads = {}
    warnings: dict[str, None] = {}  # seeds may differ in whether they have an IDS
    for seed in range(options.drawing_seed, options.drawing_seed + seed_count):
        scenario = resolve_scenario(name_or_path, replace(options, seed=seed))
        plan = plan_run(scenario, variants[0].algorithm, model, emulation)
        for variant in variants[1:]:
            check_algorithm(variant.algorithm, scenario)
        workloads[seed] = pack(plan.scenario)
        warnings |= dict.fromkeys(plan.coefficients.warnings)
    return Comparison(
        scenario.name,
        tuple(variants),
        workloads,
        plan.coefficients.interference,
        tuple(warnings),
        options,
        emulation,
        plan.coefficients.calibration,
    )


def run_comparison(
    comparison: Comparison,
    store: Store,
    workers: Workers,
    listener: Listener,
    *,
    run_reports: bool = True,
) -> list[Outcome]:
    """Make the runs that the folder lacks. The outcomes come variant by variant, then by seed."""
    runs = {
        variant.run_name(seed): (variant, seed)
        for seed in comparison.workloads
        for variant in _order(comparison, seed)
    }
    with _releasing_unused_code(comparison, store):
        outcomes = _Runs(comparison, runs, store, listener, run_reports).run(workers)
    if others := {path.parent.name for path in store.path.glob("*/results.json")} - set(runs):
        listener.note(f"The folder holds {len(others)} more runs, which this report leaves out.")
    return [
        outcomes[v.run_name(seed)] for v in comparison.variants for seed in comparison.workloads
    ]


class _Runs(Sweep[Outcome]):
    def __init__(
        self,
        comparison: Comparison,
        runs: Mapping[str, tuple[Variant, int]],
        store: Store,
        listener: Listener,
        reports: bool,
    ) -> None:
        super().__init__(runs, store, listener)
        self._comparison, self._runs, self._reports = comparison, runs, reports
        self._first = scenario_of(next(iter(comparison.workloads.values())))

    def job(self, name: str) -> Job:
        comparison, (variant, seed) = self._comparison, self._runs[name]
        if comparison.emulation:
            here = (self.store, self.listener, self._reports)
            return lambda scratch: _emulate(comparison, variant, seed, *here)
        shared = (comparison.interference, comparison.warnings, self._reports)
        return SimulatedRun(variant, seed, comparison.workloads[seed], *shared)

    def save(self, name: str, product: bytes | None) -> None:
        if product:
            unpack_run(product, self.store.scratch, self.store.path / name)

    def load(self, name: str) -> Outcome | None:
        (variant, seed), folder = self._runs[name], self.store.path / name
        eta = self._first.eta if variant.eta is None else variant.eta
        outcome = read_outcome(folder, variant, seed, eta, self._first.beta)
        if outcome is None and folder.exists():
            if not (folder / "scenario.yaml").exists() and name not in self.store.order:
                raise InputError(f"{folder} is in the way, and is not a run; move it")
            self.listener.note(f"Run {name} is unfinished or damaged, so it is made again.")
            remove(folder)
        return outcome


@contextmanager
def _releasing_unused_code(comparison: Comparison, store: Store) -> Iterator[None]:
    """So that a user whose algorithm failed before any run of it finished can mend it and go on."""
    try:
        yield
    except OlaiaError:
        for variant in comparison.variants:
            paths = store.path.glob(f"{replace(variant, eta=None).stem}-*/results.json")
            if variant.plugin and not any((read_saved(p) or {}).get("complete") for p in paths):
                store.release(_code_setting(variant))
        raise


def _order(comparison: Comparison, seed: int) -> list[Variant]:
    """A seed's runs stay together, so that the machine's drift cancels in their differences."""
    variants = list(comparison.variants)
    if comparison.emulation:
        Random(f"{seed}/order").shuffle(variants)
    return variants


def _emulate(
    comparison: Comparison,
    variant: Variant,
    seed: int,
    store: Store,
    listener: Listener,
    report: bool,
) -> None:
    assert comparison.emulation is not None
    if (plugin := variant.plugin) and pack_plugin(plugin.path, plugin.class_name) != plugin:
        raise InputError(f"{plugin.path} changed while the comparison ran; put it back to go on")
    name = variant.run_name(seed)
    scaling = _first_scaling(store, seed)
    shared = (*shared_scales(comparison.emulation.extra_work), "frame_bytes")
    options = replace(comparison.emulation, **{k: scaling[k] for k in shared if scaling.get(k)})
    store.note_start(name)
    listener.note(f"Emulating {variant.label}, seed {seed}.")
    plan = replace(comparison.plan(variant, seed), emulation=options)
    execute_run(plan, store.path / name, observer=_Relay(listener), report=report)


def _first_scaling(store: Store, seed: int) -> dict[str, Any]:
    """That of the first finished run of this seed, even of an algorithm not asked for now."""
    for name in store.order:
        if name.endswith(f"-seed{seed}"):
            results = read_saved(store.path / name / "results.json")
            if results and results.get("complete"):
                return dict(results["platform"].get("scaling") or {})
    return {}


class _Relay(Observer):
    def __init__(self, listener: Listener) -> None:
        self._listener = listener

    def note(self, message: str) -> None:
        self._listener.note(f"  {message}")

    def warn(self, message: str) -> None:
        self.note(f"Warning: {message}")

    def slot(self, record: SlotRecord) -> None:
        if record.measured and record.measured.bottlenecks:
            self.note(f"slot {record.slot} is flagged: {'; '.join(record.measured.bottlenecks)}")
