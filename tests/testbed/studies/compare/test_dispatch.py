"""olaia compare --emulate --scheduler, with a real scheduler on loopback."""

import json
import os
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from testbed import api
from tests.testbed.fake_emulator import SCENARIO


@pytest.fixture
def stand_ins(monkeypatch, tmp_path):
    """Workers take their machine from a variable, and note each run of their fake emulator."""
    log, trap = tmp_path / "log", tmp_path / "trap"

    def survey(needs, scratch):
        from controller.model.errors import OlaiaError
        from testbed.studies.compare.emulated.machine import EmulatingMachine

        name = os.environ.get("MACHINE")
        return EmulatingMachine(name, name, {}) if name else OlaiaError("emulation needs root")

    def remote_run(job, *_):
        def run(scratch):
            from testbed.studies.compare.job import pack_run
            from tests.testbed.fake_emulator import FakeEmulator

            machine = os.environ["MACHINE"]
            if machine == "b" and trap.exists():
                os.kill(os.getpid(), signal.SIGKILL)  # the worker that this test started
            began = time.monotonic()
            fake = contextmanager(lambda *_, **__: iter([FakeEmulator()]))
            sys.modules["testbed.emulator.backend"] = SimpleNamespace(open_emulator=fake)
            job.fill(scratch / "run", scratch)
            with log.open("a") as file:
                print(json.dumps([machine, began, time.monotonic()]), file=file)
            if machine == "b":
                trap.touch()
            return pack_run(scratch / "run"), None

        return run

    monkeypatch.setattr("testbed.studies.compare.emulated.dispatch.survey", survey)
    monkeypatch.setattr("testbed.studies.compare.emulated.dispatch.RemoteRun", remote_run)
    return log


@pytest.mark.usefixtures("no_figures")
def test_a_seed_stays_on_one_machine_and_starts_again_if_that_is_lost(olaia, cluster, stand_ins):
    for machine in ("a", "a", "b", ""):
        cluster.add_worker(MACHINE=machine)
    cluster.wait_for_workers(4)
    flags = f"--emulate --no-run-reports --out c --scheduler {cluster.address}"
    status, out, error = olaia(
        f"compare autonomous --algorithms sph,gus --seeds 2 --slots 2 {flags}"
    )
    assert status == 0, error
    assert out.index("emulation needs root") < out.index("Emulating")
    assert "is lost; seed 2 is run again" in out
    comparison = api.load_comparison("c")
    assert [row["machine"] for row in comparison.table("runs")] == ["a"] * 4
    assert comparison.results["machines"] == {"1": "a", "2": "a"}
    assert len(list(Path("c/set-aside").glob("seed2-*/*/results.json"))) == 1
    spans = [json.loads(line) for line in stand_ins.read_text().splitlines()]
    moments = [moment for machine, *span in spans if machine == "a" for moment in span]
    assert (len(moments), moments) == (8, sorted(moments))


@pytest.mark.emulation
@pytest.mark.unmeasured
def test_two_workers_on_this_machine_measure_real_packets_in_turn(olaia, cluster):
    Path("s.yaml").write_text(SCENARIO)
    for _ in range(2):
        cluster.add_worker(SUDO_UID="4321", SUDO_GID="4322")
    cluster.wait_for_workers(2)
    flags = f"--slots 1 --slot-seconds 0.5 --no-run-reports --out c --scheduler {cluster.address}"
    status, out, error = olaia(f"compare s.yaml --emulate --algorithms gus --seeds 2 {flags}")
    assert status == 0, out + error
    runs = api.load_comparison("c").table("runs")
    assert len({row["machine"] for row in runs}) == 1
    assert [(row["wire_pps"] > 0, row["shared_cpus"]) for row in runs] == [(True, False)] * 2
