from controller.engine.records import Admitted, Rejected
from tests.controller.builders import chain, decisions, scenario, server, simulate

# Only c1 can host. The way through s1 is the faster.
SERVERS = [server("e1", cpu=1), server("c1", cpu=100, mem=100)]
LINKS = [("e1", "s1", 0.1, 6), ("s1", "c1", 0.1, 6), ("e1", "s2", 0.2, 8), ("s2", "c1", 0.2, 8)]
FAST, SLOW = ("e1", "s1", "c1"), ("e1", "s2", "c1")


def run(*requests, links=LINKS):
    return simulate(scenario(SERVERS, links, requests, switches=["s1", "s2"]), "sph")


def inflows(records):
    return [
        [(route.nodes, route.rate_mbps) for route in each.deployment.routes if route.source == "in"]
        for each in decisions(records, Admitted)
    ]


def test_a_flow_takes_the_fastest_route_with_room_rather_than_split():
    assert inflows(run(chain("a", 2, rate=4), chain("b", 2, rate=4))) == [[(FAST, 4)], [(SLOW, 4)]]


def test_a_flow_that_fits_no_route_is_split_and_as_slow_as_its_slowest_part():
    records = run(chain("a", 2, rate=10))
    assert inflows(records) == [[(FAST, 6), (SLOW, 4)]]
    assert records[0].requests["a"].latency_ms == 0.5


def test_too_much_or_too_slow_a_split_is_refused_and_reserves_nothing():
    records = run(chain("a", 2, rate=14.1), chain("b", 2, limit=0.4), chain("c", 2, rate=14))
    assert decisions(records, Rejected) == [Rejected("a", "bandwidth"), Rejected("b", "bandwidth")]
    assert inflows(records) == [[(FAST, 6), (SLOW, 8)]]


def test_both_directions_share_a_link():
    (admitted,) = decisions(run(chain("a", 2, rate=4, at="e1")), Admitted)
    assert [route.nodes for route in admitted.deployment.routes] == [FAST, SLOW[::-1]]


def test_decimal_amounts_that_fit_exactly_are_admitted():
    links = [("e1", "s1", 0.1, 0.3), ("s1", "c1", 0.1, 0.3)]
    requests = [chain("a", 2, rate=0.1, limit=0.3), chain("b", 2, rate=0.2, limit=0.3)]
    assert run(*requests, links=links)[0].in_service == 2


def test_nothing_crosses_between_disconnected_parts():
    assert decisions(run(chain("a", 2), links=[]), Rejected) == [Rejected("a", "bandwidth")]


def test_a_huge_latency_limit_does_not_blur_the_latency():
    assert run(chain("a", 2, rate=1, limit=1e12))[0].requests["a"].latency_ms == 0.3
