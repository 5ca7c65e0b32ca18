from dataclasses import replace
from statistics import fmean

import pytest

from controller.algorithms.optimal.online_bound import online_bound_mbps
from controller.model.fault import Fault
from controller.model.interference import Interference, Knee
from tests.controller.builders import chain, random_scenario, scenario, server, simulate

MODELS = (Interference(), Interference(1.19, -0.57, -0.01), Interference(knee=Knee(0.6, 2.0)))


@pytest.mark.parametrize("seed", range(12))
def test_no_algorithm_earns_more(seed):
    drawn, model = random_scenario(seed), MODELS[seed % 3]
    bound = online_bound_mbps(drawn, model, rounds=25)
    for name in ("marginal", "olaia", "sph"):
        assert fmean(r.reward_mbps for r in simulate(drawn, name, None, model)) <= bound + 1e-9


def test_it_is_tight_where_one_server_takes_two_of_five_requests():
    requests = [chain(f"r{n}", 10, mem=0.01, rate=rate) for n, rate in enumerate((10, 10, 2, 2, 2))]
    drawn, model = scenario([server("e1")], [], requests), Interference(1, -0.2, 0)
    assert 16 <= online_bound_mbps(drawn, model) <= 16.3


def test_an_eviction_may_make_room_for_a_better_request():
    requests = [chain("early", 20, rate=6, duration=10), chain("late", 20, arrival=5, duration=5)]
    faults = (Fault(5, "fail", "e1"), Fault(5, "restore", "e1"))
    drawn = replace(scenario([server("e1")], [], requests, slots=10), faults=faults)
    earned = fmean(record.reward_mbps for record in simulate(drawn, "marginal"))
    assert 8 == earned <= online_bound_mbps(drawn, Interference()) + 1e-9


def test_nothing_fits():
    assert online_bound_mbps(scenario([server("e1")], [], [chain("a", 99)]), Interference()) == 0
