from dataclasses import replace
from itertools import permutations, product

import pytest

from controller.algorithms.optimal import search
from controller.algorithms.registry import check_algorithm
from controller.engine.records import Rejected
from controller.model.errors import InputError
from controller.model.interference import Interference, Knee
from scripts.bench.plain import Job, Plain
from tests.controller.audit import Auditor, audited_run
from tests.controller.builders import chain, decisions, random_scenario, scenario, server, simulate

MODELS = [Interference(), Interference(1.1, -1.2, 0.05), Interference(knee=Knee(0.3, 1.5))]


def brute_force_mbps(case, interference):
    """Every admission and placement, routed in every order of the requests by the plain router."""
    names = [each.name for each in case.slice.servers]
    options = [[None, *product(names, repeat=len(request.vnfs))] for request in case.requests]
    plain, auditor, best = Plain(case), Auditor(case, interference), 0
    for choice in product(*options):
        jobs = [(Job(r), hosts) for r, hosts in zip(case.requests, choice, strict=True) if hosts]
        for order in permutations(jobs):
            failed = any(
                plain.put(job, [name], host)
                for job, hosts in order
                for name, host in zip(job.vnfs, hosts, strict=True)
            )
            if not failed:
                auditor.live = {job.request.name: (job.request, job) for job, _ in jobs}
                best = max(best, auditor.throughput_mbps(case.path_loss))
            for job, _ in jobs:
                plain.take_off(job, list(job.placement))
            if not failed:
                break
    return best


def tiny(seed):
    case = random_scenario(seed, servers=3, requests=2 + seed % 2, slots=1, most_vnfs=3 - seed % 2)
    if seed % 4 < 2:
        return case
    roomy = tuple(replace(link, bandwidth_mbps=1000) for link in case.slice.links)
    return replace(case, slice=replace(case.slice, links=roomy))


@pytest.mark.parametrize("seed", range(24))
def test_it_matches_brute_force(seed):
    case, interference = tiny(seed), MODELS[seed % 3]
    (record,) = audited_run(case, "optimal", interference)
    truth_mbps = brute_force_mbps(case, interference)
    assert record.throughput_mbps == pytest.approx(truth_mbps, rel=1e-5)
    assert record.optimality.throughput_mbps == pytest.approx(record.throughput_mbps)
    assert record.optimality.upper_bound_mbps >= truth_mbps * (1 - 1e-6)
    assert record.optimality.proven_optimal or seed % 4 < 2


@pytest.mark.parametrize("seed", range(2, 24, 4))
def test_it_finds_the_optimum_without_a_heuristics_help(monkeypatch, seed):
    nothing = search.Solution({}, 0.0)
    monkeypatch.setattr(
        "controller.algorithms.optimal.policy.Optimal._rehearse", lambda *_: nothing
    )
    (record,) = audited_run(tiny(seed), "optimal")
    assert record.throughput_mbps == pytest.approx(brute_force_mbps(tiny(seed), Interference()))


def test_the_bound_stays_true_when_colocations_are_left_out(monkeypatch):
    monkeypatch.setattr(search, "_MOST_COLOCATIONS", 10)
    results = [(simulate(tiny(seed), "optimal")[0].optimality, tiny(seed)) for seed in range(8)]
    assert not all(optimality.proven_optimal for optimality, _ in results)
    for optimality, case in results:
        assert optimality.upper_bound_mbps >= brute_force_mbps(case, Interference()) * (1 - 1e-6)


def test_it_leaves_out_a_request_that_would_lower_the_total():
    requests = [chain("rich", 5, rate=100), chain("poor", 15, rate=1), chain("huge", 99)]
    records = simulate(scenario([server("e1")], [], requests), "optimal")
    assert decisions(records, Rejected) == [Rejected("poor", "deferred"), Rejected("huge", "cpu")]


def test_big_or_online_problems_are_refused():
    with pytest.raises(InputError, match="up to 40 VNFs"):
        check_algorithm("optimal", random_scenario(1, requests=50, slots=1))
    with pytest.raises(InputError, match="--slots 1"):
        simulate(random_scenario(1, requests=5), "optimal")
