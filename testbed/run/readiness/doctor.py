"""What `olaia doctor` looks at."""

import os
import platform
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import OlaiaError
from testbed.common.invocation import olaia_command
from testbed.install.docker_engine import UnusableEngine, engine_version
from testbed.install.images import current_images
from testbed.install.machine import find_missing
from testbed.install.ryu import ryu_ready

# Words in an error message, and what cures that error.
_KNOWN_CURES = {
    "apparmor": "run `sudo apt-get install apparmor`, then restart Docker",
    "no space left": "free some disk space; `docker system df` shows Docker's share",
    "/dev/net/tun": "run `sudo modprobe tun`",
    "operation not permitted": "use a VM or a real machine; this root may not make namespaces",
    "cgroup": "boot with the cpu and memory cgroup controllers on, then restart Docker",
}


@dataclass(frozen=True)
class Diagnosis:
    subject: str
    detail: str
    fix: str | None = None  # None if the check passed


def run_checks() -> Iterator[Diagnosis]:
    """Ends early at a failure that the later checks depend on."""
    yield Diagnosis("machine", _describe_machine())
    set_up = f"run `{olaia_command('setup', sudo=True)}`"
    try:
        missing = find_missing()
    except UnusableEngine as error:
        cause, _, cure = str(error).partition(". ")
        yield Diagnosis("Docker", cause, cure)
        return
    if missing.packages:
        yield Diagnosis("packages", f"missing: {', '.join(missing.packages)}", set_up)
    else:
        yield Diagnosis("packages", "all there")
    if missing.engine:
        yield Diagnosis("Docker", "no engine answers", set_up)
        return
    yield Diagnosis("Docker", f"engine {engine_version()}")
    if missing.images:
        yield Diagnosis("images", "missing or out of date", set_up)
        return
    images = current_images()
    yield Diagnosis("images", f"{len(images.tags)} kinds of VNF")
    yield Diagnosis("IDS engine", images.ids_note or images.ids_engine)
    yield Diagnosis("Ryu 4.34", "installed" if ryu_ready() else "installed when first asked for")
    if not missing.packages:
        yield _try_for_real()


def cure_for(error: str) -> str:
    """What to try, after the trial has failed with this message."""
    return next(
        (cure for words, cure in _KNOWN_CURES.items() if words in error.lower()),
        f"run `{olaia_command('clean', sudo=True)}`, restart Docker, and try again",
    )


def _describe_machine() -> str:
    cgroups = 2 if Path("/sys/fs/cgroup/cgroup.controllers").exists() else 1
    memory_gib = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"Linux {platform.release()}, {len(os.sched_getaffinity(0))} cores, {memory_gib:.0f} GiB, "
        f"cgroup v{cgroups}, Python {platform.python_version()}"
    )


def _try_for_real() -> Diagnosis:
    from testbed.run.readiness.selftest import start_switch_and_container

    try:
        start_switch_and_container()
    except (OlaiaError, OSError) as error:
        return Diagnosis("trial", str(error), cure_for(str(error)))
    return Diagnosis("trial", "a switch and a container started")
