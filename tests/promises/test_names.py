"""A program written against the released controller.api, testbed.api and gym keeps working."""

import dataclasses
import importlib

import networkx as nx
import pytest

from testbed import api
from tests.promises import observe


def broken_calls(released, today):
    """Arguments may be added if they have defaults and take no released position."""
    old, new = ({name: rest for name, *rest in map(str.split, each)} for each in (released, today))
    problems = []
    for position, (name, (kind, *default)) in enumerate(old.items()):
        if name not in new or new[name][0] != kind:
            problems.append(f"{name} is no longer a {kind} argument")
        elif "POSITIONAL" in kind and list(new).index(name) != position:
            problems.append(f"{name} has moved")
        elif default and not new[name][1:]:
            problems.append(f"{name} has lost its default")
    for name, (kind, *default) in new.items():
        if name not in old and not default and not kind.startswith("VAR_"):
            problems.append(f"{name} is new and has no default")
    return problems


@pytest.mark.parametrize(("dotted", "old"), observe.pins("names.json"))
def test_a_released_name_is_used_as_before(dotted, old):
    module_name, _, name = dotted.rpartition(".")
    module = importlib.import_module(module_name)
    assert name in module.__all__
    new = observe.describe(getattr(module, name))
    assert old.keys() <= new.keys()
    assert new.get("value") == old.get("value")
    for part in ("choices", "bases", "attributes", "methods"):
        assert set(old.get(part, ())) <= set(new.get(part, ())), part
    if "fields" in old:
        assert new["fields"][: len(old["fields"])] == old["fields"]
    if "arguments" in old:
        assert broken_calls(old["arguments"], new["arguments"]) == []
    for method, released in old.get("methods", {}).items():
        assert broken_calls(released, new["methods"][method]) == [], method


def test_the_view_gives_an_algorithm_the_released_answers(tmp_path):
    released = observe.read_json(observe.FIRST.pinned / "view.json")
    assert observe.losses(released, observe.seen_by_an_algorithm(tmp_path / "run")) == []


@pytest.mark.parametrize("name", observe.EPISODES)
def test_a_seeded_episode_goes_as_released(name):
    released = observe.read_json(observe.SECOND.pinned / "episodes.json")[name]
    assert observe.losses(released, observe.episode(name)) == []


def test_a_scenario_is_still_built_from_a_graph():
    graph = nx.Graph(name="pair")
    graph.add_node("e1", tier="edge", cpu=20, mem=8)
    graph.add_edge("e1", "hub", latency_ms=0.2, bandwidth_mbps=500)
    request = {
        "name": "car",
        "ingress": "hub",
        "arrival": 0,
        "duration": 2,
        "rate_mbps": 5,
        "latency_limit_ms": 1,
        "vnfs": [{"name": "ids", "kind": "snort", "cpu": 8, "mem": 2, "latency_ms": 0.1}],
        "flows": [
            {"from": "in", "to": "ids", "share": 1},
            {"from": "ids", "to": "out", "share": 1},
        ],
    }
    scenario = api.scenario_from_graph(graph, [request], slots=3)
    run = api.simulate(dataclasses.replace(scenario, slots=4), report=False)
    assert (run.results["algorithm"], run.results["seed"]) == ("olaia", 1)
    assert [row["throughput_mbps"] for row in run.table("slots")] == [5, 5, 0, 0]
    assert api.load_run(str(run.folder)).summary == run.summary


@pytest.mark.parametrize(
    "name", ["autonomous", "video", "industrial", "surgery", "gathering", "office"]
)
def test_a_built_in_keeps_its_name_and_its_default_size(name):
    scenario = api.load_scenario(name)
    size = len(scenario.slice.servers), len(scenario.requests), scenario.slots
    assert (scenario.name, size) == (name, (15, 22, 20))


@pytest.mark.parametrize("name", ["ot+a", "marginal", "marginal-all", "optimal"])
def test_an_algorithm_whose_decisions_may_change_keeps_its_name(name, tmp_path):
    scenario = api.load_scenario(observe.FIRST.stored / "inputs/own-files.yaml")
    assert observe.simulate(scenario, name, tmp_path / "run").summary["accepted"] == 1
