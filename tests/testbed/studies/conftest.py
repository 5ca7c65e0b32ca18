import pytest

from testbed.cli.main import main


@pytest.fixture
def olaia(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "state"))

    def olaia(line):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        return (ending.value.code, *capsys.readouterr())

    return olaia


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small comparison's time."""
    monkeypatch.setattr("testbed.studies.compare.page.comparison_figures", lambda findings: ())
