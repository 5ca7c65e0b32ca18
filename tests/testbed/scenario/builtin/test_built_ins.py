from collections import Counter
from statistics import fmean, pvariance

import networkx as nx
import pytest

from controller.engine.backend import Simulator
from controller.engine.records import Admitted, Migrated, Rejected
from controller.model.errors import InputError
from controller.model.graph import paths
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.scenario.builtin import use_cases
from testbed.scenario.builtin.use_cases import USE_CASES
from testbed.scenario.file.reader import dump_scenario, parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario


def make(name="autonomous", **options):
    return resolve_scenario(name, ScenarioOptions(**options))


def network(scenario):
    graph = nx.Graph((link.a, link.b) for link in scenario.slice.links)
    graph.add_nodes_from(scenario.slice.nodes)
    return graph


def live_vnfs(scenario, slot):
    live = [r for r in scenario.requests if r.arrival <= slot < r.arrival + r.duration]
    return [vnf for request in live for vnf in request.vnfs]


def within(value, bounds):
    return bounds[0] <= value <= bounds[1]


@pytest.mark.parametrize("workload", ["emulation", "paper"])
@pytest.mark.parametrize("name", USE_CASES)
@pytest.mark.parametrize("edge_servers", [1, 2, 5, 17])
def test_a_built_in_is_valid_and_within_its_ranges(name, workload, edge_servers):
    scenario = make(name, workload=workload, edge_servers=edge_servers, requests=60)
    case = use_cases.USE_CASES[name]
    assert parse_scenario(dump_scenario(scenario), "s") == scenario
    assert nx.is_connected(network(scenario))
    tiers = {server.name: server.tier for server in scenario.slice.servers}
    assert Counter(tiers.values()) == {"edge": edge_servers, "core": 2 * edge_servers}
    for server in scenario.slice.servers:
        cpu, mem = ((10, 40), (1, 16)) if server.tier == "edge" else ((20, 200), (16, 64))
        assert within(server.cpu, cpu) and within(server.mem, mem)
    for link in scenario.slice.links:
        assert within(link.latency_ms, case.link_latency_ms)
        assert within(link.bandwidth_mbps, case.link_bandwidth_mbps)
    assert len(scenario.requests) == 60
    for request in scenario.requests:
        assert tiers[request.ingress] == "edge" and request.arrival < scenario.slots
        assert within(request.rate_mbps, case.rate_mbps)
        assert len(request.vnfs) <= case.most_vnfs and len(paths(request)) <= case.most_paths
        assert all(within(vnf.cpu, (1, 20)) and within(vnf.mem, (1, 4)) for vnf in request.vnfs)
    assert any("requests are synthetic" in note for note in scenario.notes)


def test_the_seed_decides_and_the_slice_ignores_the_requests():
    assert make(seed=7) == make(seed=7)
    assert make(seed=7).requests != make(seed=8).requests
    assert make(seed=7).slice == make(seed=7, requests=40).slice


@pytest.mark.parametrize("name", USE_CASES)
def test_an_emulation_fits_two_cores(name):
    for seed in range(1, 11):
        scenario = make(name, seed=seed)
        assert (len(scenario.requests), scenario.slots) == (22, 20)
        assert nx.cycle_basis(network(scenario))
        live = [live_vnfs(scenario, slot) for slot in range(scenario.slots)]
        assert within(max(sum(vnf.cpu for vnf in vnfs) for vnfs in live), (135, 155))
        assert max(map(len, live)) <= 20
        assert min(vnf.cpu for request in scenario.requests for vnf in request.vnfs) >= 4
        rates = [request.rate_mbps for request in scenario.requests]
        assert max(rates) <= 4 * min(rates)


def test_a_video_packet_stays_near_its_first_size():
    sizes = set()
    for request in make("video", requests=300).requests:
        inflow, outflow = Counter(), Counter()
        for flow in request.flows:
            inflow[flow.target] += flow.share
            outflow[flow.source] += flow.share
        for path in paths(request):
            size = 1
            for vnf in path:
                sizes.add(size := size * outflow[vnf] / inflow[vnf])
    assert 1 / 4 <= min(sizes) < 1 < max(sizes) <= 4


def shows_olaia_at_work(scenario):
    records = list(run_slots(scenario, "olaia", Interference(), Simulator()))
    arrivals = {request.name: request.arrival for request in scenario.requests}
    decisions = [(record.slot, decision) for record in records for decision in record.decisions]
    crowded = max(
        sum(load.cpu_utilization > 0.7 and load.vnf_count > 1 for load in record.servers.values())
        for record in records
    )
    return (
        crowded >= 2
        and {Rejected, Migrated} <= {type(decision) for _, decision in decisions}
        and any(isinstance(d, Admitted) and slot > arrivals[d.request] for slot, d in decisions)
    )


