"""The olaia command. Exit status: 0 done, 1 failed, 2 bad input, 130 interrupted."""

import functools
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

import typer

from controller.model.errors import InputError, OlaiaError
from testbed.cli.groups import with_groups_spread
from testbed.common.signals import signals_interrupt

# Each is testbed/cli/<verb>.py with a function `command`, whose docstring is its help.
_VERBS: list[str] = [
    # one verb a line
    "run",
    "simulate",
    "check",
    "compare",
    "reproduce",
    "report",
    "calibrate",
    "fit",
    "migrate",
    "setup",
    "doctor",
    "clean",
]


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Run one verb, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every locale has an α
    with signals_interrupt():
        try:
            build_app()(args=None if argv is None else list(argv), prog_name="olaia")
        except KeyboardInterrupt:
            _leave("interrupted", 130)
    sys.exit(0)


def build_app() -> typer.Typer:
    """The parser of every verb."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for verb in _VERBS:
        command = importlib.import_module(f"testbed.cli.{verb}").command
        summary = command.__doc__.splitlines()[0]  # or the list would cut it short
        app.command(verb, short_help=summary)(_guarded(with_groups_spread(command)))
    return app


def _root() -> None:
    """Place and migrate VNFs in a 5G slice, on real packets or in simulation.

    Start with `simulate autonomous`, which needs no root. `VERB --help` lists a verb's flags, and
    docs/tutorial.md walks through the rest.
    """


def _guarded(command: Callable[..., Any]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt:
            _leave("interrupted", 130)
        except (typer.Exit, typer.Abort, typer.BadParameter, BrokenPipeError):
            raise
        except Exception as error:
            if os.environ.get("OLAIA_TRACEBACK"):
                raise
            _leave(_explain(error), 2 if isinstance(error, InputError) else 1)

    return guarded


def _explain(error: Exception) -> str:
    if isinstance(error, OlaiaError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (OLAIA_TRACEBACK=1 shows where)"


def _leave(message: str, status: int) -> NoReturn:
    with suppress(OSError):
        print(f"olaia: {message}", file=sys.stderr)
    sys.exit(status)


if __name__ == "__main__":
    main()
