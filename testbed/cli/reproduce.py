"""olaia reproduce"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.compare import Scheduler, SweepOut, Workers

_Quick = Annotated[bool, typer.Option("--quick", help="The same report from far smaller runs.")]
_Seeds = Annotated[int, options.ranged("--seeds", 2, 1000, "How many, counting up from --seed.")]
_Calibration = Annotated[
    str | None,
    typer.Option(
        "--calibration", metavar="FILE", help="Use these instead of the assumed k0 to k2."
    ),
]
_Topology = Annotated[
    Path | None, typer.Option("--topology", metavar="FILE", help="In place of the large slice.")
]
_Trace = Annotated[
    Path | None, typer.Option("--trace", metavar="FILE", help="In place of its online requests.")
]


def command(
    quick: _Quick = False,
    seeds: _Seeds = 5,
    seed: options.Seed = 1,
    calibration: _Calibration = None,
    interference_model: options.InterferenceModel = None,
    topology: _Topology = None,
    trace: _Trace = None,
    out: SweepOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Redraw the paper's Figs. 4 to 19, and judge each of its claims."""
    from dataclasses import asdict, replace

    from controller.model.errors import OlaiaError
    from testbed.common.numbers import describe_coefficients
    from testbed.studies.reproduce import grid
    from testbed.studies.reproduce import page as report
    from testbed.studies.reproduce.reproduction import gather_evidence, plan_reproduction
    from testbed.studies.sweep.cluster import choose_workers
    from testbed.studies.sweep.progress import SweepTerminal
    from testbed.studies.sweep.store import open_store

    where = choose_workers(workers, scheduler)
    reproduction = plan_reproduction(
        replace(grid.QUICK if quick else grid.Grid(), topology=topology, trace=trace),
        range(seed, seed + seeds),
        calibration=calibration,
        shape=interference_model,
    )
    terminal = SweepTerminal()
    with open_store(out, "reproduce", reproduction.settings()) as store:
        terminal.say(f"Reproducing the paper with {seeds} seeds on {where.describe()}.", "bold")
        terminal.say(describe_coefficients(asdict(reproduction.interference)))
        with terminal.sweeping(store.path):
            evidence = gather_evidence(reproduction, store, where, terminal)
            claims = report.write_reproduction(store.path, reproduction, evidence)
    terminal.table(*report.claims_table(claims), texts=6)
    for sentence in report.conclusions(evidence, claims):
        terminal.say(sentence)
    for warning in report.warnings(reproduction):
        terminal.say(f"Warning: {warning}", "yellow")
    terminal.say(f"Report: {store.path / 'report.html'}", "bold")
    if evidence.lemma1_breaches():
        raise OlaiaError("a lazy run broke Lemma 1, so its figures are not to be trusted")