def test_olaia_rejects_migrates_and_admits_late_by_its_own_rules():
    assert shows_olaia_at_work(make("autonomous"))
    assert shows_olaia_at_work(make("video"))
    assert sum(shows_olaia_at_work(make(seed=seed)) for seed in range(2, 52)) >= 45


@pytest.fixture(scope="module")
def full_size():
    return make("video", workload="paper")


def test_the_papers_size_is_the_default(full_size):
    assert (len(full_size.requests), full_size.slots) == (30_000, 6_000)
    graph = network(full_size)
    assert len(graph) == 900 and nx.is_connected(graph)
    assert 2 * graph.number_of_edges() / 900 == pytest.approx(6, abs=0.2)
    for link in full_size.slice.links:
        ends = {link.a[0], link.b[0]}
        assert ends != {"e"} or link.latency_ms <= 3
        assert ends != {"e", "c"} or link.latency_ms >= 3


def test_arrivals_are_poisson_and_durations_exponential(full_size):
    arrivals = Counter(request.arrival for request in full_size.requests)
    assert pvariance([arrivals[slot] for slot in range(6_000)]) == pytest.approx(5, rel=0.1)
    durations = [request.duration for request in full_size.requests]
    assert fmean(durations) == pytest.approx(30, rel=0.03)
    assert pvariance(durations) ** 0.5 == pytest.approx(30, rel=0.05)


def test_graphs_chain_split_and_merge_and_keep_their_rates(full_size):
    shapes = set()
    for request in full_size.requests[:1000]:
        for vnf in request.vnfs:
            ins = [flow.share for flow in request.flows if flow.target == vnf.name]
            outs = [flow.share for flow in request.flows if flow.source == vnf.name]
            factor = {"compress": 0.5, "decompress": 2}.get(vnf.kind, 1)
            assert outs == pytest.approx([sum(ins) * factor / len(outs)] * len(outs))
            shapes.add((len(ins) > 1, len(outs) > 1))
    assert shapes >= {(False, False), (True, False), (False, True)}


@pytest.mark.parametrize("workload", ["emulation", "paper"])
@pytest.mark.parametrize("load", [0.3, 1.4])
@pytest.mark.parametrize(
    "size", [{"slots": 1}, {"slots": 50}, {"requests": 400}, {"requests": 400, "slots": 60}]
)
def test_load_is_mean_offered_cpu_over_the_slices(workload, load, size):
    scenario = make(workload=workload, edge_servers=10, load=load, **size)
    offered = fmean(sum(v.cpu for v in live_vnfs(scenario, t)) for t in range(scenario.slots))
    wanted = load * sum(server.cpu for server in scenario.slice.servers)
    largest = max(sum(vnf.cpu for vnf in request.vnfs) for request in scenario.requests)
    assert offered == pytest.approx(wanted, rel=0.03, abs=largest / 2)
    assert scenario.slots == size.get("slots", scenario.slots)
    assert len(scenario.requests) == size.get("requests", len(scenario.requests))


@pytest.mark.parametrize("workload", ["emulation", "paper"])
def test_one_slot_makes_all_arrive_at_once(workload):
    scenario = make(workload=workload, edge_servers=5, requests=50, slots=1)
    assert [request.arrival for request in scenario.requests] == [0] * 50


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"name": "autonomus"}, "did you mean 'autonomous'"),
        ({"name": "absent.yaml"}, "No such file"),
        ({"workload": "papre"}, "did you mean 'paper'"),
        ({"slots": 0}, "--slots must be from 1"),
        ({"edge_servers": 10**6}, "--edge-servers must be"),
        ({"load": float("nan")}, "--load must be"),
        ({"load": 1e9, "slots": 10}, "more than the limit"),
        ({"load": 50, "requests": 3}, "out of reach"),
        ({"load": 1, "requests": 3, "slots": 1}, "leave out --requests"),
    ],
)
def test_bad_flags(options, cause):
    with pytest.raises(InputError, match=cause):
        make(**options)


@pytest.mark.parametrize(
    "option",
    [{"workload": "paper"}, {"edge_servers": 3}, {"load": 1}],
)
def test_a_file_refuses_flags_that_it_cannot_obey(samples, save, option):
    with pytest.raises(InputError, match="shapes a built-in scenario"):
        make(save(samples["scenario"]), **option)


def test_a_file_obeys_requests_and_slots(save):
    whole = make()
    path = save(dump_scenario(whole))
    assert make(path) == whole
    assert make(path, requests=3).requests == whole.requests[:3]
    assert make(path, slots=5).requests == tuple(r for r in whole.requests if r.arrival < 5)
    assert "leaves out" in make(path, slots=5).notes[-1]
    assert [request.arrival for request in make(path, slots=1).requests] == [0] * 22
    with pytest.raises(InputError, match="has only 22"):
        make(path, requests=23)
