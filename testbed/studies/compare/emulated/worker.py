"""What a Dask worker does for an emulated comparison.

It works in a child process: an emulation needs a main thread, and changes its environment.
"""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.install.system import locked
from testbed.studies.compare.emulated.machine import EmulatingMachine, Needs
from testbed.studies.compare.job import RunJob, pack_run
from testbed.studies.sweep.process import Process

_RUNNING: dict[str, Process] = {}  # by the token of the sweep that asked


def survey(needs: Needs, scratch: Path) -> EmulatingMachine | OlaiaError:
    """The worker's machine, or why it cannot emulate."""
    with closing(Process(own_group=True)) as process:
        try:
            return process.call(needs.check)
        except OlaiaError as error:
            return error


@dataclass(frozen=True)
class RemoteRun:
    """It returns the run's folder, and the failure if there was one, whose logs are in there."""

    job: RunJob
    needs: Needs
    machine: EmulatingMachine
    token: str

    def __call__(self, scratch: Path) -> tuple[bytes, OlaiaError | None]:
        folder, failure = scratch / "run", None
        with closing(Process(own_group=True, unwinds=True)) as process:
            _RUNNING[self.token] = process
            try:
                process.call(self._emulate, folder, scratch)
            except OlaiaError as error:
                failure = error
            finally:
                del _RUNNING[self.token]
        return pack_run(folder), failure

    def _emulate(self, folder: Path, scratch: Path) -> None:
        # Also against another sweep, and against the last run of a worker that has just died.
        with locked("emulated-comparison"):
            self.needs.check_unchanged(self.machine)
            self.job.fill(folder, scratch)


def interrupt(token: str) -> None:
    """Stop that sweep's run here, if there is one. Dask itself cannot stop a running task."""
    if process := _RUNNING.get(token):
        process.interrupt()
