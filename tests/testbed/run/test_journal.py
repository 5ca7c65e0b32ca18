"""What a run keeps while it goes, and what is left of it after kill -9."""

import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest

from controller.model.errors import InputError
from controller.model.interference import Interference
from controller.run import run_slots
from testbed import api
from testbed.cli import report
from testbed.run import folder as run_folder
from testbed.run.folder import RunFolder
from testbed.run.journal import JOURNAL
from testbed.run.page import live
from testbed.run.results.saved import read_results
from testbed.scenario.file.reader import parse_scenario
from tests.testbed.fake_emulator import FAULTY_SCENARIO, MOVING_SCENARIO, SCENARIO, FakeEmulator

SLOTS = 47  # by then the files are behind the journal


def serve(folder, text=FAULTY_SCENARIO, slots=SLOTS, **settings):
    """Yield the open run after each slot."""
    scenario = parse_scenario(text.replace("duration: 9", "duration: 999"), "test")
    scenario, emulator = replace(scenario, slots=slots), FakeEmulator(limited=(1,), share=0.9)
    emulator.network_drops = [("link a–b", "over its bandwidth", 7)]
    emulator.vnf_reports = [{"request": "car", "vnfs": {"v": {"queue_drops": 3}}}]
    with RunFolder(folder, scenario, "olaia", Interference(), 1, True, False, **settings) as run:
        run.add_warnings(["doubtful"])
        for record in run_slots(scenario, "olaia", Interference(), emulator):
            run.add_findings(emulator.take_findings())
            run.add(record)
            yield run


def kill(tmp_path, text=FAULTY_SCENARIO):
    """Return the folder as it stood after its last slot, and as it stood in the end."""
    for slot, _ in enumerate(serve(tmp_path / "ended", text), 1):
        if slot == SLOTS:
            shutil.copytree(tmp_path / "ended", tmp_path / "killed")
    return tmp_path / "killed", tmp_path / "ended"


def saved_slots(folder):
    return len(json.loads((folder / "results.json").read_text())["slots"])


@pytest.mark.parametrize("text", [SCENARIO, FAULTY_SCENARIO, MOVING_SCENARIO], ids=range(3))
def test_a_killed_run_opens_with_every_finished_slot(tmp_path, text):
    killed, ended = kill(tmp_path, text)
    assert saved_slots(killed) < SLOTS and not (ended / JOURNAL).exists()
    results = api.load_run(killed).results
    assert not results["complete"] and "killed" in results["stopped_by"]
    assert results | {"complete": True, "stopped_by": None} == read_results(ended)


def test_report_brings_a_killed_runs_files_up_to_date(tmp_path):
    killed, ended = kill(tmp_path)
    report.command(killed)
    assert saved_slots(killed) == SLOTS and not (killed / JOURNAL).exists()
    for table in ended.glob("*.csv"):
        assert (killed / table.name).read_text() == table.read_text()
    assert "incomplete" in (killed / "report.html").read_text()


def test_report_leaves_a_running_run_its_journal(tmp_path):
    for slot, _ in enumerate(serve(tmp_path, slots=3), 1):
        if slot == 2:
            report.command(tmp_path)
        assert (tmp_path / JOURNAL).exists()


@pytest.mark.parametrize(("kept", "slots"), [(-1, SLOTS), (-40, SLOTS - 1), (900, None), (0, None)])
def test_a_torn_journal_gives_what_is_whole(tmp_path, kept, slots):
    killed, _ = kill(tmp_path)
    (killed / JOURNAL).write_bytes((killed / JOURNAL).read_bytes()[:kept])
    assert len(read_results(killed)["slots"]) == (slots or saved_slots(killed))


@pytest.mark.parametrize("line", ["[]", '{"rows": {"slots": [{}]}}', '{"values": {"seed": "x"}}'])
def test_a_journal_of_another_shape_is_named(tmp_path, line):
    killed, _ = kill(tmp_path)
    with (killed / JOURNAL).open("a") as journal:
        journal.write(line)
    for read in (read_results, report.command):
        with pytest.raises(InputError, match=f"{JOURNAL}: damaged"):
            read(killed)


def test_an_ended_run_ignores_a_journal_that_was_left(tmp_path):
    killed, ended = kill(tmp_path)
    shutil.copy(killed / JOURNAL, ended)
    report.command(ended)
    assert read_results(ended)["complete"]


def test_files_follow_the_first_slots_and_then_cost_the_same_for_each(tmp_path, monkeypatch):
    sizes = []

    def write_files(_, entries):
        sizes.append(sum("slots" in entry.get("rows", ()) for entry in entries))

    monkeypatch.setattr(run_folder, "write_files", write_files)
    list(serve(tmp_path, slots=500))
    assert sizes[:21] == list(range(21))
    assert sum(sizes) < 13 * 500


def test_a_view_that_is_slow_to_build_skips_slots_and_catches_up_in_a_pause(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

    def build_view(results, running):
        clock.now += 1
        return len(results["slots"])

    def shown():
        return json.loads(view._news(-1)[1])["view"]

    monkeypatch.setattr(live, "time", clock)
    monkeypatch.setattr(live, "build_view", build_view)
    view = live.LiveView()
    slots = serve(None, slots=9, live=view)
    next(slots)
    assert shown() == 0
    clock.now += 60
    next(slots), next(slots)
    assert shown() == 2
    clock.now += 11
    assert shown() == 3
    list(slots)
    assert shown() == 9
