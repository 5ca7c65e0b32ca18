"""Build a scenario, run it on either back end, and read the results. See docs/python-api.md."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from controller.algorithms.registry import check_algorithm
from controller.engine.view import Algorithm
from controller.model.errors import InputError, OlaiaError
from controller.model.scenario import Scenario
from testbed.common.files import check_folder, claim_folder
from testbed.common.privileges import require_root
from testbed.emulator.scaling.preflight import check_emulable
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import choose_calibration
from testbed.run.execute import run_experiment
from testbed.run.results.saved import TABLES, read_results
from testbed.scenario.file.reader import parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

if TYPE_CHECKING:
    import networkx

__all__ = [
    "EmulationOptions",
    "InputError",
    "OlaiaError",
    "Run",
    "Scenario",
    "emulate",
    "load_run",
    "load_scenario",
    "scenario_from_graph",
    "simulate",
]

_SOURCE = "scenario_from_graph"
_SERVER_KEYS = ("tier", "cpu", "mem")
_LINK_KEYS = ("latency_ms", "bandwidth_mbps")


@dataclass(frozen=True)
class Run:
    """A run's folder, and the content of its results.json."""

    folder: Path
    results: Mapping[str, Any] = field(repr=False)

    @property
    def summary(self) -> Mapping[str, Any]:
        return self.results["summary"]

    def table(self, name: str) -> list[dict[str, Any]]:
        """One dict per row, which is what pandas.DataFrame takes."""
        if name not in TABLES:
            raise InputError(f"there is no table {name!r}; choose from {', '.join(TABLES)}")
        return self.results[name]


def load_scenario(name_or_path: str | Path, **options: Any) -> Scenario:
    """A built-in or a file. `options` are the commands' scenario flags, such as edge_servers=5."""
    return resolve_scenario(str(name_or_path), ScenarioOptions(**options))


def scenario_from_graph(
    graph: "networkx.Graph[Any]", requests: Iterable[Mapping[str, Any]], **settings: Any
) -> Scenario:
    """A scenario that has passed the checks of a scenario file.

    A node with `tier`, `cpu` and `mem` is a server, and one with none of them a switch. Edges
    have `latency_ms` and `bandwidth_mbps`. `requests` and `settings` take the file's keys.
    """
    if graph.is_directed() or graph.is_multigraph():
        raise InputError(f"{_SOURCE}: a slice is a plain, undirected networkx.Graph")
    settings = {"name": str(graph.name or "graph"), **settings}
    places, lines = zip(*_file_lines(graph, requests, settings), strict=True)
    try:
        return parse_scenario("\n".join(lines), _SOURCE)
    except InputError as error:
        # The caller never saw these lines, so name what each one stands for.
        message = re.sub(
            r"\bline (\d+)",
            lambda found: dict(enumerate(places, 1)).get(int(found[1]), found[0]),
            str(error),
        )
        raise InputError(message) from None


def _file_lines(
    graph: "networkx.Graph[Any]",
    requests: Iterable[Mapping[str, Any]],
    settings: Mapping[str, Any],
) -> Iterator[tuple[str, str]]:
    """The scenario as YAML, a line for each thing, with the caller's name for that thing."""

    def only(attributes: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
        return {key: attributes[key] for key in keys if key in attributes}

    nodes = {node: only(data, _SERVER_KEYS) for node, data in graph.nodes(data=True)}
    sections: dict[str, list[tuple[str, object]]] = {
        "servers": [(f"node {n!r}", {"name": str(n), **data}) for n, data in nodes.items() if data],
        "switches": [(f"node {n!r}", str(n)) for n, data in nodes.items() if not data],
        "links": [
            (f"edge {(a, b)!r}", {"a": str(a), "b": str(b), **only(data, _LINK_KEYS)})
            for a, b, data in graph.edges(data=True)
        ],
        "requests": [(f"requests[{i}]", request) for i, request in enumerate(requests)],
    }
    for key, value in settings.items():
        yield f"argument {key}", f"{_json(key, key)}: {_json(value, key)}"
    for section, entries in sections.items():
        yield f"its {section}", f"{section}:" if entries else f"{section}: []"
        yield from ((place, f"  - {_json(entry, place)}") for place, entry in entries)


def _json(value: object, place: str) -> str:
    def plain(other: Any) -> Any:
        if isinstance(other, Mapping):
            return dict(other)
        if hasattr(other, "tolist"):  # numpy's numbers and arrays
            return other.tolist()
        raise TypeError(f"a {type(other).__name__} has no place in a scenario")

    try:
        return json.dumps(value, ensure_ascii=False, default=plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_SOURCE}, {place}: {error}") from None


def simulate(
    scenario: Scenario,
    algorithm: str | type[Algorithm] = "olaia",
    *,
    out: str | Path | None = None,
    seed: int = 1,
    calibration: str | Path | None = None,
    interference_model: Literal["linear", "knee"] = "linear",
    report: bool = True,
) -> Run:
    """As `olaia simulate`, but silent. `seed` is only recorded: the scenario is already drawn."""
    return _run(scenario, algorithm, out, seed, calibration, interference_model, report)


def emulate(
    scenario: Scenario,
    algorithm: str | type[Algorithm] = "olaia",
    *,
    out: str | Path | None = None,
    seed: int = 1,
    calibration: str | Path | None = None,
    interference_model: Literal["linear", "knee"] = "linear",
    report: bool = True,
    options: EmulationOptions | None = None,
) -> Run:
    """As `olaia run`, but silent. It needs root and installs nothing: run `olaia setup` first."""
    options = options or EmulationOptions()
    return _run(scenario, algorithm, out, seed, calibration, interference_model, report, options)


def load_run(folder: str | Path) -> Run:
    return Run(Path(folder), read_results(Path(folder)))


def _run(
    scenario: Scenario,
    algorithm: str | type[Algorithm],
    out: str | Path | None,
    seed: int,
    calibration: str | Path | None,
    shape: Literal["linear", "knee"],
    report: bool,
    emulation: EmulationOptions | None = None,
) -> Run:
    if shape not in ("linear", "knee"):
        raise InputError(f"interference_model must be 'linear' or 'knee', not {shape!r}")
    requested = None if out is None else Path(out)
    if isinstance(algorithm, str):
        check_algorithm(algorithm, scenario)
    check_folder(requested)
    choice = choose_calibration(
        None if calibration is None else str(calibration),
        scenario,
        overcommit=emulation.overcommit if emulation else None,
        shape=shape,
    )
    if emulation:
        check_emulable(scenario, emulation)
        _check_machine(scenario, emulation)
    with claim_folder(requested, scenario.name) as folder:
        results = run_experiment(
            scenario,
            algorithm,
            choice.interference,
            folder,
            seed=seed,
            emulation=emulation,
            warnings=choice.warnings,
            calibration=choice.calibration,
            report=report,
        )
    return Run(folder, results)


def _check_machine(scenario: Scenario, emulation: EmulationOptions) -> None:
    from testbed.emulator.vnfs.hooks import require_images
    from testbed.install import machine

    require_root("emulation")
    ryu = emulation.controller == "ryu"
    if missing := machine.find_missing(ryu=ryu).describe():
        command = "sudo olaia setup" + (" --ryu" if ryu else "")
        raise OlaiaError(f"this machine lacks {'; '.join(missing)}. Run `{command}` first")
    machine.ensure_machine(yes=False, no_install=True, ryu=ryu)
    require_images(scenario.kinds)
