"""What `run` and `simulate` do alike: check the input, then run it on the terminal."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from controller.algorithms.registry import check_algorithm
from controller.model.scenario import Scenario
from testbed.cli.terminal import Terminal
from testbed.common.files import check_folder, claim_folder
from testbed.common.numbers import describe_coefficients
from testbed.emulator.scaling.preflight import check_emulable
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Choice, choose_calibration
from testbed.run.execute import run_experiment
from testbed.run.page.live import LiveView, serve_live
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    algorithm: str
    seed: int
    coefficients: Choice
    out: Path | None
    emulation: EmulationOptions | None


def plan_run(
    name_or_path: str,
    options: ScenarioOptions,
    *,
    algorithm: str,
    calibration: str | None,
    shape: Literal["linear", "knee"],
    out: Path | None,
    emulation: EmulationOptions | None = None,
) -> Plan:
    """Raise InputError for any bad input, having changed nothing."""
    check_folder(out)
    scenario = resolve_scenario(name_or_path, options)
    check_algorithm(algorithm, scenario)
    if emulation:
        check_emulable(scenario, emulation)
    choice = choose_calibration(
        calibration, scenario, overcommit=emulation.overcommit if emulation else None, shape=shape
    )
    return Plan(scenario, algorithm, options.seed, choice, out, emulation)


@contextmanager
def live_view(wanted: bool, port: int) -> Iterator[LiveView | None]:
    if not wanted:
        yield None
        return
    with serve_live(port) as view:
        yield view


def carry_out(plan: Plan, live: LiveView | None = None) -> None:
    scenario = plan.scenario
    terminal = Terminal(scenario, emulated=plan.emulation is not None)
    with claim_folder(plan.out, scenario.name) as folder, ExitStack() as stack:
        _introduce(plan, terminal)
        if live:
            terminal.say(f"Live view: {live.url}", "bold")
        if not (plan.emulation and plan.emulation.mininet_cli):  # bars would draw over its prompt
            stack.enter_context(terminal.progress_bars())
        try:
            results = run_experiment(
                scenario,
                plan.algorithm,
                plan.coefficients.interference,
                folder,
                seed=plan.seed,
                emulation=plan.emulation,
                warnings=plan.coefficients.warnings,
                calibration=plan.coefficients.calibration,
                observer=terminal,
                live=live,
            )
        except BaseException:
            if (folder / "results.json").exists():
                with suppress(OSError):
                    terminal.say(f"Stopped early. The finished slots are saved in {folder}")
            raise
    terminal.close(results)
    terminal.say(f"Report: {folder / 'report.html'}", "bold")


def _introduce(plan: Plan, terminal: Terminal) -> None:
    scenario = plan.scenario
    edge = sum(server.tier == "edge" for server in scenario.slice.servers)
    terminal.say(
        f"{'Emulating' if plan.emulation else 'Simulating'} {scenario.name} with {plan.algorithm}, "
        f"seed {plan.seed}: {edge} edge and {len(scenario.slice.servers) - edge} core servers, "
        f"{len(scenario.requests):,} requests, {scenario.slots:,} slots.",
        "bold",
    )
    terminal.say(describe_coefficients(asdict(plan.coefficients.interference)))
    for warning in plan.coefficients.warnings:
        terminal.warn(warning)
    for note in scenario.notes:
        terminal.note(note)
