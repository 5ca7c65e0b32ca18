import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from testbed.cli.main import main
from testbed.run.coefficients.store import choose_coefficients
from testbed.run.results.samples import Sample, write_samples
from testbed.studies.calibration.fit.chains import Chain, ChainVnf, write_chains
from testbed.studies.calibration.refit import refit

ODD_KIND = "<b>$\\x$\x1b[2J防"


@pytest.fixture
def olaia(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_samples(
        Path("a.csv"),
        [
            Sample(n / 8, mem, 1 - 0.05 * n - 0.1 * mem, kind, f"{n} {mem}", n)
            for n in range(1, 9)
            for mem in (0.2, 0.8)
            for kind in ("snort", ODD_KIND)
        ],
    )

    def olaia(*arguments):
        with pytest.raises(SystemExit) as leaving:
            main(["fit", *arguments])
        return leaving.value.code, "".join(capsys.readouterr())

    return olaia


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_a_fit_is_saved_reported_and_usable(olaia):
    hops = (ChainVnf("a", 1, 0.5, 4), ChainVnf("b", 1, 0.5, 4), ChainVnf("b", 1, 0.5, 4))
    write_chains(Path("chains.csv"), [Chain(str(n), hops, 0.55) for n in range(3)])
    status, output = olaia("a.csv", "--chains", "chains.csv", "--out", "new/c.json")
    assert status == 0
    assert "k1  -0.400" in output
    assert "\x1b" not in output
    chosen = choose_coefficients("new/c.json", SimpleNamespace(interference=None))
    model, warnings = chosen.interference, list(chosen.warnings)
    assert (model.k0, model.k1, model.k2, warnings) == (1, -0.4, -0.1, [])
    assert json.loads(Path("new/c.json").read_text())["chains"]["supported"] == "bottleneck"
    page = Path("new/c.html").read_text()
    assert re.findall(r'src="(.{15})', page) == ["data:image/png;"] * 5
    assert len(list(Path("new").glob("c-*.png"))) == 5
    assert "&lt;b&gt;$" in page
    assert "<b>$" not in page

    assert olaia("a.csv", "--out", "new/c.json")[0] == 0
    assert not Path("new/c-chains.png").exists()


def test_without_out_nothing_is_written(olaia):
    assert (olaia("a.csv")[0], files()) == (0, ["a.csv"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a.csv", "--out", "a.csv"], "one of the input files"),
        (["a.csv", "--out", "."], "is a folder"),
        (["a.csv", "--out", "b.csv"], "b.json"),
        (["a.csv", "--out", "a.csv/c.json"], "not a folder"),
        (["a.csv", "a.csv"], "same samples"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_bad_arguments(olaia, arguments, words):
    status, output = olaia(*arguments)
    assert (status, files()) == (2, ["a.csv"])
    assert words in output


def test_no_fit_leaves_an_earlier_calibration_alone(olaia):
    write_samples(Path("a.csv"), [Sample(0.5, 0.5, 0.9, run=str(n)) for n in range(9)])
    Path("c.json").write_text("earlier")
    status, output = olaia("a.csv", "--out", "c.json")
    assert (status, Path("c.json").read_text()) == (2, "earlier")
    assert "neither utilization varies" in output


def test_a_refused_fit_can_still_be_reported(tmp_path):
    write_samples(tmp_path / "a.csv", [Sample(0.5, 0.5, 0.9, discarded="the switch was the limit")])
    refit([tmp_path / "a.csv"]).save(tmp_path / "c.json", tmp_path / "c.html")
    assert "1: the switch was the limit" in (tmp_path / "c.html").read_text()
