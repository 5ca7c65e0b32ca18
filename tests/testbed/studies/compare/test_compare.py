"""olaia compare, simulated and with a stand-in for the emulator."""

import csv
import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy import stats

from testbed.run.results.saved import read_results
from testbed.studies.compare.outcomes import SCALES
from tests.testbed.fake_emulator import MARKUP, SCENARIO, FakeEmulator

SMALL = "compare autonomous --no-run-reports --workers 1 --out c"


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_every_run_is_what_simulate_gives_and_differences_are_paired(olaia):
    status, out, _ = olaia(f"{SMALL} --algorithms olaia,gus --eta 0.3,10 --seeds 3 --seed 4")
    assert status == 0
    assert "Lemma 1 holds after every slot of every lazy run (6)" in out
    assert len(list(Path("c").glob("*/results.json"))) == 9
    assert olaia("simulate autonomous --algorithm gus --seed 5 --out one")[0] == 0
    assert read_results(Path("c/gus-seed5"))["requests"] == read_results(Path("one"))["requests"]

    def summaries(stem, key):
        return [read_results(Path(f"c/{stem}-seed{n}"))["summary"][key] for n in (4, 5, 6)]

    assert sum(summaries("olaia-eta0.3", "migrations")) > sum(
        summaries("olaia-eta10", "migrations")
    )
    (row,) = (
        row
        for row in rows("c/differences.csv")
        if (row["label"], row["minus"], row["metric"]) == ("gus", "olaia η=0.3", "reward_mbps")
    )
    paired = stats.ttest_rel(*(summaries(stem, "reward_mbps") for stem in ("gus", "olaia-eta0.3")))
    assert (float(row["low"]), float(row["high"])) == pytest.approx(paired.confidence_interval())
    for stem in ("reward", "differences", "eta"):
        assert Path(f"c/figures/{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert b"/Type3" not in Path(f"c/figures/{stem}.pdf").read_bytes()
    assert "//" not in "".join(
        part.split('"')[0] for part in Path("c/report.html").read_text().split('href="')[1:]
    )


@pytest.mark.usefixtures("no_figures")
def test_a_resume_makes_only_what_is_missing(olaia):
    line = f"{SMALL} --algorithms olaia,sph --seeds 2"
    assert olaia(line)[0] == 0
    table, kept = Path("c/runs.csv").read_bytes(), Path("c/sph-seed2/results.json").stat()
    shutil.rmtree("c/olaia-seed1")
    Path("c/sph-seed1/results.json").write_text('{"format": 1, "comp')
    status, out, _ = olaia(line)
    assert (status, "2 of 4 runs are already there" in out) == (0, True)
    assert Path("c/runs.csv").read_bytes() == table
    assert Path("c/sph-seed2/results.json").stat().st_mtime_ns == kept.st_mtime_ns
    assert "2 of 6 runs" in olaia(f"{SMALL} --algorithms sph,gus --seeds 3")[1]


@pytest.mark.usefixtures("no_figures")
def test_other_settings_leave_the_folder_alone(olaia, monkeypatch):
    Path("s.yaml").write_text(SCENARIO)
    Path("k.json").write_text('{"k0": 1, "k1": -0.2, "k2": 0}')
    line = "compare s.yaml --algorithms olaia --seeds 2 --workers 1 --no-run-reports --out c"
    assert "Every seed has the same workload" in olaia(line)[1]
    assert MARKUP not in Path("c/report.html").read_text()

    def content():
        return {path: path.read_bytes() for path in Path("c").rglob("*") if path.is_file()}

    def refused(extra, cause):
        status, _, error = olaia(f"{line} {extra}")
        return status == 2 and cause in error and content() == before

    before = content()
    assert refused("--slots 3", "--slots was null and is now 3")
    assert refused("--calibration k.json", "the interference model was")
    with monkeypatch.context() as patch:
        patch.setattr("testbed.studies.sweep.fingerprint._code_digest", lambda files: "edited")
        assert refused("", "deciding code")
    Path("s.yaml").write_text(SCENARIO.replace("rate_mbps: 10", "rate_mbps: 11"))
    assert refused("", "the workload of seed 1")
    Path("c/sweep.json").unlink()
    before = content()
    assert refused("", "is not empty")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--algorithms olaia,guss", "did you mean 'gus'"),
        ("--algorithms gus,gus", "listed twice"),
        ("--algorithms ,", "--algorithms is empty"),
        ("--algorithms optimal", "one-shot"),
        ("--eta 1,nan", "numbers above 0"),
        ("--eta 1,1.0", "listed twice"),
        ("--algorithms gus --eta 1", "changes none"),
        ("--scheduler nonsense", "an address like"),
        ("--scheduler 127.0.0.1:1 --workers 2", "has its own"),
        ("--emulate --workers 2", "one run at a time"),
        ("--slot-seconds 1", "add --emulate"),
    ],
)
def test_bad_input_makes_nothing(olaia, flags, cause):
    status, _, error = olaia(f"compare autonomous {flags}")
    assert (status, cause in error, list(Path().iterdir())) == (2, True, [])


