import csv
import json
import sys
from dataclasses import asdict, replace

import pytest

from controller.model.errors import OlaiaError
from controller.model.interference import Interference, Knee
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Coefficients
from testbed.run.execute import execute_run
from testbed.run.plan import RunPlan
from testbed.run.results.saved import read_results
from testbed.scenario.file.reader import load_scenario, parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from tests.testbed.fake_emulator import (
    FORMULA,
    MARKUP,
    MOVE,
    SCENARIO,
    SCRIPT,
    FakeEmulator,
    fake_modules,
)


@pytest.fixture
def emulate(tmp_path, monkeypatch):
    def emulate(beta=1.0, **behaviour):
        for name, module in fake_modules(FakeEmulator(**behaviour)).items():
            monkeypatch.setitem(sys.modules, name, module)
        scenario = replace(parse_scenario(SCENARIO, "test"), beta=beta)
        plan = RunPlan(scenario, "olaia", Coefficients(Interference()), EmulationOptions())
        return execute_run(plan, tmp_path, report=False)

    return emulate


def _crowded(seed):
    options = ScenarioOptions(seed=seed, workload="paper", edge_servers=3, slots=60, load=1.4)
    return resolve_scenario("autonomous", options)


def _simulate(scenario, interference, folder, **settings):
    plan = RunPlan(scenario, "olaia", Coefficients(interference))
    return execute_run(plan, folder, report=False, **settings)


def _by_request(results):
    return {row["request"]: row for row in results["request_summaries"]}


def test_results_hold_the_run_as_worked_out_by_hand(emulate, tmp_path):
    results = emulate(beta=2.0, share=0.8)
    assert results == json.loads((tmp_path / "results.json").read_text()) == read_results(tmp_path)
    first, second, third = results["requests"]
    assert (first["admitted"], first["placement"], first["reason"]) == (0, {"v": MARKUP}, None)
    assert first["routes"][0] == {"from": "in", "to": "v", "nodes": [MARKUP], "rate_mbps": 10}
    assert (second["admitted"], third["admitted"], third["reason"]) == (2, None, "cpu")
    move = results["migrations"][0]
    assert (move["slot"], move["from"], move["to"], move["failure"]) == (2, MARKUP, FORMULA, None)
    assert move["routes"][0]["nodes"] == [MARKUP, FORMULA]
    assert move.items() >= asdict(MOVE).items()
    # Nine request-slots of 10 Mbit/s in six slots, and one move of 0.1 × 1 hop × (8 + 1).
    summary = results["summary"]
    assert (summary["requests"], summary["accepted"], summary["migrations"]) == (3, 2, 1)
    assert summary["throughput_mbps"] == pytest.approx(15)
    assert summary["measured_throughput_mbps"] == pytest.approx(12)
    assert summary["reward_mbps"] == pytest.approx(15 - 2 * 0.9 / 6)
    assert summary["measured_reward_mbps"] == pytest.approx(12 - 2 * 0.9 / 6)
    assert [row["latency_ms"] for row in results["slots"]] == [0.1, 0.1, 0.35, 0.35, 0.35, 0.1]
    assert not any(row["rate_met"] for row in results["request_summaries"])
    assert "no cause was seen" in (tmp_path / "request_summaries.csv").read_text()
    assert results["complete"] and results["platform"]["datapath"] == "fake"
    assert len((tmp_path / "samples.csv").read_text().splitlines()) == 1 + 6
    assert not (tmp_path / "report.html").exists()
    with (tmp_path / "requests.csv").open(newline="") as stream:
        assert [row["name"] for row in csv.DictReader(stream)] == ["'" + FORMULA, MARKUP, SCRIPT]


def test_a_failed_move_is_listed_apart_and_not_counted(emulate):
    results = emulate(failure="the copy timed out")
    assert results["migrations"] == [] and results["summary"]["migrations"] == 0
    assert results["summary"]["migration_cost_mbps"] == 0
    assert {move["failure"] for move in results["failed_migrations"]} == {"the copy timed out"}
    assert results["summary"]["failed_migrations"] == len(results["failed_migrations"])


def test_limited_slots_are_not_judged_and_throttled_ones_are(emulate):
    results = emulate(limited=(1,), throttled=(MARKUP,))
    assert [row["bottlenecks"] for row in results["slots"][:3]] == [[], ["the sender"], []]
    limited, throttled = _by_request(results)[FORMULA], _by_request(results)[MARKUP]
    assert limited["limited_slots"] == 1 and limited["measured_throughput_mbps"] == 9
    assert limited["rate_met"] and limited["latency_met"]
    assert limited["worst_latency_ms"] == pytest.approx(0.66)
    assert throttled["throttled"] and throttled["latency_met"] is False
    assert throttled["late_cause"] == f"server {MARKUP} was short of CPU"
    counts = [(r["judged_slots"], r["late_slots"], r["slots"]) for r in (limited, throttled)]
    assert counts == [(4, 0, 5), (4, 4, 4)]


def test_a_slot_that_delivered_nothing_is_late(emulate):
    for row in emulate(share=0)["request_summaries"]:
        assert (row["latency_met"], row["late_cause"]) == (False, "a slot delivered nothing")


def test_the_wire_is_summed_over_requests_and_averaged_over_slots(emulate):
    results = emulate(share=0.8)
    assert [row["wire_pps"] for row in results["slots"]] == [80, 80, 160, 160, 160, 80]
    assert (results["summary"]["wire_mbps"], results["summary"]["wire_pps"]) == (6, 120)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OlaiaError("Docker died")])
@pytest.mark.parametrize("finished", [0, 3])
def test_finished_slots_are_saved_when_a_run_stops(emulate, tmp_path, error, finished):
    def fail(slot):
        if slot == finished:
            raise error

    with pytest.raises(type(error)):
        emulate(before_slot=fail)
    results = read_results(tmp_path)
    assert (results["complete"], results["stopped_by"]) == (False, str(error) or "interrupted")
    assert results["summary"]["slots"] == len(results["slots"]) == finished
    assert results["requests"][2]["reason"] == "not arrived"


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_saved_scenario_reruns_to_the_same_decisions(tmp_path, seed):
    coefficients = Interference(0.9, -1 / 3, -0.2, Knee(0.5, 1.7), "measured", "a file")
    first = _simulate(_crowded(seed), coefficients, tmp_path)
    saved = load_scenario(tmp_path / "scenario.yaml")
    assert saved.interference == coefficients
    again = _simulate(saved, saved.interference, tmp_path / "2")
    assert first["migrations"]
    for key in ("requests", "migrations", "decisions", "request_slots"):
        assert first[key] == again[key]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_without_detail_the_servers_are_worked_out_as_the_controller_has_them(tmp_path, seed):
    full, lean = (
        _simulate(_crowded(seed), Interference(), tmp_path, detail=detail)
        for detail in (True, False)
    )
    assert full["request_slots"] and not lean["request_slots"]
    assert lean["server_slots"] == [pytest.approx(row) for row in full["server_slots"]]
    for row in lean["slots"]:
        latencies = [r["latency_ms"] for r in full["request_slots"] if r["slot"] == row["slot"]]
        mean = pytest.approx(sum(latencies) / len(latencies)) if latencies else None
        assert row["latency_ms"] == mean
