"""Signals at random moments, and a soak. scripts/stress.sh runs them at full size."""

import os
import random
import signal
import subprocess
import time
from pathlib import Path

import pytest

from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.emulator.backend import open_emulator
from testbed.emulator.slice.options import EmulationOptions
from testbed.studies.migration_demo.script import NO_INTERFERENCE
from tests.controller.builders import chain
from tests.testbed.emulator.helpers import SLICE, output, rule_count, traces
from tests.testbed.emulator.runs import (
    CHECKOUT,
    OLAIA,
    RUNS,
    finish,
    host_network,
    results,
    wait_while_running,
)

pytestmark = pytest.mark.emulation

FULL = os.environ.get("OLAIA_STRESS") == "full"
SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL)
DEMO = [*OLAIA, "migrate", "--rate", "300", "--flows", "300"]


def run_of(process):
    """The id of the run whose folder this process has open."""
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        try:
            held = [path.readlink() for path in Path(f"/proc/{process.pid}/fd").iterdir()]
        except FileNotFoundError:
            continue
        if folders := [path for path in held if path.parent == RUNS]:
            return folders[0].name
        time.sleep(0.005)
    raise AssertionError("the run did not start")


@pytest.mark.unmeasured
@pytest.mark.parametrize("seed", range(50 if FULL else 4))
def test_nothing_remains_after_a_signal_at_any_moment(seed, tmp_path):
    stop, before = SIGNALS[seed % 4], host_network()
    command = [*DEMO, "--repeat", "99", "--out", tmp_path / "out"]
    # Set-up's length depends on the machine, so half of each signal's tries wait for its end.
    among_moves = (seed + seed // 4) % 2
    latest_s = 2 if among_moves and not FULL else 6
    delay_s, log = random.Random(seed).uniform(0, latest_s), tmp_path / "log"
    with (
        log.open("w") as lines,
        subprocess.Popen(
            command, cwd=CHECKOUT, stdout=lines, stderr=subprocess.PIPE, text=True
        ) as process,
    ):
        try:
            run_id = run_of(process)
            if among_moves:
                wait_while_running(process, lambda: "admitted" in log.read_text(), seconds=60)
            time.sleep(delay_s)
            process.send_signal(stop)
            _, errors = process.communicate(timeout=90)
        finally:
            process.kill()
    said = log.read_text()
    print(stop.name, f"after {said.count('migrated')} moves" if "admitted" in said else "in set-up")
    assert "Traceback" not in errors
    if stop == signal.SIGKILL:
        time.sleep(1)  # Docker finishes what it was asked for
        finish([*OLAIA, "clean"])
    else:
        assert process.returncode == 130, errors
    assert (traces(run_id), host_network()) == ([], before)


def test_the_next_demo_works_and_writes_a_run_folder(tmp_path):
    flags = ["--vnf", "nat", "--to", "edge", "--rate", "500", "--flows", "300", "--repeat", "2"]
    shown = finish([*OLAIA, "migrate", *flags, "--out", tmp_path / "migrate out"])
    found = results(tmp_path, "migrate")
    moves = [(m["to"], m["cold"], m["lost"] > 0) for m in found["migrations"]]
    assert moves == [("e1", False, False), ("c1", False, False), ("e1", True, True)]
    assert shown.count(found["demo"]["download"]["sha256_sent"]) == 2
    assert found["demo"]["cold_download"]["outcome"] != "complete"
    assert "data:image/png" in (tmp_path / "migrate out/report.html").read_text()


def usage(running):
    """Rules, containers and interfaces; then each process's descriptors, and its memory in MiB."""
    pids = [
        os.getpid(),
        *(path.parent.name for path in traces(running.run_id) if "environ" in str(path)),
    ]
    containers = output("docker", "ps", "-aq", "--filter", f"name=olaia-{running.run_id}").split()
    counts = rule_count(running), len(containers), output("ip", "-br", "link").count("\n")
    descriptors = sum(len(list(Path(f"/proc/{pid}/fd").iterdir())) for pid in pids)
    pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in pids)
    return counts, descriptors, pages * os.sysconf("SC_PAGE_SIZE") / (1 << 20)


def test_a_soak_grows_nothing(tmp_path):
    # Five requests a slot; every other slot is empty, and there the books are compared.
    total = 500 if FULL else 20
    requests = tuple(
        chain(f"r{n}", 4, limit=500, arrival=n // 5 * 2, duration=1, rate=0.1) for n in range(total)
    )
    scenario = Scenario("soak", SLICE, requests, total // 5 * 2, 10, 1, 1, 1)
    options = EmulationOptions(latency_scale=1, slot_seconds=0.2, rate_scale=625, cpu_scale=0.02)
    readings, delivered = [], 0
    with open_emulator(scenario, options, tmp_path, print) as emulator:
        for record in run_slots(scenario, "olaia", NO_INTERFERENCE, emulator):
            delivered += sum(each.delivered > 0 for each in record.measured.requests.values())
            if not record.in_service:
                readings.append(usage(emulator.running))
    first, last = readings[len(readings) // 4], readings[-1]
    print(f"(rules, containers, interfaces), descriptors, MiB: {first} -> {last}")
    assert delivered == total
    assert last[0] == first[0]
    assert last[1] <= first[1] + 8  # Docker's pool of connections fills
    assert last[2] <= first[2] + 15
