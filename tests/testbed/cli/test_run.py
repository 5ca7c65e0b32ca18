"""The verbs run, simulate and report."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from controller.engine.backend import Outage
from testbed.cli.main import main
from testbed.common.signals import signals_interrupt
from testbed.run.results.saved import read_results
from tests.testbed.fake_emulator import (
    FAULTY_SCENARIO,
    FORMULA,
    MARKUP,
    SCENARIO,
    SCRIPT,
    FakeEmulator,
    fake_modules,
)

CHECKOUT = Path(__file__).parents[3]


@pytest.fixture
def olaia(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path / "state"))
    Path("s.yaml").write_text(SCENARIO)

    def olaia(line):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        return (ending.value.code, *capsys.readouterr())

    return olaia


@pytest.fixture
def emulator(monkeypatch):
    emulator = FakeEmulator(limited=(1,), throttled=(MARKUP,))
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    for name, module in fake_modules(emulator).items():
        monkeypatch.setitem(sys.modules, name, module)
    return emulator


def printed_and_imported(*arguments):
    code = (
        "import atexit, sys; from testbed.cli.main import main;"
        "atexit.register(lambda: print(*sys.modules)); main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.check_output(command, cwd=CHECKOUT, text=True).split()


def test_help_imports_nothing_heavy():
    words = printed_and_imported("--help")
    assert "simulate" in words
    assert not {"numpy", "networkx", "matplotlib", "docker", "scapy", "jinja2"} & set(words)


def test_a_simulation_loads_none_of_the_emulators_libraries(tmp_path):
    words = printed_and_imported("simulate", "autonomous", "--slots", "2", "--out", tmp_path / "o")
    assert "testbed.run.readiness.preflight" in words
    assert not {"docker", "mininet", "scapy"} & set(words)


def test_run_shows_decisions_notes_and_marked_figures(olaia, emulator):
    status, out, _ = olaia("run s.yaml --out o --latency-scale 50 --no-extra-work")
    assert status == 0
    assert (emulator.options.latency_scale, emulator.options.extra_work) == (50, False)
    assert out.count("No Snort.") == 1
    assert f"rejected    {SCRIPT}: not enough cpu" in out
    assert "assumed, from the scenario file" in out
    assert "! 9.00" in out and "~ 0.900" in out


def test_the_calibration_in_use_is_printed_and_recorded(olaia):
    Path("c.json").write_text('{"k0": 1, "k1": -0.25, "k2": 0, "platform": {"machine": "far"}}')
    _, out, _ = olaia("simulate s.yaml --calibration c.json --out o")
    results = read_results(Path("o"))
    assert "k1 = -0.25" in out and "measured, from c.json" in out
    assert (results["interference"]["k1"], results["interference"]["label"]) == (-0.25, "measured")
    assert "another platform" in results["warnings"][0] and results["warnings"][0] in out
    assert "measured_throughput_mbps" not in results["summary"]


@pytest.mark.parametrize("verb", ["run", "simulate"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("missing.yaml", "missing.yaml"),
        ("s.yaml --algorithm olaya", "did you mean 'olaia'"),
        ("s.yaml --calibration absent.json", "absent.json"),
        ("s.yaml --interference-model knee", "no knee model"),
        ("s.yaml --out .", "not empty"),
        ("s.yaml --out s.yaml/x", "not a folder"),
        ("autonomous --load nan", "--load"),
        ("autonomous --slots 0", "--slots"),
    ],
)
def test_bad_input_makes_nothing(olaia, emulator, verb, flags, cause):
    status, out, err = olaia(f"{verb} {flags}")
    assert (status, out) == (2, "") and cause in err
    assert [path.name for path in Path().iterdir()] == ["s.yaml"]


@pytest.mark.parametrize("verb", ["run", "compare --emulate"])
@pytest.mark.parametrize("size", ["--edge-servers 40 --requests 9", "--requests 999 --slots 1"])
def test_a_slice_too_big_is_refused_before_root_or_set_up_is_asked_for(
    olaia, monkeypatch, verb, size
):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    status, _, errors = olaia(f"{verb} autonomous --workload paper --edge-servers 20 {size}")
    assert status == 2
    assert "too many to emulate" in errors
    assert "olaia simulate" in errors
    assert not Path("results").exists()


def test_run_without_root_says_so_in_a_line(olaia, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    status, _, err = olaia("run s.yaml")
    assert status == 1 and "needs root" in err and err.count("\n") == 1
    assert not Path("results").exists()


def test_a_bug_ends_in_a_line_too(olaia, emulator):
    emulator.admit = lambda *_: 1 / 0
    status, _, err = olaia("run s.yaml --out o")
    assert status == 1 and "ZeroDivisionError" in err and err.count("\n") == 1
    assert "incomplete" in Path("o/report.html").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_finished_slots_outlive_a_signal(olaia, tmp_path, number):
    command = [sys.executable, "-m", "tests.testbed.fake_emulator", "3", "run"]
    command += [tmp_path / "s.yaml", "--out", tmp_path / "o"]
    with subprocess.Popen(
        command,
        cwd=CHECKOUT,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # pytest may run in nohup
    ) as process:
        assert "hanging\n" in process.stdout
        process.send_signal(number)
        process.communicate(timeout=30)
    killed = number == signal.SIGKILL
    assert process.returncode == (-9 if killed else 130)
    assert Path("o/logs/cleaned").exists() == Path("o/report.html").exists() == (not killed)
    assert len(Path("o/slots.csv").read_text().splitlines()) == 1 + 3
    status, out, _ = olaia("report o")
    assert status == 0 and "incomplete: the report covers 3 of 6 slots" in out


def test_a_run_outlives_the_reader_of_its_output(olaia, tmp_path):
    command = [sys.executable, "-m", "testbed.cli.main", "simulate"]
    command += [tmp_path / "s.yaml", "--out", tmp_path / "o"]
    with subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0 and read_results(tmp_path / "o")["complete"]


def test_a_second_signal_spares_the_clean_up():
    cleaned = False
    with pytest.raises(KeyboardInterrupt), signals_interrupt():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned = True
    assert cleaned


def test_report_builds_the_same_page_again(olaia, emulator):
    olaia("run s.yaml --out o")
    original = Path("o/report.html").read_bytes()
    Path("o/report.html").unlink()
    assert olaia("report o")[0] == 0
    assert Path("o/report.html").read_bytes() == original


def test_report_names_the_damage(olaia, emulator):
    olaia("run s.yaml --out o")
    path = Path("o/results.json")
    sound = json.loads(path.read_text())

    def changed(table, **keys):
        return json.dumps(sound | {table: [sound[table][0] | keys]})

    for text, cause in (
        (path.read_text()[:900], "damaged JSON"),
        ("", "damaged JSON"),
        ("[]", "not a run's results"),
        ('{"format": 2}', "reads 1"),
        ('{"format": 1}', "mode: it is missing"),
        (changed("slots", reward_mbps="x"), "slots[0].reward_mbps"),
        (changed("migrations", pause_ms="x"), "migrations[0].pause_ms"),
        (changed("migrations", to="gone"), "no server 'gone'"),
        (json.dumps(sound | {"platform": {"notes": 3}}), "platform.notes"),
        (json.dumps(sound | {"figures": [{"file": "../s.yaml", "caption": ""}]}), "not in this"),
    ):
        path.write_text(text)
        status, _, err = olaia("report o")
        assert status == 2 and cause in err and err.count("\n") == 1
    assert "did you mean o?" in olaia("report .")[2]
    assert "not a folder" in olaia("report nowhere")[2]


@pytest.mark.parametrize("verb", ["run", "simulate"])
def test_faults_reach_the_terminal_and_the_tables(olaia, emulator, verb):
    Path("s.yaml").write_text(FAULTY_SCENARIO)
    status, out, _ = olaia(f"{verb} s.yaml --out o")
    assert status == 0
    assert f"evicted     car: server {MARKUP} failed" in out
    assert "Planned failures: 2. Requests rerouted: 1; evicted: 1; admitted again: 1." in out
    results = read_results(Path("o"))
    assert results["faults"][0] == {
        "slot": 1,
        "event": "fail",
        "server": None,
        "link": ["e1", MARKUP],
    }
    recoveries = [(row["slot"], row["event"]) for row in results["recoveries"]]
    assert recoveries == [(1, "rerouted"), (2, "evicted"), (4, "readmitted")]
    assert results["recoveries"][0]["routes"][0]["nodes"] == ["e1", "hub", MARKUP]
    assert [row["latency_ms"] for row in results["slots"]] == [0.2, 0.5, None, None, 0.2, 0.2]
    (car,) = results["requests"]
    assert (car["admitted"], car["released"], results["summary"]["accepted"]) == (0, None, 1)
    assert olaia("report o")[0] == 0
    assert olaia("simulate o/scenario.yaml --out again")[0] == 0
    assert read_results(Path("again"))["decisions"] == results["decisions"]


def test_outages_alerts_and_drops_reach_the_results(olaia, emulator):
    alerts = [{"sid": 7, "message": FORMULA, "action": "drop"}] * 2
    counters = {"queue_drops": 4, "dropped": {SCRIPT: 2}, "alerts": alerts, "totals": {"alerts": 5}}
    emulator.outages = {1: (Outage(FORMULA, "v", "out of memory", 812.0),)}
    emulator.closing_reports = [{"request": MARKUP, "packets_sent": 9, "vnfs": {"v": counters}}]
    status, out, _ = olaia("run s.yaml --out o")
    assert status == 0
    assert f"outage      {FORMULA}: v was down for 812 ms: out of memory" in out
    assert "IDS alerts: 5;" in out
    assert read_results(Path("o"))["vnf_reports"] == emulator.closing_reports
    assert f"1,'{FORMULA},v,out of memory,812.0" in Path("o/outages.csv").read_text()
    _, listed, unlisted = Path("o/alerts.csv").read_text().splitlines()
    assert listed == f"{MARKUP},v,7,'{FORMULA},drop,2" and unlisted.endswith(",3")
    page = Path("o/report.html").read_text()
    assert all(f'id="{table}"' in page for table in ("outages", "alerts", "drops"))
    assert "<td>full queue</td>" in page and SCRIPT not in page


def test_capture_places_are_checked_before_anything_starts(olaia, emulator):
    status, _, error = olaia("run s.yaml --out o --capture nobody/v")
    assert status == 2 and "nobody" in error and not Path("o").exists()
    Path("s.yaml").write_text(FAULTY_SCENARIO)
    assert olaia("run s.yaml --out o --capture car/v --capture e1:hub")[0] == 0
    assert emulator.options.capture == ("car/v", "e1:hub")


def test_the_report_shows_the_demos_findings(olaia):
    olaia("simulate s.yaml --out o")
    counts = {"packets": 12345, "lost": 0, "duplicated": 1, "reordered": 2}
    checksums = {"sha256_sent": "a", "sha256_received": "b"}
    demo = {
        "stream": {"forward": counts, "replies": counts, "remapped": 0},
        "flows_open": 1000,
        "gap_ms": {"median": 3.0, "longest": 5.0},
        "download": {"outcome": "complete", "bytes_received": 9, **checksums},
        "cold": {"vnf": "nat", "lost": 77, "gap_ms": 400.0},
        "cold_download": {"outcome": "stalled"},
    }
    results = read_results(Path("o"))
    Path("o/results.json").write_text(json.dumps({**results, "demo": demo}))
    assert olaia("report o")[0] == 0
    page = Path("o/report.html").read_text()
    for finding in ("12,345 packets, 0 lost, 1 duplicated", "checksums differ", "77 lost"):
        assert finding in page
    Path("o/results.json").write_text(json.dumps({**results, "demo": {}}))
    assert olaia("report o")[0] == 2


def test_optimal_reports_its_proven_gap(tmp_path, capsys):
    flags = ["--workload", "paper", "--edge-servers", "1", "--requests", "2", "--slots", "1"]
    with pytest.raises(SystemExit):
        main(["simulate", "autonomous", *flags, "--algorithm", "optimal", "--out", str(tmp_path)])
    results = json.loads((tmp_path / "results.json").read_text())
    proof = results["optimality"]
    assert proof["upper_bound_mbps"] == pytest.approx(results["summary"]["throughput_mbps"], 1e-4)
    assert "so this one is optimal" in capsys.readouterr().out
