"""What runs and calibrations record of the machine that made them."""

import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any


def this_platform() -> dict[str, str]:
    """`machine` is one line that samples carry too; it holds no host name."""
    return {
        "machine": f"{_processor()}, {os.cpu_count()} cores, {platform.machine()}",
        "kernel": f"{platform.system()} {platform.release()}",
    }


def base_platform() -> dict[str, Any]:
    """Return what any run knows of its platform. An emulator adds to it."""
    try:
        version = metadata.version("olaia-testbed")
    except metadata.PackageNotFoundError:
        version = "not installed"
    return {
        "olaia": version,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "machine": this_platform()["machine"],
        "datapath": None,
        "ids_engine": None,
        "scaling": None,
        "work": None,
    }


def _processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    for line in lines:
        key, _, value = line.partition(":")
        if key.strip() == "model name":
            return " ".join(value.split())
    return platform.processor() or "unknown processor"
