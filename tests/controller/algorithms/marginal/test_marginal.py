from dataclasses import replace
from statistics import mean

import pytest

from controller.engine.records import Admitted, Migrated, Rejected
from controller.model.interference import Interference, Knee
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from tests.controller.audit import audited_run
from tests.controller.builders import chain, decisions, random_scenario, scenario, server, simulate

PAIR = [server("e1"), server("c1")], [("e1", "c1", 0.2, 1000)]


def test_it_defers_a_request_that_would_lower_the_total_and_retries_when_room_comes_free():
    requests = [chain("rich", 5, rate=100, duration=2), chain("poor", 15, rate=1)]
    case = scenario([server("e1")], [], requests, slots=3)
    records = simulate(case, "marginal")
    assert decisions(records, Rejected) == [Rejected("poor", "deferred")]
    assert [list(record.requests) for record in records] == [["rich"], ["rich"], ["poor"]]
    assert simulate(case, "marginal-all")[0].in_service == 2


@pytest.mark.parametrize(("duration", "moves"), [(50, 1), (3, 0)])
def test_it_relieves_a_crowded_server_only_if_enough_service_time_is_left(duration, moves):
    requests = [
        chain("short", 20, ingress="c1", limit=0.1, duration=1, rate=100),
        chain("a", 5, duration=duration),
        chain("b", 5, duration=duration),
    ]
    records = audited_run(scenario(*PAIR, requests, slots=50, unit=2), "marginal")
    assert len(decisions(records, Migrated)) == moves
    assert records[2].throughput_mbps == pytest.approx(20 if moves else 15.5)


def test_a_one_shot_request_is_not_shut_out_by_those_that_could_share():
    requests = [chain("big", 20, ingress="c1", limit=0.1), chain("a", 5), chain("b", 5)]
    (record,) = audited_run(scenario(*PAIR, requests), "marginal")
    assert record.throughput_mbps == pytest.approx(25.5)


@pytest.mark.parametrize(("failing_moves", "served"), [((), 2), ((1,), 1)])
def test_it_moves_a_vnf_to_admit_a_request(failing_moves, served):
    requests = [chain("old", 15), chain("urgent", 10, limit=0.1, arrival=1)]
    records = audited_run(scenario(*PAIR, requests, slots=9), "marginal", None, failing_moves)
    assert (len(decisions(records[1:2], Migrated)), records[1].in_service) == (1, served)


@pytest.mark.parametrize("algorithm", ["marginal", "marginal-all"])
def test_future_arrivals_change_nothing(algorithm):
    for seed in range(6):
        case = random_scenario(seed)
        early = replace(case, requests=tuple(each for each in case.requests if each.arrival < 5))
        runs = [[r.decisions for r in simulate(each, algorithm)[:5]] for each in (case, early)]
        assert runs[0] == runs[1]


@pytest.mark.parametrize("algorithm", ["marginal", "marginal-all"])
def test_limits_hold_with_many_servers_long_requests_and_free_moves(algorithm):
    case = random_scenario(3, servers=50, requests=60, most_vnfs=11)
    records = audited_run(replace(case, beta=0.0), algorithm, failing_moves={2})
    assert decisions(records, Admitted) and decisions(records, Migrated)


@pytest.mark.parametrize("rule", ["paper", "per-vnf", "bottleneck"])
@pytest.mark.parametrize("model", [Interference(), Interference(knee=Knee(0.5, 1.2))])
def test_it_earns_more_than_olaia_under_every_rule_and_model(rule, model):
    options = ScenarioOptions(seed=7, workload="paper", edge_servers=5, slots=120, load=1.4)
    case = replace(resolve_scenario("autonomous", options), path_loss=rule)
    ours, theirs = (
        mean(record.reward_mbps for record in simulate(case, name, interference=model))
        for name in ("marginal", "olaia")
    )
    assert ours > theirs
