"""Takes a checkout from a bare python3 to the olaia command in .venv.

Everything that this imports must stay within the standard library.
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from controller.model.errors import InputError, OlaiaError
from testbed.common.privileges import require_root
from testbed.install import machine
from testbed.install.environments import (
    checkout_venv_ready,
    filling_checkout_venv,
    has_libraries,
    make_checkout_venv,
    python_of,
)
from testbed.install.packages import VENV_PACKAGE, install_packages
from testbed.install.ryu import ryu_python
from testbed.install.system import endings_interrupt, say

CHECKOUT = Path(__file__).resolve().parents[2]

_HELP = """\
Usage: sudo {script} [OPTIONS]

{summary}

Options:{simulate}
  -y, --yes     Install what is missing without asking.
  --no-install  Only report what is missing.
  -h, --help    Show this message and exit.

It takes every option of `olaia {verb}`. They are in docs/commands.md,
and are listed here once the first run has made .venv."""
_SIMULATE_HELP = (
    "\n  --simulate    Only predict, without packets or root; it takes `olaia simulate`'s options."
)
_USE_CASE_HELP = """\
The algorithm places and moves VNFs while real packets cross them. The run ends with predicted
beside measured figures, and a report."""
_SET_UP_FLAGS = ("-y", "--yes", "--no-install")


def launch(verb: Sequence[str], summary: str | None, *, tests: bool = False) -> NoReturn:
    """Set up .venv if need be, and become `olaia VERB` with this script's arguments."""
    arguments = sys.argv[1:]
    try:
        if {"-h", "--help"} & set(arguments):
            _help(verb, summary or "")
        elif "--simulate" not in arguments:
            with endings_interrupt():
                _prepare([*verb, *arguments], tests)
        if "--simulate" in arguments:
            verb, arguments = _prepare_simulation(verb, arguments)
        python = str(python_of(CHECKOUT / ".venv"))
        # Not -m, which would let files in the current folder stand in for our modules.
        os.execv(python, [python, str(CHECKOUT / ".venv/bin/olaia"), *verb, *arguments])
    except (OlaiaError, OSError) as error:
        say(f"olaia: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        say("olaia: interrupted")
        sys.exit(130)


def launch_setup() -> NoReturn:
    """The body of scripts/setup.sh."""
    for_tests = "--dev" in sys.argv
    sys.argv = ["scripts/setup.sh", *(word for word in sys.argv[1:] if word != "--dev")]
    launch(
        ["setup", "--ryu"] if for_tests else ["setup"],
        "Install what emulation needs. With --dev, also what the tests need.",
        tests=for_tests,
    )


def _help(verb: Sequence[str], summary: str) -> None:
    """Returns only if the verb can list its own options."""
    if verb[0] == "run":
        summary = f"{summary.strip()}\n\n{_USE_CASE_HELP}"
    if checkout_venv_ready(CHECKOUT):
        if verb[0] == "run":
            print(f"{summary.strip()}\n{_SIMULATE_HELP}\n", flush=True)
        return
    script = f"python3 {sys.argv[0]}" if sys.argv[0].endswith(".py") else sys.argv[0]
    simulate = _SIMULATE_HELP if verb[0] == "run" else ""
    print(
        _HELP.format(script=script, summary=summary.strip(), verb=" ".join(verb), simulate=simulate)
    )
    sys.exit(0)


def _prepare_simulation(verb: Sequence[str], given: list[str]) -> tuple[list[str], list[str]]:
    """The verb and arguments for .venv. A Python that has the libraries does the run itself."""
    if verb[0] != "run":
        raise InputError("only the use cases' scripts take --simulate; this one needs real packets")
    verb = ["simulate", *verb[1:]]
    arguments = [word for word in given if word not in ("--simulate", *_SET_UP_FLAGS)]
    if not checkout_venv_ready(CHECKOUT):
        if has_libraries(CHECKOUT):
            program = "from testbed.cli.main import main; main()"
            code = f"import sys; sys.path[0] = {str(CHECKOUT)!r}; {program}"
            os.execv(sys.executable, [sys.executable, "-B", "-c", code, *verb, *arguments])
        with endings_interrupt():
            _ask(machine.Missing(venv=True), given)
            make_checkout_venv(CHECKOUT)
    return verb, arguments


def _ask(missing: machine.Missing, arguments: list[str]) -> None:
    machine.get_consent(
        missing.describe(),
        yes=bool({"-y", "--yes"} & set(arguments)),
        no_install="--no-install" in arguments,
    )


def _prepare(arguments: list[str], tests: bool) -> None:
    """The verb does the rest, after checking its arguments; the question covers that too."""
    require_root("setting up")
    venv_missing = not checkout_venv_ready(CHECKOUT, dev=tests)
    if not venv_missing and not tests:
        return
    wants_ryu = bool({"--ryu", "ryu", "--controller=ryu"} & set(arguments))
    missing = machine.find_missing(ryu=wants_ryu, venv_missing=venv_missing, tests=tests)
    _ask(missing, arguments)
    os.environ[machine.AGREED_VARIABLE] = "1"
    packages = missing.packages
    if VENV_PACKAGE in packages:
        install_packages(packages)
        packages = ()
    with filling_checkout_venv(CHECKOUT, dev=tests):
        if packages:
            install_packages(packages)
        if missing.ryu:
            ryu_python()
