import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import pytest

from testbed.cli.main import main
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.results.samples import read_samples
from testbed.studies.calibration.measure.crowding import measure_crowd
from testbed.studies.calibration.measure.plan import CrowdRun, Tenant
from testbed.studies.calibration.measure.rig import open_rig
from testbed.studies.calibration.measure.settings import Settings

ROOT = Path(__file__).resolve().parents[3]
EXAMPLE = ROOT / "examples/counter_vnf/scenario.yaml"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--kinds", "snrot"], "did you mean"),
        (["--pcap", "notes.txt"], "not a pcap"),
        (["--pcap", "notes.txt", "--flows", "3"], "--pcap replaces it"),
        (["--scenario", str(EXAMPLE), "--kinds", "countr"], "did you mean 'counter'"),
        (["--packet-size", "9000"], "between 64 and 1,514"),
        (["--rules", "absent.rules"], "absent.rules"),
        (["--rules", "light", "--kinds", "nat"], "--kinds does not name snort"),
        (["--overcommit", "nan"], "between 1 and 64"),
        (["--out", "."], "not empty"),
    ],
)
def test_bad_input_changes_nothing(arguments, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("notes.txt").write_text("these are no packets at all, only some words")
    with pytest.raises(SystemExit) as leaving:
        main(["calibrate", *arguments])
    assert leaving.value.code == 2
    assert words in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["notes.txt"]


@pytest.mark.emulation
def test_an_interrupted_calibration_resumes_and_finds_contention(tmp_path):
    out, state = tmp_path / "out", tmp_path / "state"
    command = [sys.executable, "-m", "testbed.cli.main", "calibrate", "--no-install", "--out", out]
    command += ["--configurations", "4", "--chain-runs", "1", "--seconds", "1"]
    command += ["--busy-machine"]  # others may share CI's cores
    how = {"cwd": ROOT, "env": os.environ | {"OLAIA_STATE_DIR": str(state)}, "text": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, **how) as first:
        assert any("measured α" in line for line in first.stdout)
        first.send_signal(signal.SIGINT)
        assert "the same command resumes" in first.stdout.read()
    assert first.returncode == 130
    saved = read_samples(out / "samples.csv")

    second = subprocess.run(command, capture_output=True, **how)
    assert second.returncode == 0, second.stdout + second.stderr
    assert "Resuming" in second.stdout
    samples = read_samples(out / "samples.csv")
    assert samples[: len(saved)] == saved
    shared = [sample for sample in samples if sample.vnfs > 1 and not sample.discarded]
    assert len({sample.run for sample in shared}) == 4
    assert fmean(s.alpha for s in shared if s.cpu_utilization == 0.25) > 0.85
    assert fmean(s.alpha for s in shared if s.cpu_utilization == 1) < 0.92
    assert fmean(s.cpu_share for s in shared if s.cpu_utilization == 1) < 0.8
    assert all(s.alpha == pytest.approx(s.cpu_share * s.efficiency, abs=1e-4) for s in shared)
    document = json.loads((out / "calibration.json").read_text())
    assert document["k1"] < -0.2
    assert document["formula_mae"] > 0
    platform = document["platform"]
    assert [platform[key] for key in ("work", "rules", "frame_bytes")] == ["own", "full", 400]
    alone = {s.kind: s.mem_utilization for s in samples if s.vnfs == 1}
    assert alone["snort"] > 3 * alone["pktstat"]  # by the rules that it really holds
    assert document["chains"]["count"] + document["chains"]["discarded"] >= 2
    assert json.loads((state / "calibration.json").read_text()) == document


@pytest.mark.emulation
@pytest.mark.parametrize("work", ["trimmed", "paced"])
def test_synthetic_work_fills_what_a_vnf_declares(work, tmp_path):
    settings = Settings(kinds=("firewall",), seconds=1, work=work, busy_machine=True)
    run = CrowdRun("full", (Tenant("firewall", 1 / 3, 1 / 3),) * 3)
    with open_rig(settings, EmulationOptions(), tmp_path, print) as rig:
        samples = measure_crowd(rig, run, run.name, ())
    assert {sample.work for sample in samples} == {work}
    assert fmean(s.alpha for s in samples if s.vnfs == 3) < 0.8
    assert all(s.mem_mib > 256 / 3 and s.offered_pps <= 240 for s in samples)
