"""Build a scenario, run it on either back end, and read the results. See docs/python-api.md."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from controller.algorithms.choice import choose_algorithm
from controller.engine.view import Algorithm
from controller.model.errors import InputError, OlaiaError
from controller.model.scenario import PathLoss, Scenario
from testbed.common.files import check_folder, claim_folder, give_to_user
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.execute import execute_run
from testbed.run.open_run import open_run
from testbed.run.options import Curve, ModelOptions
from testbed.run.page.inline import inline_html
from testbed.run.plan import RunPlan, plan_run, prepare_machine
from testbed.run.results.saved import TABLES, read_results
from testbed.scenario.from_graph import scenario_from_graph
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.compare.saved import Comparison, read_comparison
from testbed.studies.compare.variants import GivenAlgorithm, make_lineup

if TYPE_CHECKING:
    from testbed.run.interactive.slice import InteractiveSlice

__all__ = [
    "Comparison",
    "EmulationOptions",
    "InputError",
    "OlaiaError",
    "Run",
    "Scenario",
    "compare",
    "emulate",
    "load_comparison",
    "load_run",
    "load_scenario",
    "scenario_from_graph",
    "simulate",
    "start_slice",
]


@dataclass(frozen=True)
class Run:
    """A run's folder, if it has one, and the content of its results.json."""

    folder: Path | None
    results: Mapping[str, Any] = field(repr=False)

    @property
    def summary(self) -> Mapping[str, Any]:
        return self.results["summary"]

    def table(self, name: str) -> list[dict[str, Any]]:
        """One dict per row, which is what pandas.DataFrame takes."""
        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; choose from {', '.join(TABLES)}")
        return self.results[name]

    def _repr_html_(self) -> str:
        return inline_html(dict(self.results))


def load_scenario(name_or_path: str | Path, **options: Any) -> Scenario:
    """A built-in or a file. `options` are the commands' scenario flags, such as edge_servers=5."""
    return resolve_scenario(str(name_or_path), ScenarioOptions(**options))


def simulate(
    scenario: Scenario,
    algorithm: str | type[Algorithm] = "olaia",
    *,
    out: str | Path | Literal[False] | None = None,
    seed: int | None = None,
    calibration: str | Path | None = None,
    interference_model: Curve | None = None,
    report: bool = True,
    path_loss: PathLoss | None = None,
    arguments: Mapping[str, object] | None = None,
) -> Run:
    """As `olaia simulate`, but silent. `seed` seeds the algorithm; the scenario is drawn."""
    model = ModelOptions(_text(calibration), interference_model, path_loss)
    return _run(_plan(scenario, seed, algorithm, arguments, model), out, report)


def emulate(
    scenario: Scenario,
    algorithm: str | type[Algorithm] = "olaia",
    *,
    out: str | Path | Literal[False] | None = None,
    seed: int | None = None,
    calibration: str | Path | None = None,
    interference_model: Curve | None = None,
    report: bool = True,
    options: EmulationOptions | None = None,
    path_loss: PathLoss | None = None,
    arguments: Mapping[str, object] | None = None,
) -> Run:
    """As `olaia run`, but silent. It needs root and installs nothing: run `olaia setup` first."""
    model = ModelOptions(_text(calibration), interference_model, path_loss)
    plan = _plan(scenario, seed, algorithm, arguments, model, options or EmulationOptions())
    return _run(plan, out, report)


@contextmanager
def start_slice(
    scenario: Scenario,
    algorithm: str | type[Algorithm] = "olaia",
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    calibration: str | Path | None = None,
    interference_model: Curve | None = None,
    report: bool = True,
    options: EmulationOptions | None = None,
    path_loss: PathLoss | None = None,
    arguments: Mapping[str, object] | None = None,
) -> Iterator["InteractiveSlice"]:
    """As `emulate`, but a `with` block gets the running slice once it has traffic.

    Leaving the block serves the remaining slots. See docs/prompt.md.
    """
    model = ModelOptions(_text(calibration), interference_model, path_loss)
    plan = _plan(scenario, seed, algorithm, arguments, model, options or EmulationOptions())
    with _prepared_folder(plan, out) as folder, open_run(plan, folder, report=report) as run:
        from testbed.run.interactive.slice import InteractiveSlice

        interactive = InteractiveSlice(run)
        yield interactive
        interactive.finish()


def load_run(folder: str | Path) -> Run:
    """The run that a command or a script saved in `folder`."""
    return Run(Path(folder), read_results(Path(folder)))


def compare(
    scenario: str | Path | Scenario,
    algorithms: Sequence[GivenAlgorithm] = ("olaia", "on+a", "sph", "gus"),
    *,
    seeds: int = 5,
    vary: Mapping[str, Iterable[object]] | None = None,
    eta: Sequence[float] | None = None,
    out: str | Path | Literal[False] | None = None,
    calibration: str | Path | None = None,
    interference_model: Curve | None = None,
    path_loss: PathLoss | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    emulate: bool | EmulationOptions = False,
    run_reports: bool = False,
    **options: Any,
) -> Comparison:
    """As `olaia compare`, but silent. `options` are the scenario flags, such as slots=100.

    An algorithm is a name, a class, or a pair of either and its keyword arguments.
    """
    from testbed.studies.compare.execute import check_workers, compare_silently
    from testbed.studies.compare.plan import plan_comparison

    where = check_workers(workers, scheduler, emulated=bool(emulate))
    plan = plan_comparison(
        scenario if isinstance(scenario, Scenario) else str(scenario),
        make_lineup(algorithms, eta, (vary or {}).items()),
        seeds,
        ScenarioOptions(**options),
        ModelOptions(_text(calibration), interference_model, path_loss),
        EmulationOptions() if emulate is True else emulate or None,
    )
    if out:
        give_to_user(Path(out))
    return compare_silently(plan, out, where, run_reports=run_reports)


def load_comparison(folder: str | Path) -> Comparison:
    """The comparison that a command or a script saved in `folder`."""
    return read_comparison(Path(folder))


def _text(path: str | Path | None) -> str | None:
    return None if path is None else str(path)


def _plan(
    scenario: Scenario,
    seed: int | None,
    algorithm: str | type[Algorithm],
    arguments: Mapping[str, object] | None,
    model: ModelOptions,
    emulation: EmulationOptions | None = None,
) -> RunPlan:
    if seed is not None:
        if not 0 <= seed < 2**63:
            raise InputError(f"seed must be from 0 to 2**63 - 1, but is {seed}")
        scenario = replace(scenario, seed=int(seed))
    choice = choose_algorithm(algorithm).with_arguments(**arguments or {})
    return plan_run(scenario, choice, model, emulation)


def _run(plan: RunPlan, out: str | Path | Literal[False] | None, report: bool) -> Run:
    if out is False:
        if plan.emulation and plan.emulation.capture:
            raise InputError("a capture is saved in the run's folder; leave out out=False")
        prepare_machine(plan, consent=None)
        return Run(None, execute_run(plan, None))
    with _prepared_folder(plan, out) as folder:
        return Run(folder, execute_run(plan, folder, report=report))


def _prepared_folder(plan: RunPlan, out: str | Path | None) -> AbstractContextManager[Path]:
    requested = None if out is None else Path(out)
    if requested:
        give_to_user(requested)
    check_folder(requested)
    prepare_machine(plan, consent=None)
    return claim_folder(requested, plan.scenario.name)
