"""olaia compare --emulate on this machine, with a stand-in for the emulator."""

import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from testbed import api
from testbed.studies.compare.outcomes import SCALES
from testbed.studies.sweep import fingerprint
from tests.testbed.fake_emulator import FakeEmulator

SMALL = "compare autonomous --emulate --no-run-reports --out c"


@pytest.fixture
def machine(monkeypatch):
    """Left to itself, its emulator would choose other scales for every run."""
    machine = SimpleNamespace(runs=[], shares={}, stop_at=None, platform={})
    machine.settings = {"the IDS engine": "Snort 3", "the image mine": "1"}

    @contextmanager
    def open_emulator(scenario, options, folder, *_, **__):
        if len(machine.runs) == machine.stop_at:
            raise KeyboardInterrupt
        machine.runs.append(folder.name)
        share = machine.shares.get(folder.name, machine.shares.get(folder.name[:3], 1.0))
        emulator = FakeEmulator(limited=(1,), share=share)
        scaling = {key: getattr(options, key) or len(machine.runs) for key in SCALES}
        scaling["frame_bytes"] = options.frame_bytes or 300 + len(machine.runs)
        scaling["cpu_follows_speed"] = options.follows_speed
        emulator.platform |= {"scaling": {**scaling, "overcommit": options.overcommit}}
        emulator.platform |= machine.platform
        yield emulator

    backend = SimpleNamespace(open_emulator=open_emulator)
    monkeypatch.setitem(sys.modules, "testbed.emulator.backend", backend)
    monkeypatch.setattr("testbed.install.machine.ensure_machine", lambda **flags: None)
    monkeypatch.setattr(
        "testbed.studies.sweep.inputs.machine_settings", lambda *_: machine.settings
    )
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    return machine


@pytest.mark.usefixtures("no_figures")
def test_runs_are_shuffled_and_keep_a_seeds_scales_across_a_resume(olaia, machine):
    line = f"{SMALL} --algorithms olaia,sph,gus --seeds 3 --slots 4 --slot-seconds 0.5"
    machine.stop_at = 4
    status, out, _ = olaia(line)
    assert (status, "Stopped with 4 of 9 runs kept" in out) == (130, True)
    machine.stop_at = None
    status, out, _ = olaia(line)
    assert (status, len(machine.runs), "Flagged slots: 9 of" in out) == (0, 9, True)
    assert len({tuple(name[:3] for name in machine.runs[n : n + 3]) for n in (0, 3, 6)}) > 1
    assert json.loads(Path("c/sweep.json").read_text())["order"] == machine.runs
    table = api.load_comparison("c").table("runs")
    scales = {(row["seed"], row["rate_scale"], row["slot_seconds"]) for row in table}
    assert scales == {(1, 1, 0.5), (2, 4, 0.5), (3, 7, 0.5)}
    assert all(row["cpu_scale"] == row["rate_scale"] for row in table)
    assert "same scales" not in out
    for row in table:
        results = api.load_run(Path("c", row["folder"])).results
        assert results["platform"]["scaling"]["frame_bytes"] == 300 + row["rate_scale"]
        assert results["platform"]["scaling"]["cpu_follows_speed"]  # a shared unit is not a flag's
        summary = results["summary"]
        assert row["measured_reward_mbps"] == pytest.approx(summary["measured_reward_mbps"])


@pytest.mark.usefixtures("no_figures")
def test_the_ranking_holds_only_if_the_intervals_say_so(olaia, machine):
    line = f"{SMALL} --algorithms olaia,gus --slots 1 --requests 12"

    def ranking(folder, seeds=3):
        out = olaia(f"{line} --seeds {seeds} --out {folder}")[1]
        found = api.load_comparison(folder).results["bottleneck_ranking"]
        assert ("the bottleneck rule held" in out) == bool(found["held"])
        return found["held"], found["pairs"][0]["verdict"], found["predicted"], found["measured"]

    best, worst = ranking("first")[2]
    machine.shares = {worst[:3]: 0.1}
    assert ranking("agree")[:2] == (True, "confirmed")
    assert ranking("one-seed", 1)[:2] == (None, "unresolved")
    machine.shares[f"{best}-seed2"] = 0.01
    assert ranking("only-in-the-mean") == (None, "unresolved", [best, worst], [best, worst])
    machine.shares = {best[:3]: 0.1}
    assert ranking("disagree")[:2] == (False, "reversed")


def test_the_report_gives_the_conditions_and_says_what_measured_reward_is(olaia, machine):
    machine.platform = {"ids_engine": "Snort 3.12", "shared_cpus": False}
    line = f"{SMALL} --algorithms gus --slots 2 --overcommit 3"
    assert "another olaia run: 0 of 1" in olaia(f"{line} --seeds 1")[1]
    path = Path("c/gus-seed1/results.json")
    outage = {"slot": 1, "request": "r", "vnf": "v", "cause": "it died", "outage_ms": 250}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"outages": [outage]}))
    machine.platform["shared_cpus"] = True
    for text in (olaia(f"{line} --seeds 2")[1], Path("c/report.html").read_text()):
        for words in (
            "Overcommit ratio: 3. IDS engine: Snort 3.12.",
            "Outages cost 250 ms in all, in gus-seed1",
            "Another run shared the CPUs during gus-seed2,",
            "measured throughput less a modelled cost",
        ):
            assert words in text


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("cause", ["the IDS engine", "the image mine", "measuring code"])
def test_finished_runs_are_not_used_again_after_a_change(olaia, machine, monkeypatch, cause):
    line = f"{SMALL} --algorithms gus --seeds 1 --slots 1"
    assert olaia(line)[0] == 0
    if cause in machine.settings:
        machine.settings[cause] = "another"
    else:
        monkeypatch.setattr(fingerprint, "_MEASURING", fingerprint._MEASURING[1:])
    status, _, error = olaia(line)
    assert (status, f"{cause} was" in error) == (2, True)


@pytest.mark.usefixtures("no_figures")
def test_another_users_runs_are_not_resumed(olaia, machine, monkeypatch):
    line = f"{SMALL} --algorithms gus --slots 1 --seeds"
    assert olaia(f"{line} 1")[0] == 0
    monkeypatch.setattr("testbed.studies.sweep.inputs.user_id", lambda: 4321)
    status, _, error = olaia(f"{line} 2")
    assert (status, "not begun by you" in error, machine.runs) == (2, True, ["gus-seed1"])


def test_every_pattern_of_the_fingerprints_finds_code():
    for pattern in (*fingerprint._DECIDING, *fingerprint._MEASURING):
        assert list(fingerprint.PACKAGES_ROOT.glob(pattern)), pattern
