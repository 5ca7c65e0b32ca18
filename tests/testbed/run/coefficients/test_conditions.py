"""A run warns of how it differs from its calibration."""

import json
import os
import sys
from pathlib import Path

import pytest

from testbed import api
from testbed.cli.main import main
from testbed.run.results.machine import this_platform
from tests.testbed.fake_emulator import SCENARIO, FakeEmulator, fake_modules

ALIKE = {
    "work": "own",
    "rules": "light",
    "frame_bytes": 200,
    "ids_engine": "suricata 7.1.2",
    "datapath": "fake",
}


@pytest.fixture(autouse=True)
def _fake_machine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(api, "prepare_machine", lambda plan, consent: None)
    for name, module in fake_modules(FakeEmulator()).items():
        monkeypatch.setitem(sys.modules, name, module)


def prepare(kind, **changes):
    Path("s.yaml").write_text(SCENARIO.replace("kind: nat", f"kind: {kind}"))
    platform = this_platform() | ALIKE | changes
    Path("c.json").write_text(json.dumps({"k0": 1, "k1": -0.4, "k2": 0, "platform": platform}))


@pytest.mark.parametrize(
    ("run", "kind", "changes", "expected"),
    [
        (api.emulate, "snort", {}, []),
        (api.emulate, "snort", dict.fromkeys(ALIKE), []),
        (api.emulate, "snort", {"ids_engine": "Suricata 6.0.4"}, ["uses Suricata 7.0.10"]),
        (api.emulate, "snort", {"ids_engine": "Snort 7"}, ["IDS engine Snort 7"]),
        (api.emulate, "nat", {"ids_engine": "Snort 3", "rules": "full"}, []),
        (api.emulate, "nat", {"frame_bytes": 400}, ["400-byte frames, and this run uses 200"]),
        (api.emulate, "nat", {"work": "paced"}, ["synthetic work (paced)", "do own work"]),
        (
            api.emulate,
            "nat",
            {"datapath": "kernel"},
            ["kernel datapath, and this run on the fake"],
        ),
        (api.emulate, "nat", {"run_id": "0a1b2c3d"}, ["by quotas, and this run by credits"]),
        (api.emulate, "nat", {"run_id": "0a1b2c3d", "cpu_sharing": "credits"}, []),
        (api.simulate, "nat", {"datapath": "kernel"}, []),
        (api.simulate, "snort", {"rules": "full"}, ["rules full, and this run uses light"]),
        (api.simulate, "snort", {"ids_engine": "Snort 3", "frame_bytes": 400}, []),
        (api.simulate, "nat", {"work": "fixed"}, ["synthetic work (fixed)"]),
    ],
)
def test_only_what_matters_to_this_run_is_warned_of(run, kind, changes, expected):
    prepare(kind, **changes)
    run(api.load_scenario("s.yaml"), calibration="c.json", out="o", report=False)
    for words, warning in zip(expected, api.load_run("o").results["warnings"], strict=True):
        assert words in warning and warning.startswith("c.json: ")


def test_a_saved_scenario_remembers_its_calibrations_datapath():
    prepare("nat", datapath="kernel")
    api.simulate(api.load_scenario("s.yaml"), calibration="c.json", out="first", report=False)
    api.emulate(api.load_scenario("first/scenario.yaml"), out="o", report=False)
    assert "on the kernel datapath" in api.load_run("o").results["warnings"][-1]


@pytest.mark.parametrize("verb", ["run", "compare --emulate --algorithms olaia --seeds 1"])
def test_the_commands_print_the_warning_and_put_it_in_the_report(verb, capsys):
    prepare("snort", ids_engine="Snort 3.1")
    with pytest.raises(SystemExit) as ending:
        main(f"{verb} s.yaml --calibration c.json --out o".split())
    warning = "c.json: It was measured with the IDS engine Snort 3.1"
    assert (ending.value.code, f"Warning: {warning}" in capsys.readouterr().out) == (0, True)
    assert Path("o/report.html").read_text().count(warning) == 1
