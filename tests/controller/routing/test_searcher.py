import pytest

from controller.routing.searcher import compiling_pays
from testbed import api
from tests.controller.builders import random_scenario, simulate, with_faults


@pytest.mark.parametrize("algorithm", ["olaia", "marginal"])
def test_compiled_searches_give_the_same_decisions(algorithm, monkeypatch):
    cases = [with_faults(random_scenario(seed), seed) for seed in range(10)]
    cases.append(random_scenario(0, servers=45, requests=90, slots=3))

    def decide(compiled):
        monkeypatch.setattr("controller.engine.state.compiling_pays", lambda _: compiled)
        return [[slot.decisions for slot in simulate(case, algorithm)] for case in cases]

    assert decide(compiled=True) == decide(compiled=False)


@pytest.mark.parametrize(
    ("case", "edge_servers", "pays"),
    [("video", 70, True), ("video", 5, False), ("autonomous", 70, False)],
)
def test_only_a_large_slice_whose_links_fill_is_compiled(case, edge_servers, pays):
    scenario = api.load_scenario(case, workload="paper", edge_servers=edge_servers, requests=200)
    assert compiling_pays(scenario) == pays
