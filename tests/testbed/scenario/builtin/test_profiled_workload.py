"""`--workload profiled`. Nothing here depends on the exact numbers of the table of costs."""

from dataclasses import replace
from statistics import fmean, median

import pytest

from controller.engine.backend import Simulator
from controller.engine.records import Admitted, Migrated, Rejected
from controller.model.errors import InputError
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.api import load_scenario
from testbed.catalog import vnf_costs
from testbed.catalog.packet_rates import frame_bytes, hop_share, nominal_rate_scale
from testbed.scenario.builtin.arrivals import offered_load, total_cpu
from testbed.scenario.builtin.profiled_workload import LIVE_CORES
from testbed.scenario.builtin.use_cases import USE_CASES
from testbed.scenario.file.reader import dump_scenario, parse_scenario


def profiled(name="autonomous", **options):
    return load_scenario(name, workload="profiled", **options)


def with_vnfs(request, **changes):
    return replace(request, vnfs=tuple(replace(vnf, **changes) for vnf in request.vnfs))


def as_if_auto(scenario):
    requests = [with_vnfs(request, cpu=vnf_costs.AUTO_CPU) for request in scenario.requests]
    return vnf_costs.declare_cpu(requests, scenario.traffic)


def peak(scenario, amount):
    return max(
        sum(amount(r) for r in scenario.requests if r.arrival <= slot < r.arrival + r.duration)
        for slot in range(scenario.slots)
    )


def peak_hops_per_second(scenario):
    rate_scale = nominal_rate_scale(scenario.traffic, frame_bytes(scenario))
    return rate_scale * peak(scenario, lambda request: request.rate_mbps * hop_share(request))


@pytest.mark.parametrize("name", USE_CASES)
def test_only_cpu_rules_and_durations_differ_from_the_emulation_workload(name):
    def drawn(scenario):
        return [replace(with_vnfs(r, cpu=1, rules=None), duration=1) for r in scenario.requests]

    ours, theirs = profiled(name, seed=3), load_scenario(name, seed=3)
    assert (ours.slice, drawn(ours)) == (theirs.slice, drawn(theirs))
    for vnf in (vnf for request in ours.requests for vnf in request.vnfs):
        assert vnf.rules == ("full" if vnf.kind == "snort" else None)
    assert any("One CPU unit is" in note for note in ours.notes)
    assert parse_scenario(dump_scenario(ours), "s") == ours


@pytest.mark.parametrize("name", USE_CASES)
def test_each_vnf_declares_what_auto_would(name, monkeypatch):
    table = vnf_costs.cost_table()
    by_size = {key: replace(cost, byte_ns=10) for key, cost in table.costs.items()}
    monkeypatch.setattr(vnf_costs, "cost_table", lambda: replace(table, costs=by_size))
    for scenario in (profiled(name), profiled(name, requests=1)):
        assert scenario.requests == as_if_auto(scenario)


def test_driving_has_its_true_rate():
    scenario = profiled()
    assert (scenario.traffic.rate_scale, frame_bytes(scenario)) == (None, 400)


@pytest.mark.parametrize("name", USE_CASES)
def test_a_use_case_is_about_as_heavy_as_driving_and_within_the_budget(name):
    def typical_cpu(scenarios):
        return fmean(vnf.cpu for s in scenarios for r in s.requests for vnf in r.vnfs)

    ours, driving = ([profiled(case, seed=n) for n in range(1, 8)] for case in (name, "autonomous"))
    assert 0.5 < typical_cpu(ours) / typical_cpu(driving) < 2
    assert median(map(peak_hops_per_second, ours)) <= median(map(peak_hops_per_second, driving))
    for scenario in ours:
        declared_cores = peak(scenario, lambda r: total_cpu(r.vnfs)) * vnf_costs.CORES_PER_CPU_UNIT
        assert declared_cores * vnf_costs.PLANNED_USE <= LIVE_CORES


def rejects_waits_and_migrates(scenario):
    arrivals = {request.name: request.arrival for request in scenario.requests}
    records = run_slots(scenario, "olaia", Interference(), Simulator())
    decisions = [(record.slot, decision) for record in records for decision in record.decisions]
    return {Rejected, Migrated} <= {type(decision) for _, decision in decisions} and any(
        isinstance(d, Admitted) and slot > arrivals[d.request] for slot, d in decisions
    )


def test_olaia_rejects_admits_late_and_migrates():
    advice = "a new table of costs may need another CORES_PER_CPU_UNIT"
    assert rejects_waits_and_migrates(profiled()), advice
    shown = sum(rejects_waits_and_migrates(profiled(seed=seed)) for seed in range(2, 32))
    assert shown >= 20, advice


def test_load_counts_the_declared_cpu():
    scenario = profiled(load=0.7, slots=50)
    assert offered_load(scenario.requests, 50, scenario.slice) == pytest.approx(0.7, rel=0.05)


@pytest.mark.parametrize(("flag", "sample"), [("trace", "alibaba"), ("topology", "gml")])
def test_a_trace_or_a_topology_is_profiled_too(samples, save, flag, sample):
    options = {flag: save(samples[sample])}
    ours, theirs = profiled("video", **options), load_scenario("video", **options)
    assert ours.slice == theirs.slice
    assert [r.flows for r in ours.requests] == [r.flows for r in theirs.requests]
    assert ours.requests == as_if_auto(ours) != theirs.requests


def test_a_listed_request_keeps_a_stated_cpu_and_declares_the_rest_at_its_rate(save):
    rows = "arrival,duration,rate_mbps,vnfs\n0,5,2,nat:77 > snort > nat\n0,5,40,\n"
    scenario = profiled(trace=save(rows))
    (stated, *rest), drawn = (request.vnfs for request in scenario.requests)
    chain, other = as_if_auto(scenario)
    assert (stated.cpu, tuple(rest), drawn) == (77, chain.vnfs[1:], other.vnfs)


def test_a_file_is_told_to_use_auto(samples, save):
    with pytest.raises(InputError, match="cpu: auto"):
        profiled(save(samples["scenario"]))
