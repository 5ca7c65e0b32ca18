"""A sweep on the terminal. Names are printed as they are, never read as markup."""

import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table

_MOST_LINES = 40  # of progress, where there is no terminal for a bar


class Listener(Protocol):
    def note(self, message: str) -> None: ...

    def begin(self, total: int, kept: int) -> None: ...

    def finished(self, name: str) -> None: ...


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


class SweepTerminal:
    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = 200
        self._progress = Progress(
            "runs",
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self._console,
            refresh_per_second=1,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._bar = self._progress.add_task("runs", total=None)
        self._total = self._done = 0

    def say(self, message: str, style: str | None = None) -> None:
        self._console.print(_plain(message), style=style, soft_wrap=True)

    def note(self, message: str) -> None:
        self.say(message, "cyan")

    def begin(self, total: int, kept: int) -> None:
        self._total, self._done = total, kept
        self._progress.update(self._bar, total=total, completed=kept)
        if kept:
            self.note(f"Resuming: {kept:,} of {total:,} runs are already there.")

    def finished(self, name: str) -> None:
        self._done += 1
        self._progress.update(self._bar, completed=self._done)
        if not self._console.is_terminal and self._done % -(-self._total // _MOST_LINES) == 0:
            self.say(f"{self._done:,} of {self._total:,} done: {name}")

    @contextmanager
    def sweeping(self, folder: Path) -> Iterator[None]:
        """Show the bar and, if the sweep stops early, how to go on."""
        try:
            with self._progress:
                yield
        except BaseException:
            if self._done:
                with suppress(OSError):
                    self.say(
                        f"Stopped with {self._done:,} of {self._total:,} runs kept. To go on, "
                        f"repeat the command with --out {shlex.quote(str(folder))}"
                    )
            raise

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]], texts: int = 1) -> None:
        """The first `texts` columns hold text, and the others figures."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for position, title in enumerate(header):
            table.add_column(
                _plain(title), justify="left" if position < texts else "right", overflow="fold"
            )
        for row in rows:
            table.add_row(*map(_plain, row))
        self._console.print(table)
