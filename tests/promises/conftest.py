import shutil

import pytest


@pytest.fixture(autouse=True)
def uncalibrated_machine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "state"))


@pytest.fixture
def copy_of(tmp_path):
    """Commands write into the folder that they open, so they get a copy of a stored one."""
    return lambda stored: shutil.copytree(stored, tmp_path / stored.name)
