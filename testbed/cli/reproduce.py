"""olaia reproduce"""

from pathlib import Path
from typing import Annotated

import typer

from controller.model.scenario import PathLoss
from testbed.cli import options
from testbed.cli.compare import Scheduler, SweepOut, WorkerCount

_Quick = Annotated[bool, typer.Option("--quick", help="The same report from far smaller runs.")]
_Seeds = Annotated[
    int, options.ranged("--seeds", 2, 1000, "How many seeds, counting up from --seed.")
]
_Calibration = Annotated[
    str | None,
    typer.Option(
        "--calibration",
        metavar="FILE",
        help="Take k0, k1 and k2 from this file; by default they are assumed.",
    ),
]
_PathLoss = Annotated[
    PathLoss | None,
    typer.Option(
        "--path-loss",
        help="The rule that decides and that the report leads with; by default the paper's "
        "decides and bottleneck leads.",
    ),
]
_Topology = Annotated[
    Path | None,
    typer.Option("--topology", metavar="FILE", help="A network in place of the 900-server slice."),
]
_Trace = Annotated[
    Path | None,
    typer.Option(
        "--trace", metavar="FILE", help="A trace in place of that slice's online requests."
    ),
]


def command(
    quick: _Quick = False,
    seeds: _Seeds = 5,
    seed: options.Seed = 1,
    calibration: _Calibration = None,
    interference_model: options.InterferenceModel = None,
    path_loss: _PathLoss = None,
    topology: _Topology = None,
    trace: _Trace = None,
    out: SweepOut = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Redraw the paper's Figs. 4 to 19, and judge each of its claims."""
    from dataclasses import replace

    from controller.model.errors import OlaiaError
    from testbed.run.options import ModelOptions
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
        ModelOptions(calibration, interference_model, path_loss),
    )
    terminal = SweepTerminal()
    with open_store(out, "reproduce", reproduction.settings()) as store:
        terminal.say(f"Reproducing the paper with {seeds} seeds on {where.describe()}.", "bold")
        with terminal.sweeping(store.path):
            evidence = gather_evidence(reproduction, store, where, terminal)
            claims = report.write_reproduction(store.path, reproduction, evidence)
    terminal.table(*report.claims_table(claims, evidence.rule), texts=7)
    terminal.say(report.basis(reproduction, evidence))
    for sentence in report.conclusions(evidence, claims):
        terminal.say(sentence)
    for warning in report.warnings(reproduction):
        terminal.warn(warning)
    terminal.say(f"Report: {store.path / 'report.html'}", "bold")
    if report.broken_invariants(evidence, claims):
        raise OlaiaError("a run broke an invariant, so these figures are not to be trusted")
