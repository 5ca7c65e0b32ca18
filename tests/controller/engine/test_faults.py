from dataclasses import replace

import pytest

from controller.algorithms.registry import NAMES, make_policy
from controller.api import Place
from controller.engine.records import Admitted, Evicted, GaveUp, Rejected, Reoffered, Rerouted
from controller.engine.state import State
from controller.model.fault import Fault
from controller.model.interference import Interference
from testbed.scenario.checks.replicas import expand_replicas
from tests.controller.audit import Auditor, audited_run
from tests.controller.builders import (
    chain,
    decisions,
    random_scenario,
    scenario,
    server,
    simulate,
    with_faults,
)

ONLINE = [name for name in NAMES if name != "optimal"]


class Heedless:
    """Tries every server in turn, failed or not."""

    def decide(self, view):
        for request in view.waiting:
            for host in view.slice.servers:
                if request in view.waiting:
                    yield Place(request.name, {vnf.name: host.name for vnf in request.vnfs})


def audit(case, algorithm):
    records = audited_run(case, algorithm, failing_moves={2})
    for record in records:
        for evicted in decisions([record], Evicted):
            answers = decisions([record], Admitted | Rejected)
            assert evicted.request in {each.request for each in answers}
    return records


@pytest.mark.parametrize("algorithm", [*ONLINE, Heedless])
def test_nothing_runs_on_or_crosses_what_has_failed(algorithm):
    records = []
    for seed in range(16):
        records += audit(with_faults(random_scenario(seed), seed), algorithm)
    assert all(decisions(records, kind) for kind in (Evicted, Rerouted, Reoffered))


def test_optimal_avoids_what_has_failed_and_claims_only_its_first_slot():
    records = []
    for seed in range(8):
        case = random_scenario(seed, servers=4, requests=3, slots=4, most_vnfs=2)
        case = replace(case, requests=tuple(replace(r, arrival=1) for r in case.requests))
        records += audit(with_faults(case, seed), "optimal")
    assert decisions(records, Evicted)
    assert {record.slot for record in records if record.optimality} == {1}


@pytest.mark.parametrize("algorithm", [*ONLINE, Heedless])
def test_the_books_return_to_empty(algorithm):
    for seed in range(20, 26):
        case = with_faults(random_scenario(seed), seed)
        state = State(case, Interference(), Auditor(case, Interference(), failing_moves={2}))
        policy = make_policy(algorithm, state)
        for slot in range(20):
            arrivals = [each for each in case.requests if each.arrival == slot]
            state.begin_slot(slot, arrivals, [each for each in case.faults if each.slot == slot])
            policy.decide()
            state.end_slot()
        ledger, network = state.ledger, state.ledger.network
        assert list(ledger.router.free) == network.bandwidth and not network.failed_links
        assert (ledger.free_cpu == network.cpu).all() and (ledger.free_mem == network.mem).all()
        assert not (ledger.vnf_count.any() or state.serving or state.waiting or any(state.tenants))


def triangle(*faults, limit=1):
    """Only c1 is large enough. The way round by the switch takes 0.6 ms."""
    links = [("e1", "c1", 0.1, 100), ("e1", "s", 0.3, 100), ("s", "c1", 0.3, 100)]
    requests = [chain("r", 15, limit=limit, duration=4)]
    case = scenario([server("e1", 5), server("c1")], links, requests, switches=["s"], slots=5)
    return replace(case, faults=faults)


@pytest.mark.parametrize("algorithm", NAMES)
def test_a_request_is_routed_round_a_failed_link(algorithm):
    records = simulate(triangle(Fault(1, "fail", link=("c1", "e1"))), algorithm)
    (rerouted,) = records[1].decisions
    assert rerouted.deployment.routes[0].nodes == ("e1", "s", "c1")
    assert records[1].requests["r"].latency_ms == pytest.approx(0.7)


@pytest.mark.parametrize("algorithm", NAMES)
@pytest.mark.parametrize("part", [("c1", None), (None, ("e1", "c1"))])
def test_an_evicted_request_waits_until_the_restore(algorithm, part):
    case = triangle(Fault(1, "fail", *part), Fault(3, "restore", *part), limit=0.5)
    records = simulate(case, algorithm)
    assert [record.in_service for record in records] == [1, 0, 0, 1, 0]
    assert [record.non_migration_cost_mbps for record in records] == [0, 10, 0, 0, 0]
    assert records[3].requests["r"].latency_ms == pytest.approx(0.2)


def test_an_evicted_request_gives_up_when_its_window_ends():
    records = simulate(triangle(Fault(1, "fail", "c1")), "olaia")
    assert records[4].decisions == (GaveUp("r", "cpu"),)


def test_an_algorithm_sees_what_has_failed():
    seen = []

    class Watcher(Heedless):
        def decide(self, view):
            seen.append((view.failed_servers, view.failed_links, view.free_cpu("c1")))
            seen.append(
                (view.free_bandwidth_mbps("e1", "c1"), round(view.latency_ms("e1", "c1"), 6))
            )
            return super().decide(view)

    case = triangle(Fault(0, "fail", "c1"), Fault(0, "fail", link=("c1", "e1")))
    assert "c1 has failed" in simulate(case, Watcher)[0].refusals[-1]
    assert seen[:2] == [(("c1",), (("e1", "c1"),), 0), (0, 0.6)]


@pytest.mark.parametrize("algorithm", [*NAMES, Heedless])
def test_a_replicated_entry_keeps_every_limit(algorithm):
    admitted = 0
    for seed in range(4):
        case = random_scenario(seed, servers=4, requests=3, slots=1, most_vnfs=2)
        requests = []
        for request in case.requests:
            vnfs, flows = expand_replicas(request.vnfs, request.flows, {"v0": 2})
            requests.append(replace(request, vnfs=vnfs, flows=flows))
        records = audited_run(replace(case, requests=tuple(requests)), algorithm)
        admitted += len(decisions(records, Admitted))
    assert admitted
