"""Gets a machine ready to emulate: says what is missing, asks once, and installs it."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from controller.model.errors import OlaiaError
from testbed.common.privileges import require_root
from testbed.install.docker_engine import engine_version, require_usable_engine, start_engine
from testbed.install.images import ImageSources, ensure_images, images_ready, saved_sources
from testbed.install.packages import install_packages, missing_packages
from testbed.install.ryu import ryu_python, ryu_ready
from testbed.install.scratch import remove_abandoned_scratch
from testbed.install.system import complete_path, locked, say, step

# Carries the user's answer from a scenario script to the verb that it starts.
AGREED_VARIABLE = "OLAIA_SETUP_AGREED"


@dataclass(frozen=True)
class Missing:
    """What a machine lacks."""

    packages: tuple[str, ...] = ()
    venv: bool = False
    engine: bool = False
    images: bool = False
    ryu: bool = False

    def describe(self) -> list[str]:
        """One phrase for each thing; empty if the machine is ready."""
        parts = (
            (self.packages, f"packages: {', '.join(self.packages)}"),
            (self.venv, "the Python libraries, in .venv"),
            (self.engine, "a running Docker engine"),
            (self.images, "the VNF images" + (", unless Docker has them" if self.engine else "")),
            (self.ryu, "Ryu 4.34"),
        )
        return [text for is_missing, text in parts if is_missing]


def ensure_machine(
    *, yes: bool, no_install: bool, ryu: bool = False, sources: ImageSources | None = None
) -> None:
    """Afterwards the programs are there, Docker runs, and current_images() can be used."""
    require_root("setting up")
    missing = find_missing(ryu=ryu, sources=sources)
    get_consent(missing.describe(), yes=yes, no_install=no_install)
    remove_abandoned_scratch()
    if missing.packages:
        install_packages(missing.packages)
    if missing.engine:
        with locked("engine"), step("starting the Docker engine"):
            start_engine()
            require_usable_engine()
    if not (no_install and sources):
        ensure_images(sources)
    if missing.ryu:
        ryu_python()


def find_missing(
    *,
    ryu: bool = False,
    sources: ImageSources | None = None,
    venv_missing: bool = False,
    tests: bool = False,
) -> Missing:
    """Looks, and changes nothing. Raises UnusableEngine for a Docker that we cannot work with."""
    complete_path()
    require_usable_engine()
    sources = sources or saved_sources()
    engine_missing = engine_version() is None
    images_missing = engine_missing or not images_ready(sources)
    ryu_missing = ryu and not ryu_ready()
    packages = missing_packages(
        engine=engine_missing,
        base_image=images_missing and not sources.base_image,
        venv=venv_missing or ryu_missing,
        tests=tests,
    )
    return Missing(tuple(packages), venv_missing, engine_missing, images_missing, ryu_missing)


def get_consent(missing: Sequence[str], *, yes: bool, no_install: bool) -> None:
    """Return if there is nothing to install, or if we may. Only a terminal is asked."""
    if not missing or (os.environ.get(AGREED_VARIABLE) and not no_install):
        return
    say("\n".join(["This machine lacks:", *(f"  - {item}" for item in missing)]))
    if no_install:
        raise OlaiaError("nothing was installed; leave out --no-install to set this up")
    if not yes and sys.stdin is not None and sys.stdin.isatty():
        print("Set this up now? [Y/n] ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline()
        if not answer or answer.strip().lower() not in ("", "y", "yes"):
            raise OlaiaError("nothing was installed")
    say("Setting up:")
