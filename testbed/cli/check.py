"""olaia check"""

from typing import Annotated

import typer


def command(
    algorithm: Annotated[
        str, typer.Argument(metavar="FILE.py:Class", help="As for --algorithm, arguments included.")
    ],
) -> None:
    """Simulate your algorithm on small, awkward cases, and explain what goes wrong."""
    from controller.api import check

    report = check(algorithm)
    print(report)
    if not report.ok:
        raise typer.Exit(1)
