"""What `run` and `simulate` do alike: carry out a plan on the terminal."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from testbed.cli.terminal import Terminal
from testbed.common.files import claim_folder
from testbed.common.numbers import describe_coefficients
from testbed.run.execute import execute_run
from testbed.run.page.live import LiveView, serve_live
from testbed.run.plan import RunPlan


@contextmanager
def live_view(wanted: bool, port: int) -> Iterator[LiveView | None]:
    """A typed port asks for the view too."""
    if not (wanted or port):
        yield None
        return
    with serve_live(port) as view:
        yield view


def carry_out(plan: RunPlan, out: Path | None, live: LiveView | None = None) -> None:
    scenario = plan.scenario
    terminal = Terminal(scenario, emulated=plan.emulation is not None)
    with claim_folder(out, scenario.name) as folder, ExitStack() as stack:
        _introduce(plan, terminal)
        if live:
            terminal.say(f"Live view: {live.url}", "bold")
        if not (plan.emulation and plan.emulation.mininet_cli):  # bars would draw over its prompt
            stack.enter_context(terminal.progress_bars())
        try:
            results = execute_run(plan, folder, observer=terminal, live=live)
        except BaseException:
            if (folder / "results.json").exists():
                with suppress(OSError):
                    terminal.say(f"Stopped early. The finished slots are saved in {folder}")
            raise
    terminal.close(results)
    terminal.say(f"Report: {folder / 'report.html'}", "bold")


def _introduce(plan: RunPlan, terminal: Terminal) -> None:
    scenario = plan.scenario
    edge = sum(server.tier == "edge" for server in scenario.slice.servers)
    terminal.say(
        f"{'Emulating' if plan.emulation else 'Simulating'} {scenario.name} with "
        f"{plan.algorithm_name}, seed {plan.seed}: {edge} edge and "
        f"{len(scenario.slice.servers) - edge} core servers, "
        f"{len(scenario.requests):,} requests, {scenario.slots:,} slots.",
        "bold",
    )
    terminal.say(describe_coefficients(asdict(plan.coefficients.interference)))
    for warning in plan.coefficients.warnings:
        terminal.warn(warning)
    for note in scenario.notes:
        terminal.note(note)
