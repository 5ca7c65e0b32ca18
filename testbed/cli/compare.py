"""olaia compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from controller.model.errors import InputError
from testbed.cli import options
from testbed.emulator.slice.options import EmulationOptions

if TYPE_CHECKING:
    from testbed.studies.compare.grid import Axis

WorkerCount = Annotated[
    int | None, options.ranged("--workers", 1, 1024, "Local processes; by default one a core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
]
SweepOut = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="A new folder, or one to resume; by default under results/."
    ),
]
_Algorithms = Annotated[
    str,
    typer.Option(
        "--algorithms",
        metavar="A,B,...",
        help="Built-in names, FILE.py:Class or 'FILE.py:Class(a=1,b=x)'. "
        "The others are set against the first.",
    ),
]
_Seeds = Annotated[
    int, options.ranged("--seeds", 1, 10_000, "How many seeds, counting up from --seed.")
]
_Eta = Annotated[
    str | None,
    typer.Option("--eta", metavar="X,Y,...", help="Run the lazy algorithms at each of these η."),
]
_Vary = Annotated[
    list[str] | None,
    typer.Option(
        "--vary",
        metavar="KEY=A,B,...",
        help="Sweep a flag, a scenario setting or an algorithm's parameter; repeat it for a grid.",
    ),
]
_Emulate = Annotated[
    bool,
    typer.Option(
        "--emulate", help="Measure on real packets, one run at a time on a machine (root)."
    ),
]
_RunReports = Annotated[
    bool, typer.Option("--run-reports/--no-run-reports", help="Give each run a report.html too.")
]


def command(
    scenario: options.ScenarioName,
    *,
    algorithms: _Algorithms = "olaia,on+a,sph,gus",
    seeds: _Seeds = 5,
    eta: _Eta = None,
    vary: _Vary = None,
    out: SweepOut = None,
    run_reports: _RunReports = True,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    scenario_options: options.ScenarioFlags,
    model: options.ModelFlags,
    emulate: _Emulate = False,
    emulation: options.EmulationFlags,
    consent: options.ConsentFlags,
) -> None:
    """Set algorithms side by side on the same workloads, simulated or on real packets."""
    from dataclasses import asdict

    from testbed.studies.compare.execute import check_lemma1, check_workers, run_comparison
    from testbed.studies.compare.grid import split_values
    from testbed.studies.compare.plan import plan_comparison
    from testbed.studies.compare.report import sentences
    from testbed.studies.compare.report.tables import headline_tables
    from testbed.studies.compare.variants import make_lineup
    from testbed.studies.sweep.progress import SweepTerminal

    for key, default in asdict(EmulationOptions()).items():
        # --extra-work has always been accepted here, so it only gets a warning.
        if not emulate and getattr(emulation, key) not in (default, None) and key != "extra_work":
            raise InputError(f"--{key.replace('_', '-')} shapes an emulation; add --emulate")
    where = check_workers(workers, scheduler, emulated=emulate)
    varied = [(key, split_values(text)) for key, _, text in (v.partition("=") for v in vary or ())]
    etas = None if eta is None else split_values(eta)
    lineup = make_lineup(algorithms, etas, varied)
    for axis in lineup.axes:
        _check_range(axis)
    plan = plan_comparison(
        scenario, lineup, seeds, scenario_options, model, emulation if emulate else None
    )

    terminal = SweepTerminal()
    how = "on real packets" if emulate else f"simulated on {where.describe()}"
    terminal.say(
        f"Comparing {', '.join(each.name for each in lineup.algorithms)} on {plan.name}"
        f"{sentences.describe_grid(plan)}; {sentences.describe_seeds(plan)}; "
        f"{len(plan.variants) * seeds:,} runs, {how}.",
        "bold",
    )
    if emulation.extra_work and not emulate:
        terminal.warn("--extra-work has no effect without --emulate.")
    folder, findings = run_comparison(
        plan, out, where, terminal, run_reports=run_reports, consent=consent
    )
    for table in headline_tables(findings, sentences.deciding_rule(plan)):
        terminal.table(*table)
    for sentence in (*sentences.basis(plan), *sentences.conclusions(plan, findings)):
        terminal.say(sentence)
    for warning in sentences.warnings(plan, findings):
        terminal.warn(warning)
    terminal.say(f"Report: {folder / 'report.html'}", "bold")
    check_lemma1(findings)


def _check_range(axis: "Axis") -> None:
    """A varied flag has the range of a typed one."""
    for group in (options.ScenarioFlags, options.EmulationFlags) if axis.kind == "flag" else ():
        flag = get_args(group)[1].flags.get(axis.key)
        if check := flag and get_args(flag)[1].callback:
            try:
                for value in axis.values:
                    check(value)
            except typer.BadParameter as error:
                raise InputError(f"--vary {axis.key}: {error.message}") from None
