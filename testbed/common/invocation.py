"""How a message spells an olaia command, so that it works as typed."""

import os
import shlex
import shutil
import sys
from pathlib import Path

_PACKAGE_ROOT = Path(__file__).resolve().parents[2]


def olaia_command(*words: object, sudo: bool = False) -> str:
    """Such as `sudo .venv/bin/olaia clean`, for the current folder. Each word is quoted."""
    arguments = [str(word) for word in words]
    program = _installed_program()
    if program is None and arguments[:1] == ["setup"]:
        start, arguments = [_shortest(_PACKAGE_ROOT / "scripts/setup.sh")], arguments[1:]
    elif program is None:
        start = ["env", f"PYTHONPATH={_PACKAGE_ROOT}", sys.executable, "-m", "testbed.cli.main"]
    elif not sudo and shutil.which("olaia") == str(program):  # sudo has a PATH of its own
        start = ["olaia"]
    else:
        start = [_shortest(program)]
    # Root on a machine without sudo needs none.
    prefix = ["sudo"] if sudo and (os.geteuid() != 0 or shutil.which("sudo")) else []
    return shlex.join([*prefix, *start, *arguments])


def _installed_program() -> Path | None:
    started = Path(sys.argv[0] if sys.argv else "").absolute()
    places = (started, Path(sys.executable).with_name("olaia"), _PACKAGE_ROOT / ".venv/bin/olaia")
    return next((path for path in places if path.name == "olaia" and path.is_file()), None)


def _shortest(program: Path) -> str:
    try:
        relative = program.relative_to(Path.cwd())
    except (ValueError, OSError):
        return str(program)
    return str(relative) if len(relative.parts) > 1 else f"./{relative}"
