import pytest

from scripts.bench.plain import events_of, plain_run
from tests.controller.builders import random_scenario, simulate


@pytest.mark.parametrize(
    "algorithm", ["aia", "sph", "gus", "olaia", "on+a", "on+a+retry", "ot+a", "ol+g", "ol+s"]
)
def test_same_decisions_as_the_plain_version(algorithm):
    for seed in range(20):
        scenario = random_scenario(seed)
        assert events_of(simulate(scenario, algorithm)) == plain_run(scenario, algorithm), seed


@pytest.mark.parametrize("seed", range(4))
def test_same_decisions_where_searches_are_long_and_links_full(seed):
    scenario = random_scenario(seed, servers=45, requests=90, slots=3)
    assert events_of(simulate(scenario, "olaia")) == plain_run(scenario, "olaia")


@pytest.mark.parametrize("seed", range(2))
def test_same_decisions_with_the_short_cuts_for_a_congested_slice(seed, monkeypatch):
    monkeypatch.setattr("controller.routing.router.Router.is_congested", True)
    scenario = random_scenario(seed, servers=30, requests=50, slots=1)
    assert events_of(simulate(scenario, "aia")) == plain_run(scenario, "aia")
