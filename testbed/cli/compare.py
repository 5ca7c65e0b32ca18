"""olaia compare"""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.emulator.slice.options import EmulationOptions

Workers = Annotated[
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
        help="Built-in names or FILE.py:Class. The others are set against the first.",
    ),
]
_Seeds = Annotated[int, options.ranged("--seeds", 1, 10_000, "How many, counting up from --seed.")]
_Eta = Annotated[
    str | None,
    typer.Option("--eta", metavar="X,Y,...", help="Run the lazy algorithms at each of these η."),
]
_Emulate = Annotated[
    bool, typer.Option("--emulate", help="Measure on real packets, one run at a time (root).")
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
    out: SweepOut = None,
    run_reports: _RunReports = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    scenario_options: options.ScenarioFlags,
    model: options.ModelFlags,
    emulate: _Emulate = False,
    emulation: options.EmulationFlags,
    consent: options.ConsentFlags,
) -> None:
    """Set algorithms side by side on the same workloads, simulated or on real packets."""
    from dataclasses import asdict

    from controller.model.errors import InputError, OlaiaError
    from testbed.common.numbers import describe_coefficients
    from testbed.run.plan import prepare_machine
    from testbed.studies.compare import page as report
    from testbed.studies.compare.comparison import plan_comparison, run_comparison
    from testbed.studies.compare.findings import Findings
    from testbed.studies.compare.variants import parse_variants
    from testbed.studies.sweep.cluster import choose_workers
    from testbed.studies.sweep.progress import SweepTerminal
    from testbed.studies.sweep.store import check_store, open_store

    if emulate and (scheduler is not None or (workers or 1) > 1):
        raise InputError("--emulate makes one run at a time; leave out --workers and --scheduler")
    for key, default in asdict(EmulationOptions()).items():
        # --extra-work has always been accepted here, so it only gets a warning.
        if not emulate and getattr(emulation, key) != default and key != "extra_work":
            raise InputError(f"--{key.replace('_', '-')} shapes an emulation; add --emulate")
    where = choose_workers(1 if emulate else workers, scheduler)
    variants = parse_variants(algorithms, eta)
    comparison = plan_comparison(
        scenario, scenario_options, variants, seeds, model, emulation if emulate else None
    )
    check_store(out, comparison.settings())
    prepare_machine(comparison.plan(variants[0], min(comparison.workloads)), consent)

    terminal = SweepTerminal()
    with open_store(out, f"compare-{comparison.name}", comparison.settings()) as store:
        terminal.say(
            f"Comparing {', '.join(variant.label for variant in comparison.variants)} on "
            f"{comparison.name}, {report.describe_seeds(comparison)}, "
            f"{'on real packets' if emulate else f'simulated on {where.describe()}'}.",
            "bold",
        )
        terminal.say(describe_coefficients(asdict(comparison.interference)))
        if emulation.extra_work and not emulate:
            terminal.say("Warning: --extra-work has no effect without --emulate.", "yellow")
        with terminal.sweeping(store.path):
            findings = Findings(
                run_comparison(comparison, store, where, terminal, run_reports=run_reports)
            )
            report.write_comparison(store.path, comparison, findings, store.order)
    terminal.table(*report.headline_table(findings))
    for sentence in report.conclusions(findings):
        terminal.say(sentence)
    for warning in report.warnings(comparison, findings):
        terminal.say(f"Warning: {warning}", "yellow")
    terminal.say(f"Report: {store.path / 'report.html'}", "bold")
    if findings.lemma1_breaches():
        raise OlaiaError("a lazy run broke Lemma 1, so its figures are not to be trusted")