@pytest.mark.usefixtures("no_figures")
def test_a_lazy_run_that_breaks_lemma_1_fails_the_comparison(olaia, monkeypatch):
    from controller.algorithms.paper.last_vnf import LastVnfMover

    move = LastVnfMover.move
    monkeypatch.setattr(LastVnfMover, "move", lambda self, budget: move(self, float("inf")))
    status, out, _ = olaia(f"{SMALL} --algorithms olaia --seeds 1")
    assert (status, "Lemma 1 is broken in olaia-seed1" in out) == (1, True)


@pytest.fixture
def running(monkeypatch):
    """Left to itself, this emulator would choose other scales for every run."""
    running = SimpleNamespace(runs=[], shares={}, stop_at=None)

    @contextmanager
    def open_emulator(scenario, options, folder, notify):
        if len(running.runs) == running.stop_at:
            raise KeyboardInterrupt
        running.runs.append(folder.name)
        emulator = FakeEmulator(limited=(1,), share=running.shares.get(folder.name[:3], 1.0))
        emulator.platform["scaling"] = {k: getattr(options, k) or len(running.runs) for k in SCALES}
        size = options.frame_bytes or 300 + len(running.runs)
        emulator.platform["scaling"]["frame_bytes"] = size
        yield emulator

    backend = SimpleNamespace(open_emulator=open_emulator)
    monkeypatch.setitem(sys.modules, "testbed.emulator.backend", backend)
    monkeypatch.setattr("testbed.install.machine.ensure_machine", lambda **flags: None)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    return running


def test_emulated_runs_are_shuffled_and_keep_a_seeds_scales_across_a_resume(olaia, running):
    line = f"{SMALL} --emulate --algorithms olaia,sph,gus --seeds 3 --slots 4 --slot-seconds 0.5"
    running.stop_at = 4
    status, out, _ = olaia(line)
    assert (status, "Stopped with 4 of 9 runs kept" in out) == (130, True)
    running.stop_at = None
    status, out, _ = olaia(line)
    assert (status, len(running.runs), "Flagged slots: 9 of" in out) == (0, 9, True)
    assert len({tuple(name[:3] for name in running.runs[n : n + 3]) for n in (0, 3, 6)}) > 1
    assert json.loads(Path("c/sweep.json").read_text())["order"] == running.runs
    table = rows("c/runs.csv")
    scales = {(row["seed"], row["rate_scale"], row["slot_seconds"]) for row in table}
    assert scales == {("1", "1", "0.5"), ("2", "4", "0.5"), ("3", "7", "0.5")}
    assert len({row["cpu_scale"] for row in table}) == 9  # it follows the machine in every run
    assert "same scales" not in out
    for row in table:
        results = read_results(Path("c", row["folder"]))
        assert results["platform"]["scaling"]["frame_bytes"] == 300 + int(row["rate_scale"])
        summary = results["summary"]
        assert float(row["measured_reward_mbps"]) == pytest.approx(summary["measured_reward_mbps"])


@pytest.mark.usefixtures("no_figures")
def test_the_ranking_holds_only_if_the_packets_agree(olaia, running):
    line = f"{SMALL} --emulate --algorithms olaia,gus --seeds 3 --slots 1 --requests 12"

    def ranking(folder):
        assert olaia(f"{line} --out {folder}")[0] == 0
        found = json.loads(Path(folder, "comparison.json").read_text())["ranking"]
        return found["held"], found["pairs"][0]["verdict"], found["predicted"]

    best, worst = ranking("first")[2]
    running.shares = {worst[:3]: 0.1}
    assert ranking("agree")[:2] == (True, "confirmed")
    running.shares = {best[:3]: 0.1}
    assert ranking("disagree")[:2] == (False, "reversed")
