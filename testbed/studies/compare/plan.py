"""The plan of a comparison: every variant on every seed's scenario, checked before any runs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from controller.algorithms.registry import check_algorithm
from controller.model.errors import InputError
from controller.model.interference import Interference
from controller.model.scenario import PathLoss, Scenario
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Coefficients
from testbed.run.options import ModelOptions
from testbed.run.plan import RunPlan, plan_run
from testbed.scenario.file.edit import needs_packets, with_setting
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.compare.grid import FLAGS, Axis, GridPoint, describe_point, shown
from testbed.studies.compare.variants import Lineup, Variant
from testbed.studies.sweep.fingerprint import content_digest, deciding_code, measuring_code
from testbed.studies.sweep.inputs import named_files, origin_setting
from testbed.studies.sweep.portable import PackedScenario, pack, scenario_of
from testbed.studies.sweep.store import coefficients_setting

_Options = TypeVar("_Options", ScenarioOptions, ModelOptions, EmulationOptions)


@dataclass(frozen=True)
class Conditions:
    """What the algorithms all meet at one point of the grid."""

    scenarios: Mapping[int, PackedScenario]  # by seed
    coefficients: Coefficients
    emulation: EmulationOptions | None
    files: frozenset[str]  # that the scenarios name
    path_loss: PathLoss
    eta: float
    beta: float


@dataclass(frozen=True)
class ComparisonPlan:
    name: str
    axes: tuple[Axis, ...]
    variants: tuple[Variant, ...]
    seeds: range
    conditions: Mapping[GridPoint, Conditions]
    flags: Mapping[str, Any]

    @property
    def first(self) -> Conditions:
        return next(iter(self.conditions.values()))

    @property
    def emulated(self) -> bool:
        return self.first.emulation is not None

    @property
    def interference(self) -> Interference | None:
        """None if the coefficients vary."""
        models = {each.coefficients.interference for each in self.conditions.values()}
        return models.pop() if len(models) == 1 else None

    def file_digests(self) -> dict[str, str]:
        """The files that must stay as they are: the scenarios', and the algorithms' data."""
        data = {path for variant in self.variants for path in variant.data_files}
        named = {path for conditions in self.conditions.values() for path in conditions.files}
        return {path: content_digest(Path(path)) for path in sorted(named | data)}

    def settings(self) -> dict[str, Any]:
        """What must agree for runs to share a folder. Seeds, algorithms and values may be added."""
        settings = {
            "the command": "compare --emulate" if self.emulated else "compare",
            "the scenario": self.name,
            **{f"--{key.replace('_', '-')}": value for key, value in self.flags.items()},
            **{f"the content of {path}": value for path, value in self.file_digests().items()},
        }
        for point, conditions in self.conditions.items():
            at, model = describe_point(point, " at "), conditions.coefficients.interference
            settings[f"the interference model{at}"] = coefficients_setting(model)
            for seed, scenario in conditions.scenarios.items():
                settings[f"the workload of seed {seed}{at}"] = scenario.digest
        for variant in self.variants:
            settings[variant.code_setting] = variant.code.digest if variant.code else "built in"
        if self.emulated:
            settings |= measuring_code() | origin_setting()
        return settings | deciding_code()


def plan_comparison(
    source: str | Scenario,
    lineup: Lineup,
    seed_count: int,
    options: ScenarioOptions,
    model: ModelOptions,
    emulation: EmulationOptions | None = None,
) -> ComparisonPlan:
    """Seeds count up from that of `options`. Raises InputError, having changed nothing."""
    if not 1 <= seed_count <= 10_000:
        raise InputError(f"seeds must be from 1 to 10,000, but is {seed_count}")
    _check_axes(lineup.axes, options, model, emulation)
    variants = lineup.variants(seed_count, emulated=emulation is not None)
    seeds = range(options.drawing_seed, options.drawing_seed + seed_count)
    algorithms = list(dict.fromkeys(v.algorithm for v in variants if v.code is None))
    conditions = {}
    for point in dict.fromkeys(variant.point for variant in variants):
        try:
            conditions[point] = _conditions(
                source, point, seeds, algorithms, options, model, emulation
            )
        except InputError as error:
            if not point:
                raise
            raise InputError(f"at {describe_point(point)}: {error}") from None
    flags = asdict(options) | (asdict(emulation) if emulation else {})
    for key in ("seed", "allow"):
        flags.pop(key, None)
    for key in flags.keys() & {"topology", "trace", "mobility"}:
        flags[key] = flags[key] and Path(flags[key]).name  # it may move; the digests cover it
    name = scenario_of(conditions[variants[0].point].scenarios[seeds[0]]).name
    return ComparisonPlan(name, lineup.axes, variants, seeds, conditions, flags)


def _check_axes(axes: Sequence[Axis], *given: Any) -> None:
    by_group = {type(options): options for options in given}
    for axis in axes:
        group = FLAGS[axis.key] if axis.kind == "flag" else None
        only_emulated = group is EmulationOptions or needs_packets(axis.key)
        if only_emulated and EmulationOptions not in by_group:
            raise InputError(f"--vary {axis.key} shapes an emulation; add --emulate")
        if group and (value := getattr(by_group[group], axis.key)) != getattr(group, axis.key):
            raise InputError(
                f"--{axis.key.replace('_', '-')} is both set, to {shown(value)}, and varied; "
                "leave one out"
            )


def _conditions(
    source: str | Scenario,
    point: GridPoint,
    seeds: range,
    built_ins: Sequence[str],
    options: ScenarioOptions,
    model: ModelOptions,
    emulation: EmulationOptions | None,
) -> Conditions:
    def varied(flags: _Options) -> _Options:
        changes: dict[str, Any] = {k: v for k, v in point if FLAGS.get(k) is type(flags)}
        return replace(flags, **changes)

    settings = [(key, value) for key, value in point if key not in FLAGS]
    of_coefficients = tuple(each for each in settings if each[0].startswith("interference."))
    emulation = emulation and varied(emulation)
    scenarios, files = {}, set[str]()
    warnings: dict[str, None] = {}  # seeds may differ in whether they have an IDS
    for seed in seeds:
        scenario = _draw(source, replace(varied(options), seed=seed))
        for key, value in (each for each in settings if each not in of_coefficients):
            scenario = with_setting(scenario, key, value)
        # A user's algorithm was checked with the lineup, and fits every scenario.
        plan = plan_run(scenario, "olaia", varied(model), emulation)
        for algorithm in built_ins:
            check_algorithm(algorithm, scenario)
        scenarios[seed] = pack(plan.scenario)
        files |= named_files(scenario)
        warnings |= dict.fromkeys(plan.coefficients.warnings)
    coefficients = replace(plan.coefficients, warnings=tuple(warnings))
    if of_coefficients:
        coefficients = Coefficients(_edited(plan, of_coefficients), coefficients.warnings)
    return Conditions(
        scenarios,
        coefficients,
        emulation,
        frozenset(files),
        plan.scenario.path_loss,
        scenario.eta,
        scenario.beta,
    )


def _draw(source: str | Scenario, options: ScenarioOptions) -> Scenario:
    if isinstance(source, str):
        return resolve_scenario(source, options)
    if options != ScenarioOptions(seed=options.seed):
        raise InputError("a Scenario is already drawn; pass its name or file to use scenario flags")
    return replace(source, seed=options.seed)


def _edited(plan: RunPlan, changes: GridPoint) -> Interference:
    """The chosen coefficients with some replaced, which makes them assumed."""
    chosen = plan.coefficients.interference
    scenario = replace(plan.scenario, interference=chosen, provenance=None)
    for key, value in changes:
        if chosen.knee and not key.startswith("interference.knee."):
            raise InputError("the knee model ignores it; add --interference-model linear")
        scenario = with_setting(scenario, key, value)
    assert scenario.interference is not None
    return replace(scenario.interference, label="assumed", origin=f"--vary, over {chosen.origin}")
