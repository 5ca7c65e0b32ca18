"""Lateness and verdicts, on measurements with planted faults."""

import json
from dataclasses import replace

import pytest

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.run.folder import RunFolder
from testbed.run.results.lateness import mobility_sentences
from testbed.scenario.file.reader import parse_scenario
from tests.testbed.fake_emulator import FORMULA, MARKUP, MOVING_SCENARIO, SCENARIO, FakeEmulator

DEAD = {"delivered": 0, "latency_ms": None, "throughput_mbps": 0.0}
FLAGGED = {"bottlenecks": ("VNF v is too large",)}


def tables(text, algorithm, plant=None, backend=None):
    """`plant` maps a slot to what is changed in the first request's measurement."""
    scenario, records = parse_scenario(text, "test"), []
    name = scenario.requests[0].name
    for record in run_slots(scenario, algorithm, Interference(), backend or FakeEmulator()):
        if fault := (plant or {}).get(record.slot):
            record.measured.requests[name] = replace(record.measured.requests[name], **fault)
        records.append(record)
    with RunFolder(None, scenario, algorithm, Interference(), seed=1, emulated=True) as run:
        for record in records:
            run.add(record)
    return run.results


@pytest.mark.parametrize(
    ("plant", "met", "judged"),
    [
        ({}, True, 5),
        ({3: {"latency_ms": 1.01}}, False, 5),
        ({3: DEAD}, False, 5),
        ({3: DEAD | FLAGGED}, False, 5),
        ({3: {"dead_paths": 1}}, False, 5),
        ({3: {"latency_ms": 9} | FLAGGED}, True, 4),
        (dict.fromkeys((1, 2, 3, 4), FLAGGED), None, 1),
        (dict.fromkeys((1, 2, 3, 4), DEAD | {"sent": 0}), None, 1),
    ],
)
def test_a_limit_is_met_only_on_enough_slots_and_none_dead(plant, met, judged):
    rows = {row["request"]: row for row in tables(SCENARIO, "olaia", plant)["request_summaries"]}
    first, other = rows[FORMULA], rows[MARKUP]
    assert (first["latency_met"], first["judged_slots"], first["slots"]) == (met, judged, 5)
    assert (other["latency_met"], other["judged_slots"], other["limited_slots"]) == (True, 4, 0)


@pytest.mark.parametrize(
    ("algorithm", "earned", "late", "moves"), [("on+a", 10, 4, 0), ("follow", 37, 0, 1)]
)
def test_a_moving_car_as_worked_out_by_hand(algorithm, earned, late, moves):
    results = tables(MOVING_SCENARIO, algorithm)
    summary = results["summary"]
    for key in ("reward_mbps", "bottleneck_reward_mbps", "measured_reward_mbps"):
        assert 6 * summary[key] == pytest.approx(earned)
    assert summary["late_request_slots"] == summary["measured_late_request_slots"] == late
    assert (summary["migrations"], summary["handovers"], len(results["changes"])) == (moves, 1, 2)
    assert 6 * summary["wire_mbps"] == pytest.approx(20)  # late packets arrive all the same
    assert results["request_summaries"][0]["rate_met"]


def test_measured_throughput_goes_by_the_packets_and_not_by_the_prediction():
    plant = {0: {"latency_ms": 0.6}, 5: {"latency_ms": 0.4}}
    results = tables(MOVING_SCENARIO, "on+a", plant)
    assert [row["measured_throughput_mbps"] for row in results["slots"]] == [0, 5, 0, 0, 0, 10]
    assert [row["throughput_mbps"] for row in results["slots"]] == [5, 5, 0, 0, 0, 0]
    assert "agree in 4 of the 6" in next(mobility_sentences(results))


def test_a_request_without_changes_keeps_its_throughput_when_late():
    results = tables(SCENARIO, "olaia", {0: {"latency_ms": 9}})
    assert results["slots"][0]["measured_throughput_mbps"] == 10
    assert results["summary"]["measured_late_request_slots"] == 1


def test_a_request_with_no_route_has_no_latency():
    text = MOVING_SCENARIO.replace("bandwidth_mbps: 500", "bandwidth_mbps: 1")
    results = tables(text, "on+a", backend=Simulator())
    assert [row["latency_ms"] for row in results["slots"]] == [0.1, 0.1, None, None, None, None]
    assert "Infinity" not in json.dumps(results)
