import os
import tempfile
from pathlib import Path

import pytest

from tests.shared_slice import (  # noqa: F401
    pytest_collection_modifyitems,
    pytest_runtest_teardown,
    running,
)

# Under sudo the tests' folders are root's, where the user who typed it could not write.
os.environ.pop("SUDO_UID", None)
os.environ.pop("SUDO_GID", None)


@pytest.fixture
def sudo_home(monkeypatch):
    """The current folder, owned by user 4321, who typed sudo. Needs root.

    Beside it is root's folder `closed`, with the file `secret`, which only root's group can read.
    """
    with tempfile.TemporaryDirectory() as top:
        home, closed = Path(top, "home"), Path(top, "closed")
        Path(top).chmod(0o755)
        home.mkdir()
        os.chown(home, 4321, 4322)
        closed.mkdir(mode=0o755)
        (closed / "secret").write_text("secret words")
        (closed / "secret").chmod(0o660)
        monkeypatch.setenv("SUDO_UID", "4321")
        monkeypatch.setenv("SUDO_GID", "4322")
        monkeypatch.chdir(home)
        yield home
