"""A sweep on the terminal."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.common.console import Printer
from testbed.studies.sweep.engine import Listener

_MOST_LINES = 40  # of progress, where there is no terminal for a bar


class SweepTerminal(Printer, Listener):
    def __init__(self) -> None:
        super().__init__()
        self._move_bar = self.add_bar("runs")
        self._total = self._done = 0

    def begin(self, total: int, kept: int) -> None:
        resumes = kept and not self._total
        self._total, self._done = total, kept
        self._move_bar(kept, total)
        if resumes:
            self.note(f"Resuming: {kept:,} of {total:,} runs are already there.")

    def finished(self, name: str) -> None:
        self._done += 1
        self._move_bar(self._done, self._total)
        if not self.console.is_terminal and self._done % -(-self._total // _MOST_LINES) == 0:
            self.say(f"{self._done:,} of {self._total:,} done: {name}")

    @contextmanager
    def sweeping(self, folder: Path) -> Iterator[None]:
        """Show the bar and, if the sweep stops early, how to go on."""
        try:
            with self.progress_bars():
                yield
        except BaseException:
            if self._done:
                with suppress(OSError):
                    self.say(
                        f"Stopped with {self._done:,} of {self._total:,} runs kept. To go on, "
                        f"repeat the command with --out {shlex.quote(str(folder))}"
                    )
            raise
