"""One piece of a sweep's work, wherever it is carried out."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError

# It pickles, takes an empty scratch folder, and returns something that pickles.
Job = Callable[[Path], Any]
Keep = Callable[[str, Any], None]
Notify = Callable[[str], None]


def carry_out(name: str, job: Job, scratch: Path) -> Any:
    """What every kind of worker does with a job."""
    folder = Path(tempfile.mkdtemp(dir=scratch, prefix="olaia-"))
    try:
        return job(folder)
    except OlaiaError as error:
        kind = InputError if isinstance(error, InputError) else OlaiaError
        raise kind(f"run {name}: {error}") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
