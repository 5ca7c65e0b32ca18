"""Users who move, and rates that change."""

import math
import random
from dataclasses import replace

import pytest

from controller.algorithms.registry import make_policy
from controller.api import Change, Move, Place
from controller.engine.backend import Simulator
from controller.engine.loop import SlotLoop
from controller.engine.records import Changed, Evicted, Migrated, Rerouted
from controller.model.fault import Fault
from controller.model.interference import Interference
from tests.controller.audit import audited_run
from tests.controller.builders import (
    chain,
    decisions,
    random_scenario,
    scenario,
    server,
    simulate,
    with_faults,
)


def moving(request, *changes):
    return replace(request, changes=tuple(Change(*each) for each in changes))


def two_sites(*requests, bandwidth=100, slots=6, unit=0.3):
    servers, links = [server("e1"), server("e2")], [("e1", "e2", 0.6, bandwidth)]
    return scenario(servers, links, requests, slots=slots, unit=unit)


def total(records):
    return sum(record.reward_mbps for record in records)


CAR = moving(chain("car", 8, mem=2, rate=5, limit=0.5, duration=6), (2, "e2"), (4, None, 10))


@pytest.mark.parametrize(
    ("algorithm", "reward", "late_slots", "moves"),
    [("on+a", 10, 4, 0), ("olaia", 10, 4, 0), ("follow", 37, 0, 1), ("marginal", 37, 0, 1)],
)
def test_the_case_worked_by_hand(algorithm, reward, late_slots, moves):
    records = audited_run(two_sites(CAR), algorithm)
    assert total(records) == pytest.approx(reward)
    assert [record.late for record in records if record.late] == [
        {"car": pytest.approx(0.2)}
    ] * late_slots
    assert len(decisions(records, Migrated)) == moves
    assert not any(record.non_migration_cost_mbps for record in records)


@pytest.mark.parametrize(("unit", "moves"), [(0.3, 3), (30, 0)])
def test_marginal_moves_a_whole_chain_only_if_that_pays(unit, moves):
    car = moving(chain("car", 2, 2, 2, limit=0.5), (3, "e2"))
    records = audited_run(two_sites(car, slots=9, unit=unit), "marginal")
    assert len(decisions(records[3:4], Migrated)) == len(decisions(records, Migrated)) == moves
    assert bool(records[3].late) == (not moves)


def test_marginal_waits_for_a_user_who_keeps_coming_back():
    hops = [(slot, "e2" if slot % 2 else "e1") for slot in range(1, 30)]
    case = two_sites(moving(chain("car", 8, limit=0.5, duration=30), *hops), slots=30, unit=3)
    assert total(simulate(case, "marginal")) == total(simulate(case, "on+a")) == 150
    assert total(simulate(case, "follow")) < 0


def test_marginal_places_ahead_of_a_user_on_a_road():
    sites = [f"e{n}" for n in range(12)]
    car = chain("car", 8, limit=0.35, ingress="e0", duration=48)
    car = moving(car, *[(4 * n, site) for n, site in enumerate(sites) if n])
    links = [(sites[n], sites[n + 1], 0.2, 100) for n in range(11)]
    records = audited_run(scenario(map(server, sites), links, [car], slots=48), "marginal")
    assert not any(record.late for record in records)
    assert [move.target for move in decisions(records, Migrated)][:3] == ["e3", "e6", "e9"]


@pytest.mark.parametrize("algorithm", ["follow", "marginal"])
def test_a_chain_crosses_a_full_link_one_vnf_at_a_time(algorithm):
    car = moving(chain("car", 2, 2, limit=5), (2, "e2"))
    records = audited_run(two_sites(car, bandwidth=1), algorithm)
    assert [move.deployment.latency_ms for move in decisions(records, Migrated)] == [math.inf, 0.2]


def test_a_late_request_is_routed_again_when_bandwidth_comes_free():
    hog = chain("hog", 1, rate=8, duration=3, at="e2")
    records = audited_run(two_sites(hog, moving(chain("car", 1), (1, "e2")), bandwidth=10), "gus")
    assert [record.late.get("car") for record in records[:4]] == [None, math.inf, math.inf, None]
    assert [each.fault for each in decisions(records[3:4], Rerouted)] == [None]


def test_a_link_failure_leaves_a_late_request_late_and_a_server_failure_evicts_it():
    faults = Fault(3, "fail", link=("e1", "e2")), Fault(4, "fail", "e1")
    records = audited_run(replace(two_sites(CAR), faults=faults), "olaia")
    assert records[3].late == {"car": math.inf}
    assert decisions(records, Evicted) == [Evicted("car", faults[1])]
    assert records[4].throughput_mbps == 10


