"""olaia fit"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from controller.model.errors import InputError
from testbed.common.files import check_folder, claim_folder


def command(
    samples: Annotated[
        list[Path],
        typer.Argument(
            metavar="SAMPLES.csv...",
            help="Tables with the columns cpu_utilization, mem_utilization and alpha.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.json",
            help="Save the calibration here, with its report beside it as FILE.html.",
        ),
    ] = None,
    chains: Annotated[
        Path | None,
        typer.Option(metavar="CHAINS.csv", help="Judge the path_loss rules on these chains."),
    ] = None,
) -> None:
    """Fit the interference model to saved samples."""
    from testbed.studies.calibration.refit import refit
    from testbed.studies.calibration.report.text import summarize

    if out:
        _check_out(out, [*samples, *([chains] if chains else [])])
    result = refit(samples, chains)
    if result.fit.refused:
        raise InputError(f"{', '.join(map(str, samples))}: no fit: {result.fit.refused}")
    if out:
        # A folder that is already there, such as the user's home, is not ours to lock or walk.
        with nullcontext() if out.parent.is_dir() else claim_folder(out.parent, "fit"):
            result.save(out, out.with_suffix(".html"))
    print(summarize(result.document), *(f"Note: {note}" for note in result.notes), sep="\n")
    if out:
        print(f"\nCalibration: {out} (for --calibration)\nReport: {out.with_suffix('.html')}")


def _check_out(out: Path, inputs: list[Path]) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder; name a file, such as {out / 'fit.json'}")
    if out.resolve() in {path.resolve() for path in inputs}:
        raise InputError(f"--out {out} is one of the input files")
    if out.suffix.lower() in (".csv", ".html"):
        raise InputError(f"--out {out}: a calibration is JSON; try {out.with_suffix('.json')}")
    check_folder(out.parent, resume=True)
