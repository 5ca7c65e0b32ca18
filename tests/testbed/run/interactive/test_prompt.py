"""The prompt and the `with` block, on real packets. One run of each serves all the tests."""

import json
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.testbed.emulator.helpers import traces
from tests.testbed.emulator.runs import CHECKOUT, OLAIA, QUICK

pytestmark = pytest.mark.emulation

MISTAKES = {
    "pingal": "did you mean 'pingall'?",
    "h1 ping h2": "no command or node is named 'h1'",
    "client": "give a command too",
    "client false": "status 1",
    "client ping -c1 c1": "c1 has no address",
    "link 'e1": "No closing quotation",
    "link e1 c1": "usage: link A B down|up",
    "link e1 c9 down": "no server or switch is named 'c9'",
    "link e1 c1 up": "is up already",
    "move car/nta c1": "did you mean 'car/nat'?",
    "move car/firewall 'édge 2'": "breaks the cpu limit",
    "dpctl del-flows": "only reads",
    "dpctl dump-flows nonsense": "failed",
    "exec car/nat no-such-program": "*** status",
    "py exit(3)": "SystemExit",
    "py 1/0": "ZeroDivisionError",
    "step many": "usage: step",
    "source nowhere": "nowhere",
    "switch e1 stop": "take the node's links down",
}
PINGS = ("server", "car", "car/nat", "nat", "car_nat", "'édge 2'")
LINES = (
    *("nodes", "net", "dump", "help", "dpctl dump-flows", "car_nat ip -br link", "client cat"),
    *MISTAKES,
    *(f"client ping -c1 {target}" for target in PINGS),
    *("pingall", "time pingallfull", "iperf client server 0.5", "client sleep 900 &", "limits on"),
    *("exec nat ls /sys/class/net", "move car/nat c1", "link e1 c1 down", "net ", "ping", "step"),
    *("link c1 e1 up", "placements", "step 9", "link e1 c1  down", "ping car"),
)


@pytest.fixture(scope="module")
def typed(tmp_path_factory):
    """A run that read LINES from a pipe, as Windows saves them, with no `exit`."""
    folder = tmp_path_factory.mktemp("prompt")
    scenario = (CHECKOUT / "examples/triangle.yaml").read_text()
    (folder / "s.yaml").write_text(scenario.replace("e2", '"édge 2"'))
    done = subprocess.run(
        [*OLAIA, "run", folder / "s.yaml", "--cli", "--out", folder / "out", *QUICK],
        input="\r\n".join(LINES).encode("utf-8-sig") + b"\r\n\xff\r\n",
        cwd=CHECKOUT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=240,
    )  # fmt: skip
    shown = done.stdout.decode()
    assert done.returncode == 0, shown
    opening, *parts = shown.split("mininet> ")
    answers = dict(zip(LINES, (part.partition("\n")[2] for part in parts), strict=False))
    results = json.loads((folder / "out/results.json").read_text())
    return SimpleNamespace(opening=opening, to=answers, results=results)


def test_nodes_go_by_their_names_in_the_scenario(typed):
    assert "client server e1 'édge 2' c1 car/firewall car/nat" in typed.to["nodes"]
    assert "e1: édge 2, c1\n    car/firewall" in typed.to["net"]
    assert "<VNF car/nat: nat on édge 2" in typed.to["dump"]
    assert re.search(r"\*\*\* édge 2 -+\n.*cookie=", typed.to["dpctl dump-flows"], re.S)
    assert "eth1@" in typed.to["car_nat ip -br link"]
    assert typed.to["exec nat ls /sys/class/net"].split() == ["eth0", "eth1", "lo"]


def test_pings_and_tcp_cross_the_vnfs(typed):
    for target in PINGS:
        assert "1 received" in typed.to[f"client ping -c1 {target}"]
    assert "0% dropped (1/1 received)" in typed.to["pingall"]
    assert re.search(r"1/1 received.*Elapsed time", typed.to["time pingallfull"], re.S)
    round_trip_ms = float(re.search(r"nat  ([\d.]+) ms", typed.to["pingall"])[1])
    assert 120 <= round_trip_ms < 240  # 6 ms each way, stretched ten times
    assert float(re.search(r"Results: (\S+) Mbits", typed.to["iperf client server 0.5"])[1]) > 0


def test_no_mistake_ends_the_run_and_nothing_stays_behind(typed):
    for line, answer in MISTAKES.items():
        assert answer in typed.to[line], line
    assert typed.to["client cat"] == ""  # it did not swallow the lines after it
    assert "all 4 slots have been served" in typed.to["link e1 c1  down"]
    assert "1/1 received" in typed.to["ping car"]
    assert typed.results["complete"]
    assert traces(typed.results["platform"]["run_id"]) == []


def test_it_says_whether_cpu_limits_are_on(typed):
    assert "CPU limits are off" in typed.opening
    assert "CPU limits are on" in typed.to["placements"]


def test_moves_and_faults_act_at_once_and_are_recorded(typed):
    assert "0 were lost" in typed.to["move car/nat c1"]
    assert "Rerouted: car" in typed.to["link e1 c1 down"]
    assert "c1 (down)" in typed.to["net "]
    assert "1/1 received" in typed.to["ping"]
    assert "car: firewall on e1, nat on c1" in typed.to["placements"]
    results = typed.results
    assert [(f["slot"], f["event"]) for f in results["faults"]] == [(1, "fail"), (2, "restore")]
    ((move,), slots) = results["migrations"], results["request_slots"]
    assert (move["slot"], move["to"], move["lost"]) == (1, "c1", 0)
    assert move["cost_mbps"] == results["slots"][1]["migration_cost_mbps"] > 0
    assert [row["latency_ms"] for row in slots[:2]] == pytest.approx([6, 12])
    assert slots[1]["measured_latency_ms"] == pytest.approx(12, rel=0.2)
    # 0.3 s is no whole number of bursts.
    assert slots[1]["measured_throughput_mbps"] == pytest.approx(2, rel=0.02)
    assert sum("By hand" in note for note in results["platform"]["notes"]) == 3


def test_the_example_of_the_with_block(tmp_path):
    example = (CHECKOUT / "examples/running_slice.py").read_text()
    options = (
        "api.EmulationOptions(latency_scale=1, slot_seconds=0.3, rate_scale=99, cpu_scale=0.02)"
    )
    quick = example.replace("start_slice(scenario)", f"start_slice(scenario, options={options})")
    (tmp_path / "example.py").write_text(quick.replace("seconds=2", "seconds=0.3"))
    (tmp_path / "triangle.yaml").write_text((CHECKOUT / "examples/triangle.yaml").read_text())
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"ping: ([\d.]+) ms", done.stdout)[1]) >= 12
    for line in (
        "lost by a move: 0",
        "'rerouted': ['car']",
        "'eth0', 'eth1'",
        "'event': 'restore'",
    ):
        assert line in done.stdout