def test_a_waiting_request_takes_its_new_values():
    case = two_sites(chain("rich", 20, rate=99, limit=0.1), CAR)
    assert [r.in_service for r in audited_run(case, "on+a+retry")] == [1, 1, 2, 2, 2, 2]


def test_the_view_shows_the_present_and_how_late_but_never_the_future():
    seen = []

    class Watcher:
        def decide(self, view):
            (car,) = view.waiting + view.serving
            seen.append((car.ingress, car.rate_mbps, car.changes, dict(view.late)))
            if view.waiting:
                yield Place("car", {"v1": "e1"})
            elif view.slot == 3:
                assert view.gain_mbps(Move("car", "v1", "e2")) == 5
                yield Move("car", "v1", "e2")

    simulate(two_sites(CAR), Watcher)
    late = {"car": pytest.approx(0.2)}
    assert seen[1:5] == [
        ("e1", 5, (), {}),
        ("e2", 5, (), late),
        ("e2", 5, (), late),
        ("e2", 10, (), {}),
    ]


def test_the_prediction_counts_link_loss_on_each_part_of_a_split():
    links = [("e1", "c1", 0.1, 6, 0.5), ("e1", "s", 0.1, 6, 0.1), ("s", "c1", 0.1, 6, 0.1)]
    case = scenario([server("e1", 1), server("c1")], links, [chain("r", 5)], switches=["s"])
    assert audited_run(case, "aia")[0].throughput_mbps == pytest.approx(6 * 0.5 + 4 * 0.81)


def restless(seed):
    """Changes, faults, splits, lossy links and waiting requests, all at once."""
    case, rng = with_faults(random_scenario(seed, requests=18), seed), random.Random(seed)
    nodes, requests = case.slice.nodes, []
    for request in case.requests:
        slots = sorted(rng.sample(range(case.slots), rng.randint(0, 6)))
        changes = [(s, rng.choice([None, *nodes]), rng.choice([None, None, 2, 9])) for s in slots]
        tight = replace(request, latency_limit_ms=0.1 * len(request.vnfs) + 0.2)
        requests.append(moving(rng.choice([request, tight]), *changes))
    links = tuple(replace(link, loss=rng.choice([0, 0, 0.1])) for link in case.slice.links)
    return replace(case, requests=tuple(requests), slice=replace(case.slice, links=links))


class Dice:
    def decide(self, view):
        names, rng = [each.name for each in view.slice.servers], random.Random(view.slot)
        for request in view.waiting:
            yield Place(request.name, {vnf.name: rng.choice(names) for vnf in request.vnfs})
        for name in view.late:
            for vnf, here in view.deployment(name).placement.items():
                yield Move(name, vnf, rng.choice([each for each in names if each != here]))


PAPERS = ["olaia", "ot+a", "on+a+retry"]


@pytest.mark.parametrize("algorithm", [*PAPERS, "follow", "marginal", "marginal-all", Dice])
def test_limits_hold_and_figures_match_an_audit(algorithm):
    records = []
    for seed in range(8):
        run = audited_run(restless(seed), algorithm, failing_moves={2})
        for record in run if algorithm in PAPERS else ():
            assert not {move.request for move in decisions([record], Migrated)} & {*record.late}
        records += run
    assert {each.deployment is None for each in decisions(records, Changed)} == {True, False}
    assert {ms == math.inf for record in records for ms in record.late.values()} == {True, False}


@pytest.mark.parametrize("algorithm", ["ot+a", "follow", "marginal", Dice])
def test_the_books_return_to_empty(algorithm):
    for seed in range(8, 12):
        loop = SlotLoop(replace(restless(seed), slots=20), Interference(), Simulator())
        policy = make_policy(algorithm, loop.state)
        while not loop.finished:
            loop.begin_slot()
            policy.decide()
            loop.end_slot()
        ledger, network = loop.state.ledger, loop.state.ledger.network
        assert list(ledger.router.free) == network.bandwidth
        assert (ledger.free_cpu == network.cpu).all() and not ledger.vnf_count.any()


def test_marginal_does_not_see_changes_to_come():
    for seed in range(3):
        case = restless(seed)
        early = [
            replace(r, changes=tuple(c for c in r.changes if c.slot < 5)) for r in case.requests
        ]
        runs = [simulate(each, "marginal")[:5] for each in (case, replace(case, requests=early))]
        assert [r.decisions for r in runs[0]] == [r.decisions for r in runs[1]]
