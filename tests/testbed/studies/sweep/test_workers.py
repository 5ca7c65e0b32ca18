"""Local processes and a real Dask cluster on loopback: lost workers, and users' algorithms."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from controller.model.errors import OlaiaError
from testbed.common.signals import signals_interrupt
from testbed.run.options import ModelOptions
from testbed.scenario.resolve import ScenarioOptions
from testbed.studies.compare.execute import run_comparison
from testbed.studies.compare.plan import plan_comparison
from testbed.studies.compare.variants import make_lineup
from testbed.studies.sweep.cluster import Cluster
from testbed.studies.sweep.engine import Listener
from testbed.studies.sweep.json_sweep import JsonSweep, run_jobs
from testbed.studies.sweep.pool import LocalCores
from testbed.studies.sweep.store import open_store
from tests.testbed.studies.dask_cluster import CHECKOUT
from tests.waiting import wait_for

# It keeps state in a module, draws from the global generator and imports its neighbour.
PLACER = """
import os, random, signal
from contextlib import suppress
from pathlib import Path
from controller.api import Place
from neighbour import dice

class Chancy:
    def decide(self, view):
        trap = Path({trap!r})
        with suppress(FileNotFoundError):
            trap.unlink()
            os.kill(os.getppid(), signal.SIGKILL)  # the worker that this test started
        for request in view.waiting:
            if random.random() < 0.8:
                server = dice.choice(view.slice.servers).name
                yield Place(request.name, {{vnf.name: server for vnf in request.vnfs}})
"""


@pytest.mark.usefixtures("no_figures")
def test_a_cluster_that_loses_a_worker_and_lacks_the_file_agrees_with_local_cores(
    tmp_path, cluster, monkeypatch
):
    address, workers = cluster.address, [cluster.add_worker(), cluster.add_worker()]
    mine, trap = tmp_path / "mine", tmp_path / "trap"
    mine.mkdir()
    (mine / "placer.py").write_text(PLACER.format(trap=str(trap)))
    (mine / "neighbour.py").write_text("import random\ndice = random.Random(7)\n")
    for folder in (mine, tmp_path):  # beside the algorithm, and where the workers start
        (folder / "controller.py").write_text("raise SystemExit('the wrong controller')\n")
    lineup = make_lineup(f"olaia,{mine}/placer.py:Chancy")
    plan = plan_comparison("autonomous", lineup, 2, ScenarioOptions(), ModelOptions("none"))

    def tables(name, where):
        folder, _ = run_comparison(plan, tmp_path / name, where, Listener(), run_reports=False)
        assert not (folder / ".scratch").exists()
        results = json.loads((folder / "Chancy-seed2/results.json").read_text())
        assert results["algorithm"] == f"{mine}/placer.py:Chancy"
        files = ("runs.csv", "summary.csv", "differences.csv", "Chancy-seed2/decisions.csv")
        return [(folder / file).read_bytes() for file in files]

    trap.touch()
    local = tables("local", LocalCores(2))
    assert not trap.exists()
    shutil.rmtree(mine)
    trap.touch()
    assert tables("remote", Cluster(address)) == local
    assert sorted(worker.poll() or 0 for worker in workers) == [-signal.SIGKILL, 0]

    with monkeypatch.context() as patch:
        patch.setattr("testbed.studies.sweep.cluster.deciding_code", lambda: "edited")
        with pytest.raises(OlaiaError, match="runs other code"):
            tables("stale", Cluster(address))

    listener = Listener()
    listener.finished = lambda name: cluster.scheduler.kill()
    jobs = dict.fromkeys(map(str, range(50)), lambda scratch: {})
    with (
        open_store(tmp_path / "lost", "lost", {"the command": "test"}) as store,
        pytest.raises(OlaiaError, match="lost the Dask scheduler"),
    ):
        JsonSweep(jobs, store, listener).run(Cluster(address))


def test_a_job_that_always_kills_its_process_ends_the_sweep():
    with pytest.raises(OlaiaError, match="run bad: its process exited with 1, 3 times"):
        run_jobs({"bad": sys.exit}, workers=2)


def test_a_script_keeps_its_results_and_makes_only_new_ones(tmp_path):
    def jobs(names, value):
        return {name: lambda scratch: {"value": value} for name in names}

    assert run_jobs(jobs("a", 1), tmp_path / "out", workers=1) == {"a": {"value": 1}}
    again = run_jobs(jobs("ba", 2), tmp_path / "out", workers=1)
    assert list(again.items()) == [("b", {"value": 2}), ("a", {"value": 1})]


@pytest.mark.usefixtures("no_figures")
def test_a_failing_algorithm_is_named_and_may_be_mended_until_it_has_runs(olaia):
    def compare(algorithms, body):
        Path("my.py").write_text(f"class My:\n    def decide(self, view):\n        {body}\n")
        flags = "--seeds 1 --workers 1 --no-run-reports --out c"
        return olaia(f"compare autonomous --algorithms {algorithms} {flags}")

    status, _, error = compare("my.py:My", "1 / 0")
    assert (status, "run My-seed1" in error, Path("c").exists()) == (1, True, False)
    assert f"{Path('my.py').resolve()}, line 3: ZeroDivisionError" in error
    assert compare("gus,my.py:My", "1 / 0")[0] == 1
    assert "1 of 2 runs are already there" in compare("gus,my.py:My", "return []")[1]
    status, _, error = compare("gus,my.py:My", "return ()")
    assert (status, "the code of My was" in error) == (2, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(tmp_path, number):
    (tmp_path / "slow.py").write_text(
        "import os, pathlib, time\n"
        "class Slow:\n"
        "    def decide(self, view):\n"
        "        pathlib.Path(f'{os.getpid()}.pid').touch()\n"
        "        time.sleep(100)\n"
    )
    flags = "compare autonomous --algorithms slow.py:Slow --seeds 1 --workers 2 --out c"
    with subprocess.Popen(
        [sys.executable, "-m", "testbed.cli.main", *flags.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(CHECKOUT)},
        stdout=subprocess.PIPE,
    ) as command:
        try:
            wait_for(lambda: list(tmp_path.glob("*.pid")))
            command.send_signal(number)
            command.communicate(timeout=20)  # which ends once every process has closed its output
        finally:
            command.kill()
    assert command.returncode == (130 if number == signal.SIGINT else -number)


def test_a_signal_that_another_thread_takes_still_stops_the_sweep(tmp_path, monkeypatch):
    """That happens when a paused process is signalled."""
    (tmp_path / "hanging.py").write_text("import time\ndef hang(scratch):\n    time.sleep(60)\n")
    monkeypatch.syspath_prepend(tmp_path)
    jobs = {"hang": importlib.import_module("hanging").hang}
    started = time.monotonic()
    with signals_interrupt(), pytest.raises(KeyboardInterrupt):
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        run_jobs(jobs, workers=2)
    assert time.monotonic() - started < 30  # it did not sit the job out
