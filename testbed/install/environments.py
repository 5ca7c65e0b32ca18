"""Virtual environments: the checkout's .venv, and the steps that Ryu's shares with it."""

import io
import multiprocessing
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from importlib import metadata
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.install.packages import SYSTEM_PYTHON
from testbed.install.system import STATE_DIR, fingerprint, load_state, locked, run, save_state, step

_STAMP = "olaia-stamp.json"
# Python runs this line at every start. Root's __pycache__ folders would be ones that the
# checkout's owner cannot delete. Our own cache stands in for pip's compiling, so it is filled even
# under PYTHONDONTWRITEBYTECODE, where each start would otherwise compile SciPy again.
_CACHE_ROOTS_BYTECODE = (
    "import os, sys; os.geteuid() == 0 and vars(sys).update("
    f"pycache_prefix={str(STATE_DIR / 'pycache')!r}, dont_write_bytecode=False)\n"
)


def python_of(venv: Path) -> Path:
    return venv / "bin" / "python"


def create_venv(venv: Path) -> None:
    """Keep one that works. Prefer the system's Python, which every user can run."""
    if not _runs(python_of(venv), "import pip"):
        suits = _runs(SYSTEM_PYTHON, "import ensurepip, sys; assert sys.version_info >= (3, 10)")
        clear = ["--clear"] if (venv / "pyvenv.cfg").exists() else []
        run([SYSTEM_PYTHON if suits else sys.executable, "-I", "-m", "venv", *clear, venv])
    for site_packages in venv.glob("lib/python*/site-packages"):
        (site_packages / "00-olaia-bytecode.pth").write_text(_CACHE_ROOTS_BYTECODE)


def pip_install(venv: Path, arguments: Sequence[str]) -> None:
    # Most modules are never imported, so compiling them all only costs time.
    pip = [str(python_of(venv)), "-I", "-m", "pip", "install", "--no-input", "--no-compile"]
    try:
        run([*pip, "--prefer-binary", *arguments])
    except OlaiaError as error:
        raise OlaiaError(f"pip could not fill {venv}. {error}") from error


def is_stamped(venv: Path, part: str, inputs: str) -> bool:
    return load_state(venv / _STAMP).get(part) == _stamp(venv, inputs)


def stamp(venv: Path, part: str, inputs: str) -> None:
    """Record, last of all, that an installation is whole."""
    save_state(venv / _STAMP, {**load_state(venv / _STAMP), part: _stamp(venv, inputs)})


def checkout_venv_ready(checkout: Path, *, dev: bool = False) -> bool:
    return is_stamped(checkout / ".venv", "dev" if dev else "run", _requirements(checkout))


def has_libraries(checkout: Path) -> bool:
    """Whether the running Python has every dependency, and none too old."""

    def release(version: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", version)[:2]]

    listed = _requirements(checkout).partition("\ndependencies = [")[2].partition("\n]")[0]
    try:
        return all(
            release(metadata.version(name)) >= release(least)
            for name, least in re.findall(r'"([\w.-]+)(?:>=)?([^"]*)"', listed)
        )
    except metadata.PackageNotFoundError:
        return False


def make_checkout_venv(checkout: Path, *, dev: bool = False) -> None:
    venv = checkout / ".venv"
    lock_folder = STATE_DIR if os.geteuid() == 0 else venv  # simulating needs no root
    with locked("venv", lock_folder), step("filling .venv"):
        if checkout_venv_ready(checkout, dev=dev):  # another set-up was first
            return
        try:
            create_venv(venv)
            pip_install(venv, ["--editable", f"{checkout}[dev]" if dev else str(checkout)])
            for part in ("run", "dev") if dev else ("run",):
                stamp(venv, part, _requirements(checkout))
        finally:
            _give_to_owner(checkout, [venv, *checkout.glob("*.egg-info")])


@contextmanager
def filling_checkout_venv(checkout: Path, *, dev: bool) -> Iterator[None]:
    """Make it during the block: pip keeps only one core busy, as does apt."""

    def fill_quietly() -> None:
        os.setsid()  # so that only our one signal interrupts it
        with suppress(OlaiaError, OSError, KeyboardInterrupt), redirect_stderr(io.StringIO()):
            make_checkout_venv(checkout, dev=dev)

    if checkout_venv_ready(checkout, dev=dev):
        yield
        return
    filling = multiprocessing.get_context("fork").Process(target=fill_quietly)
    filling.start()
    try:
        yield
        with step("finishing .venv"):
            filling.join()
    finally:
        filling.terminate()
        filling.join()
    if not checkout_venv_ready(checkout, dev=dev):
        make_checkout_venv(checkout, dev=dev)  # again, and this time its error is shown


def _requirements(checkout: Path) -> str:
    return (checkout / "pyproject.toml").read_text()


def _stamp(venv: Path, inputs: str) -> str:
    """Moving the folder or upgrading Python breaks an environment, so both count."""
    python = python_of(venv)
    return fingerprint(inputs, os.fsencode(venv), str(python.resolve()), str(python.exists()))


def _runs(python: Path, code: str) -> bool:
    try:
        run([python, "-I", "-B", "-c", code])
    except OlaiaError:
        return False
    return True


def _give_to_owner(checkout: Path, folders: list[Path]) -> None:
    present = [folder for folder in folders if folder.exists()]
    if present and checkout.stat().st_uid != 0:
        run(["chown", "-R", "--no-dereference", "--from=0", f"--reference={checkout}", *present])
