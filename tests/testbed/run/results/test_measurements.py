"""What an emulated run says of the wire, of its VNFs' CPU and of its work."""

import json
import os
import sys
from pathlib import Path

import pytest

from controller.engine.backend import RequestMeasurement, SlotMeasurement, VnfCpu
from testbed import api
from testbed.cli.main import main
from testbed.run.results.vnf_cpu import cpu_sentences, vnf_cpu_rows, vnf_slot_rows
from testbed.run.results.wire import wire_sentence
from tests.testbed.fake_emulator import FORMULA, MARKUP, SCENARIO, FakeEmulator, fake_modules


def slot(used, delivered=100, short=(), bottlenecks=()):
    stream = RequestMeasurement(100, delivered, 1.0, 1.0, bool(short), short_of_cpu=short)
    use = VnfCpu("r", "v", "nat", "e1", 4.0, used, 100.0, delivered)
    return vnf_slot_rows(SlotMeasurement({"r": stream}, bottlenecks, vnfs=(use,)))[0]


@pytest.mark.parametrize(
    ("slots", "ratio", "far_apart"),
    [
        ([slot(3)], 0.75, None),
        ([slot(1)], 0.25, "underused"),
        ([slot(1, short=("server e1",))], 0.25, "underused"),
        ([slot(3), slot(0.1, 20, ("server e1",)), slot(0.1, 20)], 0.75, None),
        ([slot(1, 30, ("VNF upstream",))], None, None),
        ([slot(1, bottlenecks=("the sender",))], None, None),
        ([slot(4, 60, ("VNF v",))], None, "at its limit"),
        ([slot(4, 60, ("VNF v", "server e2"))], None, "at its limit"),
        ([slot(4, 60, ("VNF v", "server e1"))], None, None),
    ],
)
def test_a_vnf_is_judged_only_on_a_whole_stream(slots, ratio, far_apart):
    (row,) = vnf_cpu_rows(slots)
    assert (row["use_ratio"], row["far_apart"]) == (ratio, far_apart)
    text = " ".join(cpu_sentences([row]))
    assert ("(r/v)" in text) == ("--workload profiled" in text) == bool(far_apart)


@pytest.mark.parametrize(
    ("scales", "ending"),
    [
        ([1, 1.0], "true: 1 Mbit/s of the scenario was 1 Mbit/s on the wire."),
        ([0.05], "scaled: 1 Mbit/s of the scenario was 0.05 Mbit/s on the wire."),
        ([1, 0.5], "was 0.5 to 1 Mbit/s on the wire."),
        ([1, None], "over the slots."),
    ],
)
def test_rates_are_called_true_only_if_every_runs_were(scales, ending):
    assert wire_sentence(30, 19_000, scales).endswith(ending)


@pytest.fixture
def olaia(tmp_path, monkeypatch, capsys):
    emulator = FakeEmulator(throttled=(MARKUP,), use=0.1)
    emulator.platform["work"] = "trimmed"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    for name, module in fake_modules(emulator).items():
        monkeypatch.setitem(sys.modules, name, module)
    Path("s.yaml").write_text(SCENARIO)

    def olaia(line):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        assert ending.value.code == 0
        return capsys.readouterr().out, Path("o/report.html").read_text()

    return olaia


WIRE = "7.50 Mbit/s and 150 packets/s reached the sink, as a mean over the slots"


def test_the_terminal_and_the_report_say_the_same_of_a_run(olaia):
    out, page = olaia("run s.yaml --out o")
    for words in (WIRE, "synthetic work (trimmed)", "2 used under 40%", "judged: 9 of 9 served"):
        assert words in out and words in page
    assert "measured throughput less a modelled cost" in out
    assert "reward: measured throughput less a modelled cost" in page
    methods = page.partition('id="methods"')[2].partition("</p>")[0]
    for words in ("1 edge and 1 core", "0.5 Mbit/s on the wire", "assumed coeff", "(trimmed)"):
        assert words in methods
    assert f"Server {MARKUP} was short of CPU: {MARKUP} missed latency." in out
    assert "missed: server &lt;b&gt;x&lt;/b&gt; was short of CPU" in page
    assert "Server &lt;b&gt;x&lt;/b&gt; was short" in page.partition('id="coefficients"')[0]
    moved = api.load_run("o").table("vnf_cpu")[0]
    assert (moved["servers"], moved["used_cpu"]) == ([MARKUP, FORMULA], pytest.approx(0.8))
    assert Path("o/vnf_cpu.csv").read_text().splitlines()[1].startswith(f"'{FORMULA},v,nat")


def test_an_emulated_comparison_gives_the_wire_and_labels_synthetic_work(olaia):
    out, page = olaia("compare s.yaml --emulate --algorithms olaia --seeds 1 --out o")
    for words in (WIRE, "Measured with synthetic work (trimmed):"):
        assert words in out and words in page
    assert "synthetic work (trimmed). <a" in page  # the figure's caption
    summary = json.loads(Path("o/comparison.json").read_text())["summary"]
    assert summary["olaia"]["wire_pps"]["mean"] == 150


def test_an_older_folder_keeps_its_verdicts_and_their_legend(olaia):
    olaia("run s.yaml --out o")
    added = {"vnf_cpu", "wire_mbps", "wire_pps", "short_of_cpu", "work"}
    added |= {
        "judged_slots",
        "late_slots",
        "late_cause",
        "rate_cause",
        "late_request_slots",
        "changes",
    }
    path = Path("o/results.json")
    old = json.loads(
        path.read_text(), object_hook=lambda row: {k: row[k] for k in row.keys() - added}
    )
    old["platform"]["scaling"] = {"extra_work": True}
    old["request_summaries"][1] |= {"latency_met": None, "rate_met": False}
    path.write_text(json.dumps(old))
    _, page = olaia("report o")
    assert "1 not judged (every slot throttled" in page and "CPU quota&#39;s period" in page
    assert "synthetic work (trimmed)" in page and "On the wire" not in page
    assert ">missed</td>" in page and 'id="causes"' not in page
    assert api.load_run("o").table("vnf_cpu") == []
