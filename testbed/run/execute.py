"""One run, from its first slot to its last."""

from pathlib import Path

from testbed.run.open_run import RunObserver, open_run
from testbed.run.page.live import LiveView
from testbed.run.plan import RunPlan
from testbed.run.results.schema import Results


def execute_run(
    plan: RunPlan,
    folder: Path | None,
    *,
    observer: RunObserver | None = None,
    live: LiveView | None = None,
    report: bool = True,
    detail: bool | None = None,
) -> Results:
    """As `open_run`, with every slot served. Returns the content of its results.json."""
    with open_run(plan, folder, observer=observer, live=live, report=report, detail=detail) as run:
        if plan.emulation and plan.emulation.mininet_cli:
            from testbed.run.interactive.prompt import Prompt

            Prompt(run).converse()
        while not run.loop.finished:
            run.step()
    return run.folder.results
