import re
import subprocess
import sys
import time
from pathlib import Path

import networkx
import numpy
import pytest

from controller.api import Place
from testbed import api
from testbed.install import machine
from tests.testbed.fake_emulator import FakeEmulator, fake_modules

REQUEST = {
    "name": "r",
    "ingress": 0,
    "arrival": 0,
    "duration": 2,
    "rate_mbps": 5,
    "latency_limit_ms": 1,
    "vnfs": [{"name": "v", "kind": "nat", "cpu": 1, "mem": 1, "latency_ms": 0.1}],
    "flows": [{"from": "in", "to": "v", "share": 1}, {"from": "v", "to": "out", "share": 1}],
}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path))


@pytest.fixture
def graph():
    graph = networkx.Graph()
    graph.add_node("é 🚗", tier="edge", cpu=numpy.int64(10), mem=4, colour=object())
    graph.add_edge(0, "é 🚗", latency_ms=numpy.float32(0.25), bandwidth_mbps=1e3)
    return graph


def test_the_example_in_the_docs_prints_what_they_say(capsys):
    text = (Path(__file__).parents[2] / "docs" / "python-api.md").read_text()
    code, printed = re.search(r"```python\n(.*?)```.*?```text\n(.*?)```", text, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out.split() == printed.split()


def test_a_graph_runs_and_loads_again(graph):
    scenario = api.scenario_from_graph(graph, [REQUEST], slots=4)
    assert scenario.slice.switches == ("0",)
    run = api.simulate(scenario, report=False)
    assert run.table("requests")[0]["latency_ms"] == pytest.approx(0.35)
    assert run.summary["throughput_mbps"] == 2.5
    assert api.load_run(run.folder) == run
    assert api.load_scenario(run.folder / "scenario.yaml").requests == scenario.requests
    with pytest.raises(api.InputError, match="choose from slots"):
        run.table("summary")


def test_a_class_decides_and_its_refused_decision_is_recorded(graph):
    class Stubborn:
        def decide(self, view):
            yield Place("r", {"v": "é 🚗"})

    scenario = api.scenario_from_graph(graph, [REQUEST | {"latency_limit_ms": 0.2}], slots=1)
    results = api.load_run(api.simulate(scenario, Stubborn).folder).results
    assert (results["algorithm"], results["summary"]["accepted"]) == ("Stubborn", 0)
    (refused,) = (row for row in results["decisions"] if row["event"] == "refused")
    assert "latency" in refused["detail"]


def test_emulate_uses_the_emulator_and_installs_nothing(graph, monkeypatch):
    emulator = FakeEmulator(share=0.5)
    name = "testbed.emulator.backend"
    monkeypatch.setitem(sys.modules, name, fake_modules(emulator)[name])
    monkeypatch.setattr("testbed.run.plan.require_root", lambda *what: None)
    monkeypatch.setattr(machine, "ensure_machine", lambda **flags: None)
    monkeypatch.setattr(machine, "find_missing", lambda ryu: machine.Missing(ryu=ryu))
    scenario = api.scenario_from_graph(graph, [REQUEST])
    with pytest.raises(api.OlaiaError, match="olaia setup --ryu"):
        api.emulate(scenario, options=api.EmulationOptions(controller="ryu"))
    assert not Path("results").exists()
    assert api.emulate(scenario, report=False).summary["measured_throughput_mbps"] == 2.5


@pytest.mark.parametrize(
    ("request_keys", "settings", "message"),
    [
        ({"ingress": "nowhere"}, {}, r"requests\[0\].*nowhere"),
        ({"rate_mbps": float("nan")}, {}, r"requests\[0\].*rate_mbps"),
        ({"arrival": {1}}, {}, r"requests\[0\]: a set"),
        ({}, {"slot": 3}, "argument slot.*did you mean"),
    ],
)
def test_a_mistake_names_its_argument(graph, request_keys, settings, message):
    with pytest.raises(api.InputError, match=message):
        api.scenario_from_graph(graph, [REQUEST | request_keys], **settings)


def test_a_mistake_names_its_node_or_edge(graph):
    graph.add_edge(0, 1, latency_ms=1)
    with pytest.raises(api.InputError, match=r"edge \(0, 1\).*bandwidth_mbps"):
        api.scenario_from_graph(graph, [REQUEST])
    graph.add_node(1, tier="core", cpu=-1, mem=1)
    with pytest.raises(api.InputError, match=r"node 1.*cpu"):
        api.scenario_from_graph(graph, [REQUEST])
    with pytest.raises(api.InputError, match="undirected"):
        api.scenario_from_graph(graph.to_directed(), [REQUEST])


def test_a_run_needs_no_folder_and_shows_itself_in_a_notebook(graph):
    scenario = api.scenario_from_graph(graph, [REQUEST], slots=4, name="<b>x</b>")
    before = set(Path().iterdir())
    run = api.simulate(scenario, out=False, path_loss="per-vnf")
    assert run.folder is None and set(Path().iterdir()) == before
    page = run._repr_html_()
    assert page.index("bottleneck rule") < page.index("per-vnf rule") < page.index("k0 = 1")
    assert "2.50" in page and "<b>x</b>" not in page and "<script" not in page


def test_an_algorithm_gets_its_arguments_and_they_are_recorded(graph):
    got = []

    class Idle:
        def __init__(self, depth, model):
            got.append((depth, model))

        def decide(self, view):
            return []

    scenario, model = api.scenario_from_graph(graph, [REQUEST]), object()
    run = api.simulate(scenario, Idle, arguments={"depth": 3, "model": model}, report=False)
    saved = api.load_run(run.folder).results
    assert got == [(3, model)] and saved["algorithm"] == "Idle(depth=3,model=<object>)"
    assert saved["algorithm_arguments"] == {"depth": 3, "model": "<object>"}


def test_a_graph_gives_positions_and_loss(graph):
    for node in graph:
        graph.nodes[node].update(x_m=5, y_m=7)
    for link in graph.edges:
        graph.edges[link]["loss"] = 0.01
    slice_ = api.scenario_from_graph(graph, [REQUEST]).slice
    assert {(server.x_m, server.y_m) for server in slice_.servers} == {(5, 7)}
    assert slice_.switches == ("0",) and {link.loss for link in slice_.links} == {0.01}


@pytest.mark.emulation
def test_a_script_under_sudo_may_pass_a_folder_that_it_made_and_no_other_of_roots(sudo_home):
    script = """
import pathlib, tempfile
from testbed import api
pathlib.Path("made/by-root").mkdir(mode=0o700, parents=True)
pathlib.Path("older/just-written").touch()
for out in ("made/by-root/run", tempfile.mkdtemp(dir="."), "link/run", "../closed/run", "older"):
    try:
        print(api.simulate(api.load_scenario("autonomous"), out=out, report=False).folder.exists())
    except api.InputError as error:
        print("not writable" in str(error) and "refused")
"""
    Path("link").symlink_to(sudo_home.parent / "closed")
    Path("older").mkdir()
    time.sleep(0.05)
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["True", "True", "refused", "refused", "refused"]
    assert Path("made/by-root/run/results.json").stat().st_uid == 4321
