"""One piece of a sweep's work, wherever it is carried out."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError
from testbed.common.files import temporary_folder

# It pickles, takes an empty scratch folder, and returns something that pickles.
Job = Callable[[Path], Any]


def do_job(name: str, job: Job, scratch: Path | None) -> Any:
    """What every kind of worker does with a job."""
    with temporary_folder(scratch) as folder:
        try:
            return job(folder)
        except OlaiaError as error:
            kind = InputError if isinstance(error, InputError) else OlaiaError
            raise kind(f"run {name}: {error}") from error
