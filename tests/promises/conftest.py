import shutil

import pytest

from tests.promises.observe import FORMAT_1


@pytest.fixture(autouse=True)
def uncalibrated_machine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "state"))


@pytest.fixture
def copy_of(tmp_path):
    """Commands write into the folder that they open, so they get a copy of a stored one."""
    return lambda name: shutil.copytree(FORMAT_1 / name, tmp_path / name)
