"""`cpu: auto`, on a table of round numbers; and the shape of the shipped table."""

from pathlib import Path

import networkx as nx
import pytest

from controller.model.errors import InputError
from controller.model.request import BUILT_IN_KINDS
from testbed import api
from testbed.catalog import vnf_costs
from testbed.catalog.vnf_costs import Cost, CostTable
from testbed.scenario.file.reader import dump_scenario, parse_scenario

TEXT = """\
servers: [{name: e1, tier: edge, cpu: 100, mem: 8}]
requests:
  - name: car
    ingress: e1
    arrival: 0
    duration: 2
    rate_mbps: 8
    latency_limit_ms: 1
    vnfs:
      - {name: first, kind: nat, cpu: auto, mem: 1, latency_ms: 0.1}
      - {name: ids, kind: snort, cpu: auto, mem: 1, latency_ms: 0.1}
      - {name: monitor, kind: pktstat, cpu: 3, mem: 1, latency_ms: 0.1}
    flows:
      - {from: in, to: first, share: 1}
      - {from: first, to: ids, share: 0.25}
      - {from: first, to: monitor, share: 0.25}
      - {from: ids, to: out, share: 0.25}
      - {from: monitor, to: out, share: 0.25}
"""


@pytest.fixture
def round_costs(monkeypatch):
    """A declared unit stands for 0.005 of a core of real cost."""
    costs = {
        "nat": Cost(0.005, 10, 0, 1),
        "compress": Cost(0, 10, 0, 1),
        "snort": Cost(0, 0, 50, 1),
        "snort:full": Cost(0, 30, 0, 1),
    }
    monkeypatch.setattr(vnf_costs, "cost_table", lambda: CostTable("a test rig", costs, 9))
    monkeypatch.setattr(vnf_costs, "CORES_PER_CPU_UNIT", 0.01)
    monkeypatch.setattr(vnf_costs, "PLANNED_USE", 0.5)


@pytest.mark.parametrize(
    ("old", "new", "cpus"),
    [
        ("", "", [11, 5, 3]),  # 5,000 packets a second of 200 bytes, and half of them to the IDS
        ("cpu: auto", "cpu: Auto", [11, 5, 3]),
        ("rate_mbps: 8", "rate_mbps: 8.01", [11.1, 5.1, 3]),
        ("rate_mbps: 8", "rate_mbps: 1e-12", [1, 0.1, 3]),
        ("kind: snort", "kind: snort, rules: full", [11, 15, 3]),
        ("kind: snort", "kind: snort, rules: light", [11, 5, 3]),
        ("kind: nat", "kind: nat, replicas: 2", [6, 6, 5, 3]),
        ("servers", "traffic: {frame_bytes: 400}\nservers", [6, 5, 3]),
        ("servers", "traffic: {rate_scale: 125}\nservers", [3, 1, 3]),
        # Frames of 600 bytes, which reach the IDS at half of that.
        ("kind: nat", "kind: compress", [3.4, 2.5, 3]),
    ],
)
def test_auto_is_the_cost_at_the_vnfs_packet_rate(round_costs, tmp_path, old, new, cpus):
    scenario = parse_scenario(TEXT.replace(old, new), tmp_path / "s.yaml")
    assert [vnf.cpu for vnf in scenario.requests[0].vnfs] == cpus
    assert parse_scenario(dump_scenario(scenario), tmp_path / "s.yaml") == scenario


def test_the_notes_give_the_unit_once(round_costs):
    scenario = parse_scenario(TEXT, "s")
    (note,) = scenario.notes
    assert "measured table" in note and "0.01 of a core" in note and "a test rig" in note
    edited = dump_scenario(scenario).replace("cpu: 11", "cpu: auto")
    assert parse_scenario(edited, "s") == scenario
    assert parse_scenario(TEXT.replace("auto", "2"), "s").notes == ()


def test_a_cpu_that_could_not_be_saved_is_refused(round_costs):
    with pytest.raises(InputError, match=r"s, line 7: request 'car'.*beyond the limit"):
        parse_scenario(TEXT.replace("rate_mbps: 8", "rate_mbps: 1e12"), "s")


def test_a_graph_takes_auto(round_costs):
    graph = nx.Graph()
    graph.add_node("e1", tier="edge", cpu=20, mem=8)
    request = {
        **{"name": "car", "ingress": "e1", "arrival": 0, "duration": 1},
        **{"rate_mbps": 8, "latency_limit_ms": 1},
        "vnfs": [{"name": "n", "kind": "nat", "cpu": "auto", "mem": 1, "latency_ms": 0}],
        "flows": [{"from": "in", "to": "n", "share": 1}, {"from": "n", "to": "out", "share": 1}],
    }
    assert api.scenario_from_graph(graph, [request]).requests[0].vnfs[0].cpu == 11


def test_the_shipped_table_prices_every_built_in_kind():
    costs = vnf_costs.cost_table().costs
    assert set(costs) == {*BUILT_IN_KINDS, "snort:full"}
    for cost in costs.values():
        assert min(cost.idle_cores, cost.packet_us, cost.byte_ns) >= 0
        assert cost.cores(0, 200) < cost.cores(1000, 200)


def test_the_manual_states_the_unit_and_the_headroom():
    page = (Path(__file__).parents[4] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    unit, use = vnf_costs.CORES_PER_CPU_UNIT, vnf_costs.PLANNED_USE
    for fact in (f"cost ÷ {use:g} ÷ {unit:g},", f"unit is {unit:g} of a core", f"use {use:.0%} of"):
        assert fact in page
