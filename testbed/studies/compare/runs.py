"""A comparison's runs as a sweep. Each gets a run folder."""

import time
from dataclasses import replace
from random import Random
from typing import Any

from controller.model.errors import InputError, OlaiaError
from testbed.common.files import make_folder, read_saved, remove, writing
from testbed.studies.compare.grid import describe_point
from testbed.studies.compare.job import RunJob, unpack_run
from testbed.studies.compare.outcomes import SCALES, Outcome, read_outcome
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.variants import Variant
from testbed.studies.sweep.engine import Listener, Sweep, Workers
from testbed.studies.sweep.store import Store

_SET_ASIDE = "set-aside"


class ComparisonRuns(Sweep[Outcome]):
    def __init__(
        self, plan: ComparisonPlan, store: Store, listener: Listener, *, reports: bool
    ) -> None:
        self.plan, self._reports = plan, reports
        self.runs = {
            variant.run_name(seed): (variant, seed)
            for seed in plan.seeds
            for variant in _order(plan, seed)
        }
        super().__init__(self.runs, store, listener)

    def outcomes(self, workers: Workers) -> list[Outcome]:
        """Make the runs that the folder lacks. They come variant by variant, then by seed."""
        try:
            results = self.run(workers)
        except OlaiaError:
            self._release_unused_code()
            raise
        if lost := self.missing:
            raise OlaiaError(f"run {lost[0]} ended, but left no results that can be read")
        if others := {p.parent.name for p in self.store.path.glob("*/results.json")} - set(results):
            self.listener.note(
                f"The folder holds {len(others)} more runs, which this report leaves out."
            )
        return [results[v.run_name(seed)] for v in self.plan.variants for seed in self.plan.seeds]

    def job(self, name: str) -> RunJob:
        """An emulated run takes the scales that the first run of its scenario chose."""
        variant, seed = self.runs[name]
        conditions = self.plan.conditions[variant.point]
        emulation = conditions.emulation
        if emulation:
            chosen = self.store.section("scales").get(_scenario_key(variant, seed), {})
            shared = (*SCALES, "frame_bytes", "cpu_follows_speed")
            emulation = replace(emulation, **{k: chosen[k] for k in shared if chosen.get(k)})
        scenario = conditions.scenarios[seed]
        return RunJob(variant, scenario, conditions.coefficients, emulation, self._reports)

    def save(self, name: str, product: bytes | None) -> None:
        """None stands for a run that was made in place."""
        folder = self.store.path / name
        if product is not None:
            unpack_run(product, self.store.scratch, folder)
        results = read_saved(folder / "results.json") if self.plan.emulated else None
        if results and results.get("complete"):
            scaling = results["platform"].get("scaling") or {}
            self.store.section("scales").setdefault(_scenario_key(*self.runs[name]), scaling)
            self.store.save()

    def load(self, name: str) -> Outcome | None:
        (variant, seed), folder = self.runs[name], self.store.path / name
        conditions = self.plan.conditions[variant.point]
        eta = conditions.eta if variant.eta is None else variant.eta
        outcome = read_outcome(folder, variant, seed, eta, conditions.beta)
        if outcome is None and folder.exists():
            if not (folder / "scenario.yaml").exists() and name not in self.store.order:
                raise InputError(f"{folder} is in the way, and is not a run; move it")
            self.listener.note(f"Run {name} is unfinished or damaged, so it is made again.")
            remove(folder)
        if outcome and self.plan.emulated:
            return replace(outcome, machine=self.machine_of(seed))
        return outcome

    def missing_of(self, seed: int) -> list[str]:
        return [name for name in self.missing if self.runs[name][1] == seed]

    def machine_of(self, seed: int) -> str | None:
        """Where the seed's runs were emulated."""
        return self.store.section("machines").get(str(seed))

    def assign(self, seed: int, machine: str) -> None:
        """Runs of this seed from another machine would not be paired with the rest."""
        before = self.machine_of(seed)
        if before not in (None, machine) and (made := list(self.store.path.glob(f"*-seed{seed}"))):
            aside = self.store.path / _SET_ASIDE / f"seed{seed}-{time.time_ns()}"
            make_folder(aside)
            with writing(aside):
                for folder in made:
                    folder.rename(aside / folder.name)
            self.listener.note(
                f"Seed {seed} starts again on {machine}; its runs from {before} are in {aside}."
            )
            self.results = {n: run for n, run in self.results.items() if run.seed != seed}
            self.listener.begin(len(self.names), len(self.results))
        if before != machine:
            scales: dict[str, Any] = self.store.section("scales")
            for key in [key for key in scales if key.split()[1:2] == [str(seed)]]:
                del scales[key]
            self.store.section("machines")[str(seed)] = machine
            self.store.save()

    def _release_unused_code(self) -> None:
        """So that a user whose algorithm failed before it had any run can mend it and go on."""
        for variant in {v.code_setting: v for v in self.plan.variants if v.code}.values():
            paths = self.store.path.glob(f"{variant.name_stem}-*/results.json")
            if not any((read_saved(path) or {}).get("complete") for path in paths):
                self.store.release(variant.code_setting)


def _scenario_key(variant: Variant, seed: int) -> str:
    return f"seed {seed}{describe_point(variant.point, ' at ')}"


def _order(plan: ComparisonPlan, seed: int) -> list[Variant]:
    """Runs that are compared stay together, so that the machine's drift cancels between them."""
    variants = list(plan.variants)
    if plan.emulated:
        Random(f"{seed}/order").shuffle(variants)
        points = dict.fromkeys(variant.point for variant in variants)
        variants.sort(key=lambda variant: list(points).index(variant.point))
    return variants
