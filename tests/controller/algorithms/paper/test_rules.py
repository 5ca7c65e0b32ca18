"""Cases small enough to work out by hand."""

import pytest

from controller.algorithms.paper.aia import edge_preferring_count
from controller.engine.records import Rejected
from tests.controller.builders import chain, decisions, placements, scenario, server, simulate

SERVERS = [server("e1"), server("e2", cpu=30), server("c1", cpu=50), server("c2", cpu=100)]
LINE = [("e1", "e2", 0.1, 100), ("e2", "c1", 0.1, 100), ("c1", "c2", 0.1, 100)]


def hosts(algorithm, *requests):
    placed = placements(simulate(scenario(SERVERS, LINE, requests), algorithm))
    return {name: list(placement.values()) for name, placement in placed.items()}


@pytest.mark.parametrize(
    ("length", "limit_ms", "count"),
    [(4, 0.5, 4), (4, 1, 4), (3, 10, 2), (3, 100, 1), (4, 100, 2), (4, 5000, 0)],
)
def test_the_latency_limit_sets_how_many_vnfs_prefer_the_edge(length, limit_ms, count):
    assert edge_preferring_count(length, limit_ms) == count


def test_aia_prefers_empty_servers_then_the_tier_then_free_cpu():
    assert hosts("aia", chain("r", 1, 1, 1)) == {"r": ["e2", "e1", "c2"]}
    assert hosts("aia", chain("r", 1, 1, 1, limit=100)) == {"r": ["e2", "c2", "c1"]}


def test_aia_serves_the_higher_yield_first_and_sph_the_earlier():
    requests = chain("poor", 90, rate=1), chain("rich", 90, rate=9)
    assert hosts("aia", *requests) == {"rich": ["c2"]}
    assert hosts("sph", *requests) == {"poor": ["c2"]}


def test_aia_joins_neighbours_when_spreading_them_is_too_slow():
    # Apart, v1 takes e2 and leaves v2 neither room there nor time to go on.
    servers = [server("e1", cpu=20, mem=8), server("e2", cpu=30, mem=1)]
    records = simulate(scenario(servers, LINE[:1], [chain("r", 5, 5, limit=0.3)]), "aia")
    assert placements(records) == {"r": {"v1": "e1", "v2": "e1"}}


def test_baselines_choose_by_their_own_rules():
    requests = chain("a", 15, 15), chain("b", 5, ingress="c2")
    assert hosts("sph", *requests) == {"a": ["e1", "e2"], "b": ["c2"]}
    assert hosts("gus", *requests) == {"a": ["e1", "e2"], "b": ["e2"]}
    assert hosts("ol+g", chain("a", 60, 5)) == {"a": ["c2", "c1"]}


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (chain("r", 101), "cpu"),
        (chain("r", 1, mem=9), "memory"),
        (chain("r", 25, rate=101), "bandwidth"),
        (chain("r", 60, limit=0.39), "latency"),
        (chain("r", 60, 45, limit=0.15), "latency"),
    ],
)
def test_a_rejection_names_its_limit(request_, reason):
    records = simulate(scenario(SERVERS, LINE, [request_]), "aia")
    assert decisions(records, Rejected) == [Rejected("r", reason)]


@pytest.mark.parametrize(
    ("rule", "kept"), [("paper", 0.75 * 0.65), ("per-vnf", 0.75**2 * 0.65**2), ("bottleneck", 0.65)]
)
def test_each_path_loss_rule(rule, kept):
    servers = [server("e1", cpu=20, mem=4), server("e2", cpu=40, mem=4)]
    request = chain("r", 5, 5, 15, 15)
    (record,) = simulate(scenario(servers, LINE[:1], [request], path_loss=rule), "sph")
    assert record.throughput_mbps == pytest.approx(10 * kept)
    assert record.bottleneck_throughput_mbps == pytest.approx(6.5)
