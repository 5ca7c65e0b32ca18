import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from controller.algorithms.paper.bounds import lemma1_holds
from controller.algorithms.registry import LAZY_NAMES, NAMES, make_policy
from controller.engine.backend import Simulator
from controller.engine.records import Admitted, GaveUp, Migrated, Rejected, Released
from controller.engine.state import State
from controller.model.interference import Interference, Knee
from tests.controller.audit import Auditor, audited_run
from tests.controller.builders import chain, decisions, random_scenario, scenario, server, simulate

ONLINE = [name for name in NAMES if name != "optimal"]
MODELS = [Interference(), Interference(1.2, -1.4, 0.05), Interference(knee=Knee(0.5, 1.2, -0.02))]


def crowded_edge(*late, slots=4, eta=1):
    """`old` fills e1 but could run on c1, for a cost of 16. The late ones must run on e1."""
    requests = [chain("old", 15, duration=3), *late]
    servers, links = [server("e1"), server("c1")], [("e1", "c1", 0.2, 100)]
    return scenario(servers, links, requests, slots=slots, eta=eta)


def urgent(name, arrival, rate, duration=9):
    return chain(name, 10, limit=0.1, arrival=arrival, rate=rate, duration=duration)


@pytest.mark.parametrize("algorithm", ONLINE)
def test_limits_hold_and_figures_match_an_audit_even_when_moves_fail(algorithm):
    for seed in range(100, 124):
        audited_run(random_scenario(seed), algorithm, MODELS[seed % 3], failing_moves={1, 4})


@pytest.mark.parametrize("algorithm", ONLINE)
def test_the_books_return_to_empty(algorithm):
    for seed in range(200, 210):
        case = random_scenario(seed)
        state = State(case, Interference(), Auditor(case, Interference(), failing_moves={2}))
        policy = make_policy(algorithm, state)
        for slot in range(20):
            state.begin_slot(slot, [each for each in case.requests if each.arrival == slot])
            policy.decide()
            state.end_slot()
        ledger, network = state.ledger, state.ledger.network
        assert list(ledger.router.free) == network.bandwidth
        assert (ledger.free_cpu == network.cpu).all() and (ledger.free_mem == network.mem).all()
        assert not (ledger.vnf_count.any() or state.serving or state.waiting or any(state.tenants))


@pytest.mark.parametrize("algorithm", LAZY_NAMES)
def test_lemma_1_holds_after_every_slot(algorithm):
    moves = 0
    for seed in range(300, 325):
        case, moving, waiting = random_scenario(seed), 0, 0
        for record in simulate(case, algorithm):
            moving += record.migration_cost_mbps
            waiting += record.non_migration_cost_mbps
            assert lemma1_holds(moving, waiting, case.eta)
            assert len(decisions([record], Migrated)) <= 1
            moves += record.migration_cost_mbps > 0
    assert moves > 20


def test_olaia_moves_once_the_rejected_rates_have_paid_and_then_retries():
    records = simulate(crowded_edge(urgent("a", 1, rate=10), urgent("b", 2, rate=6)), "olaia")
    assert records[1].decisions == (Rejected("a", "latency"),)
    kinds = [type(each) for each in records[2].decisions]
    assert kinds == [Rejected, Migrated, Admitted, Admitted]
    assert records[2].reward_mbps == records[2].throughput_mbps - 16
    assert records[3].decisions == (Released("old"),)


def test_a_larger_eta_waits_longer():
    assert not decisions(simulate(crowded_edge(urgent("a", 1, 16), eta=1.01), "olaia"), Migrated)


def test_a_failed_move_costs_nothing_and_is_tried_again():
    records = audited_run(crowded_edge(urgent("a", 1, rate=16)), "olaia", failing_moves={1})
    failed, done = decisions(records, Migrated)
    assert (failed.cost_mbps, failed.deployment) == (0, records[0].decisions[0].deployment)
    assert records[1].servers == records[0].servers
    assert (done.cost_mbps, records[2].in_service) == (16, 2)


def test_a_late_admission_gets_the_rest_of_its_window_and_no_retry_gives_up():
    case = crowded_edge(urgent("a", 1, rate=1, duration=4), slots=6)
    assert ["a" in r.requests for r in simulate(case, "on+a+retry")] == [0, 0, 0, 1, 1, 0]
    assert simulate(case, "on+a")[5].decisions == (GaveUp("a", "latency"),)


def test_decision_time_leaves_out_the_back_end(monkeypatch):
    now = [time.perf_counter()]
    for module in ("loop", "state"):
        monkeypatch.setattr(f"controller.engine.{module}.perf_counter", lambda: now[0])

    class Slow(Simulator):
        def admit(self, request, deployment):
            now[0] += 64

    (record,) = simulate(replace(crowded_edge(), slots=1), "olaia", Slow())
    assert (record.in_service, record.decision_seconds) == (1, pytest.approx(0, abs=1e-6))


def test_decisions_do_not_depend_on_hash_order():
    program = (
        "from tests.controller.builders import *\n"
        f"for name in {ONLINE}: print([r.decisions for r in simulate(random_scenario(7), name)])"
    )
    outputs = {
        subprocess.run(
            [sys.executable, "-c", program],
            env={**os.environ, "PYTHONHASHSEED": seed},
            cwd=Path(__file__).parents[3],
            capture_output=True,
            check=True,
        ).stdout
        for seed in "12"
    }
    assert len(outputs) == 1
