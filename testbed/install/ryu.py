"""Ryu 4.34, in an environment of its own: it needs older tools than the rest of the project."""

from pathlib import Path

from testbed.install import environments
from testbed.install.system import STATE_DIR, locked, step

_VENV = STATE_DIR / "ryu"
# Ryu's set-up calls a function that setuptools 68 lacks; Python 3.12 needs at least 66.1.
_BUILD_TOOLS = ("setuptools>=66.1,<67.6", "wheel<0.46", "pbr")
_RYU = "ryu==4.34"
_INPUTS = " ".join([*_BUILD_TOOLS, _RYU])


def ryu_ready() -> bool:
    return environments.is_stamped(_VENV, "ryu", _INPUTS)


def ryu_python() -> Path:
    """A Python that can import ryu. The first call installs it, which needs the network."""
    with locked("ryu"):
        if not ryu_ready():
            with step("installing Ryu 4.34"):
                environments.create_venv(_VENV)
                environments.pip_install(_VENV, _BUILD_TOOLS)
                environments.pip_install(_VENV, ["--no-build-isolation", "--no-deps", _RYU])
                # Apart, because the old build tools do not suit what Ryu depends on.
                environments.pip_install(_VENV, [_RYU])
                environments.stamp(_VENV, "ryu", _INPUTS)
    return environments.python_of(_VENV)
