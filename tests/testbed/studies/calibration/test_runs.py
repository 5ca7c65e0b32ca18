"""A calibration's runs are tried again, kept and resumed."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from testbed.emulator.vnfs import rule_check
from testbed.run.results.samples import Sample
from testbed.studies.calibration.fit.chains import Chain, ChainVnf
from testbed.studies.calibration.measure.plan import ChainRun, CrowdRun, Tenant
from testbed.studies.calibration.runs import CalibrationRuns
from testbed.studies.sweep.engine import Listener
from testbed.studies.sweep.pool import LocalCores
from testbed.studies.sweep.store import ORIGIN, open_store


def test_spoiled_runs_wait_for_their_turn_and_a_restart_knows_what_is_done(tmp_path):
    plan = [CrowdRun(name, (Tenant("nat", 0.5, 0.5),)) for name in ("a", "b", "b1")]
    plan.append(ChainRun("chains", (), ()))
    tried = []

    def measure(run, name):
        tried.append(name)
        if name == "chains":
            return [Chain("c", (ChainVnf("s", 1, 1, 2),) * 2, 0.5, name)]
        return [Sample(1, 1, 0.5, run=name, discarded="" if name == "b-try2" else "late")]

    def work(*how):
        with open_store(tmp_path, "calibration", {"the command": "calibrate"}) as store:
            return list(CalibrationRuns(plan, measure, store, Listener()).run(LocalCores(1), *how))

    assert work(3, lambda name: name != "b1") == ["b", "chains"]
    assert tried == ["a", "b", "b1", "chains", "a-try2", "b-try2", "a-try3"]
    tried.clear()
    assert (work(), tried) == (["b", "chains"], ["a-try4", "b1-try2"])


@pytest.fixture
def machine(monkeypatch):
    """On it, every calibration is interrupted after one run."""
    machine = {"the datapath": "user", "the IDS engine": "Suricata 7"}

    def calibrate(settings, options, capture, store, terminal):
        (store.path / "samples.csv").write_text(f"skipping: {options.skip_bad_rules}")
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr("testbed.install.machine.ensure_machine", lambda **flags: None)
    monkeypatch.setattr("testbed.studies.sweep.inputs.machine_settings", lambda *_: dict(machine))
    monkeypatch.setattr("testbed.studies.calibration.campaign.calibrate", calibrate)
    images = SimpleNamespace(ids_engine="Suricata 7", tag=str)
    monkeypatch.setattr(rule_check, "current_images", lambda: images)
    monkeypatch.setattr(rule_check, "_verdict", lambda *_: {"refused": {}, "peak_bytes": 1})
    return machine


def test_a_bad_rule_is_refused_at_the_start_or_else_skipped(olaia, machine):
    rule = "alert udp {} any -> any any (sid:{};)\n"
    Path("my.rules").write_text(rule.format("any", 1) + rule.format("$UNKNOWN", 2))
    status, _, error = olaia("calibrate --rules my.rules --out c")
    assert (status, "--skip-bad-rules" in error, Path("c").exists()) == (2, True, False)
    status, out, _ = olaia("calibrate --rules my.rules --out c --skip-bad-rules")
    assert (status, "It cannot take 1" in out) == (130, True)
    assert Path("c/samples.csv").read_text() == "skipping: True"


@pytest.mark.parametrize(
    "cause", ["--overcommit", "--rules", "the datapath", "the IDS engine", "measuring code"]
)
def test_a_calibration_resumes_only_while_nothing_changed(olaia, machine, monkeypatch, cause):
    line, rules = "calibrate --rules my.rules", Path("my.rules")
    rules.write_text("# one")
    assert olaia(line)[0] == olaia(line)[0] == 130
    (folder,) = Path("results").iterdir()
    if cause == "--overcommit":
        line += " --overcommit 1"
    elif cause == "--rules":
        rules.write_text("# another")
    elif cause in machine:
        machine[cause] = "another"
    else:
        monkeypatch.setattr("testbed.studies.sweep.fingerprint._code_digest", lambda _: "edited")
    status, _, error = olaia(f"{line} --out {folder}")
    assert (status, f"{cause} was" in error) == (2, True)
    assert (olaia(line)[0], len(list(Path("results").iterdir()))) == (130, 2)


def test_a_folder_that_the_release_left_unfinished_is_pointed_to_fit(olaia):
    Path("old").mkdir()
    Path("old/unfinished.json").write_text("{}")
    status, _, error = olaia("calibrate --out old")
    assert (status, "olaia fit old/samples.csv" in error) == (2, True)


@pytest.mark.parametrize("origin", [{}, {ORIGIN: "a stranger's"}])
def test_a_folder_from_elsewhere_is_never_resumed(olaia, machine, origin):
    machine[ORIGIN] = "mine"
    planted = Path("results/calibration-29990101-000000")
    with open_store(planted, "", {"the command": "calibrate", **origin}):
        (planted / "samples.csv").write_text("planted")
    status, _, error = olaia(f"calibrate --out {planted}")
    assert (status, "not begun by you on this machine" in error) == (2, True)
    assert olaia("calibrate")[0] == olaia("calibrate")[0] == 130
    assert len(list(Path("results").iterdir())) == 2
