import shlex
from contextlib import closing

import pytest

from testbed.cli.main import main
from tests.testbed.studies.dask_cluster import LoopbackCluster


@pytest.fixture
def olaia(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "state"))

    def olaia(line):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(line))
        return (ending.value.code, *capsys.readouterr())

    return olaia


@pytest.fixture
def cluster(tmp_path):
    with closing(LoopbackCluster(tmp_path)) as cluster:
        yield cluster


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small comparison's time."""
    monkeypatch.setattr("testbed.studies.compare.report.page.comparison_figures", lambda *_: ())
