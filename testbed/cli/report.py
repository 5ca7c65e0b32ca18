"""olaia report"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
) -> None:
    """Build a run's report.html again from its results.json."""
    from testbed.run.page.report import write_report
    from testbed.run.results.saved import read_results, recover_files

    recover_files(folder)
    results = read_results(folder)
    path = write_report(folder, results)
    if not results["complete"]:
        slots = f"{results['summary']['slots']} of {results['planned_slots']} slots"
        print(f"This run is incomplete: the report covers {slots}.")
    print(f"Report: {path}")
