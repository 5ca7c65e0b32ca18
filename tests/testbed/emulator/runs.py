"""Whole runs, started as a user starts them."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.testbed.emulator.helpers import output, traces

OLAIA = [sys.executable, "-m", "testbed.cli.main"]
CHECKOUT = Path(__file__).parents[3]
RUNS = Path("/run/olaia-runs")
# "first" takes the only edge server, so "second" waits until OLAIA moves it to the core.
SCENARIO = """
format: 1
name: two cars
slots: {slots}
slot_ms: 10
eta: 1.0
migration_mbps_per_unit: 0.1
interference: {{k0: 1.0, k1: -0.4, k2: -0.1}}
servers:
  - {{name: "édge server $(no) s1a", tier: edge, cpu: 10, mem: 8}}
  - {{name: s1b, tier: core, cpu: 9, mem: 32}}
links:
  - {{a: "édge server $(no) s1a", b: s1b, latency_ms: 0.4, bandwidth_mbps: 5000}}
requests:
  - name: first
    ingress: "édge server $(no) s1a"
    arrival: 0
    duration: 999
    rate_mbps: 5
    latency_limit_ms: 0.9
    vnfs: [{{name: v, kind: nat, cpu: 8, mem: 1, latency_ms: 0.2}}]
    flows: [{{from: in, to: v, share: 1}}, {{from: v, to: out, share: 1}}]
  - name: second
    ingress: "édge server $(no) s1a"
    arrival: 1
    duration: 999
    rate_mbps: 5
    latency_limit_ms: 0.3
    vnfs: [{{name: v, kind: pktstat, cpu: 8, mem: 1, latency_ms: 0.2}}]
    flows: [{{from: in, to: v, share: 1}}, {{from: v, to: out, share: 1}}]
"""
# With every scale given, a run does not measure the machine first.
QUICK = ("--rate-scale=100", "--cpu-scale=0.02", "--latency-scale=10", "--slot-seconds=0.3")


def arguments(verb, folder, slots, *flags):
    scenario = folder / "a scenario.yaml"
    scenario.write_text(SCENARIO.format(slots=slots))
    emulation = ["--slot-seconds", "1"] if verb == "run" else []
    return [*OLAIA, verb, scenario, "--out", folder / f"{verb} out", *emulation, *flags]


def finish(command, **more):
    done = subprocess.run(
        command, cwd=CHECKOUT, capture_output=True, text=True, timeout=240, **more
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def results(folder, verb="run"):
    return json.loads((folder / f"{verb} out" / "results.json").read_text())


def host_network():
    return output("ip", "-br", "link"), output("ip", "netns"), output("sysctl", "net.core.rmem_max")


def wait_while_running(process, condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.1)


@contextmanager
def long_run(tmp_path, **more):
    """A long run that has finished two slots, and its id."""
    before = host_network()
    process = subprocess.Popen(
        arguments("run", tmp_path, 900, *QUICK),
        cwd=CHECKOUT,
        stderr=subprocess.PIPE,
        text=True,
        **more,
    )
    try:
        saved = tmp_path / "run out/results.json"
        wait_while_running(
            process, lambda: saved.exists() and len(results(tmp_path)["slots"]) >= 2, seconds=120
        )
        run_id = results(tmp_path)["platform"]["run_id"]
        assert traces(run_id)
        yield process, run_id
        assert (traces(run_id), host_network()) == ([], before)
        assert len(results(tmp_path)["slots"]) >= 2
        assert not results(tmp_path)["complete"]
    finally:
        process.terminate()
        process.communicate()
