"""Lines, tables and progress bars on the terminal. Names are never read as markup."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from testbed.common.signals import silence

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def _plain(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)


def _plain_lines(text: str) -> str:
    return "\n".join(map(_plain, text.split("\n")))


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """The work matters more than its reader: after `| head`, it goes on unseen."""
        self.quiet = True
        silence([sys.stdout.fileno()])


class Printer:
    """What a run and a sweep both print with."""

    def __init__(self) -> None:
        self.console = _Console(markup=False, highlight=False, emoji=False)
        if not self.console.is_terminal:
            self.console.width = 200
        self._progress = Progress(
            "{task.description}",
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self.console,
            refresh_per_second=2,  # the terminal shares its cores with the packets
            transient=True,
            disable=not self.console.is_terminal,
        )

    def say(self, message: str, style: str = "") -> None:
        self.console.print(Text(_plain(message), style), soft_wrap=True)

    def note(self, message: str) -> None:
        self.say(message, "cyan")

    def warn(self, message: str) -> None:
        self.say(f"Warning: {message}", "yellow")

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        texts: int = 1,
        total: Sequence[str] = (),
    ) -> None:
        """The first `texts` columns hold text, and the others figures. `total` ends it in bold."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
        for position, title in enumerate(header):
            table.add_column(
                _plain_lines(title),
                justify="left" if position < texts else "right",
                overflow="fold",
            )
        for row in rows:
            table.add_row(*map(_plain_lines, row))
        if total:
            table.add_row(*map(_plain_lines, total), style="bold")
        self.console.print(table)

    def add_bar(self, label: str, total: int | None = None) -> Callable[[int, int], None]:
        """Returns what moves the bar: call it with how many are done, and of how many."""
        task = self._progress.add_task(label, total=total)
        return lambda done, total: self._progress.update(task, completed=done, total=total)

    @contextmanager
    def progress_bars(self) -> Iterator[None]:
        """Show the bars meanwhile, if this is a terminal."""
        with self._progress:
            yield
