"""Carry out a comparison and write its report, for the command and the API alike."""

import warnings
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Literal

from controller.model.errors import InputError, OlaiaError
from testbed.common.files import temporary_folder
from testbed.run.options import Consent
from testbed.studies.compare.emulated.dispatch import Dispatcher
from testbed.studies.compare.emulated.machine import ThisMachine
from testbed.studies.compare.findings import Findings
from testbed.studies.compare.plan import ComparisonPlan
from testbed.studies.compare.report.page import write_comparison
from testbed.studies.compare.runs import ComparisonRuns
from testbed.studies.compare.saved import Comparison, read_comparison
from testbed.studies.sweep.cluster import Cluster, choose_workers
from testbed.studies.sweep.engine import Listener, Workers
from testbed.studies.sweep.store import check_store, open_store


def check_workers(count: int | None, scheduler: str | None, *, emulated: bool) -> Workers:
    if count is not None and count < 1:
        raise InputError(f"workers must be 1 or more, but is {count}")
    if emulated and (count or 1) > 1:
        raise InputError(
            "--emulate makes one run at a time on a machine; leave out --workers, or name more "
            "machines with --scheduler"
        )
    return choose_workers(count, scheduler)


def run_comparison(
    plan: ComparisonPlan,
    out: Path | None,
    workers: Workers,
    listener: Listener,
    *,
    run_reports: bool,
    consent: Consent | None = None,
) -> tuple[Path, Findings]:
    """Make the runs that the folder lacks. Without `consent`, nothing is installed."""
    settings = plan.settings()
    check_store(out, settings)
    if plan.emulated and not isinstance(workers, Cluster):
        workers = here = ThisMachine(plan, consent)
        settings |= here.machine.settings
    with open_store(out, f"compare-{plan.name}", settings) as store, ExitStack() as stack:
        stack.enter_context(listener.sweeping(store.path))
        runs = ComparisonRuns(plan, store, listener, reports=run_reports)
        if plan.emulated and isinstance(workers, Cluster):
            workers = Dispatcher(stack.enter_context(workers.connect(listener)), runs)
        findings = Findings(runs.outcomes(workers))
        write_comparison(store.path, plan, findings, store.order)
    return store.path, findings


def compare_silently(
    plan: ComparisonPlan,
    out: str | Path | Literal[False] | None,
    workers: Workers,
    *,
    run_reports: bool,
) -> Comparison:
    """For the API. With `out` False, no folder is left."""
    with temporary_folder() if out is False else nullcontext(out) as wanted:
        target = None if wanted is None else Path(wanted)
        folder, findings = run_comparison(plan, target, workers, _Warner(), run_reports=run_reports)
        check_lemma1(findings)
        return replace(read_comparison(folder), folder=None if out is False else folder)


def check_lemma1(findings: Findings) -> None:
    if findings.lemma1_breaches():
        raise OlaiaError("a lazy run broke Lemma 1, so its figures are not to be trusted")


class _Warner(Listener):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)
