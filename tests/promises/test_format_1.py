"""The files that the release read and wrote open whole."""

import html
import json
from contextlib import suppress
from pathlib import Path

import pytest

from testbed import api
from tests.promises import observe
from tests.promises.observe import FORMAT_1, losses, olaia, read_csv, read_json

RUNS = sorted(str(path.parent.relative_to(FORMAT_1)) for path in FORMAT_1.rglob("results.json"))
# Keys that must stay, but whose values are wording, wall time or the machine's.
UNSTEADY = ("detail", "conclusions", "decision_seconds", "decision_wall_seconds", "platform")
FIT_UNSTEADY = ("verdict", "cautions", "sources")
COMPARE = [
    *("compare", "autonomous", "--algorithms", "olaia,gus", "--seeds", 2),
    *("--edge-servers", 2, "--requests", 5, "--slots", 4),
    *("--calibration", "none", "--no-run-reports", "--workers", 1),
]
COMPARISON_TABLES = ("runs.csv", "summary.csv", "differences.csv", "timing.csv")


def succeed(*arguments):
    status, text = olaia(*arguments)
    assert status == 0, text
    return text


def table(path):
    def cell(text):
        with suppress(ValueError):
            return float(text)
        return text

    return [{key: cell(text) for key, text in row.items()} for row in read_csv(path)]


def lost_from_tables(stored, today, names):
    def content(folder):
        return {name: table(folder / name) for name in names}

    def columns(path):  # an empty table has them too
        return set(path.read_text(encoding="utf-8").partition("\n")[0].split(","))

    gone = [
        f"{n}: {key} is gone" for n in names for key in columns(stored / n) - columns(today / n)
    ]
    return gone + losses(content(stored), content(today), skip=UNSTEADY)


def contents(folder, pattern="**/*"):
    return {path: path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


# Scenarios


def test_scenarios_topologies_and_traces_mean_what_they_meant():
    assert losses(read_json(observe.PINNED / "inputs.json"), observe.loaded_inputs()) == []


@pytest.mark.parametrize("scenario", ["inputs/harbour.yaml", "simulated/scenario.yaml"])
def test_a_scenario_simulates_to_the_stored_run(scenario, tmp_path):
    stored = FORMAT_1 / "simulated"
    run = api.simulate(api.load_scenario(FORMAT_1 / scenario), out=tmp_path / "run", report=False)
    written = read_json(run.folder / "results.json")
    assert losses(read_json(stored / "results.json"), written, skip=UNSTEADY) == []
    assert lost_from_tables(stored, run.folder, [path.name for path in stored.glob("*.csv")]) == []


# Run folders


def test_all_six_stored_runs_are_found():
    assert len(RUNS) == 6


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_back_every_key_and_row(name):
    folder = FORMAT_1 / name
    stored, run = read_json(folder / "results.json"), api.load_run(folder)
    assert losses(stored, run.results) == []
    assert losses(stored["summary"], run.summary) == []
    for path in set(folder.glob("*.csv")) - {folder / "samples.csv"}:
        assert losses(stored[path.stem], run.table(path.stem)) == []
        assert len(run.table(path.stem)) == len(read_csv(path))


@pytest.mark.parametrize("name", RUNS)
def test_a_runs_scenario_gives_its_decisions_again(name, tmp_path):
    stored = api.load_run(FORMAT_1 / name)
    scenario = api.load_scenario(stored.folder / "scenario.yaml")
    again = observe.simulate(scenario, stored.results["algorithm"], tmp_path / "run")
    assert observe.decided(again) == observe.decided(stored)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("simulated", ["dépôt", "6.86"]),  # the mean throughput
        ("emulated", ["21.6", "4.78", "2.95"]),  # measured: throughput, pause, throttled latency
    ],
)
def test_a_runs_report_is_built_again(name, figures, copy_of):
    folder = copy_of(name)
    before = contents(folder)
    succeed("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    # Scripts hold the replay's data and plotly, in which any number can be found.
    shown = html.unescape(
        "".join(part.rpartition("</script>")[2] for part in page.split("<script"))
    )
    requests = [row["request"] for row in read_json(folder / "results.json")["request_summaries"]]
    assert [text for text in requests + figures if text not in shown] == []
    assert before.items() <= contents(folder).items()


# Calibrations


def fitted(document):
    """Without the wording of its verdicts."""

    def named(fit):
        return fit | {"verdicts": dict.fromkeys(fit["verdicts"])}

    kinds = {
        kind: named(fit) | {"refused": bool(fit["refused"])}
        for kind, fit in document["kinds"].items()
    }
    return named(document) | {"kinds": kinds}


def test_a_calibration_gives_a_run_its_coefficients_and_cautions():
    path = FORMAT_1 / "calibration/calibration.json"
    stored, scenario = read_json(path), api.load_scenario(FORMAT_1 / "inputs/own-files.yaml")
    results = api.simulate(scenario, calibration=path, report=False).results
    expected = {key: stored[key] for key in ("k0", "k1", "k2", "knee")} | {"label": "measured"}
    assert losses(expected, results["interference"]) == []
    assert [text for text in stored["cautions"] if text not in " ".join(results["warnings"])] == []


def test_a_calibration_still_serves_as_the_machines_latest(copy_of, monkeypatch):
    folder = copy_of("calibration")
    monkeypatch.setenv("OLAIA_STATE_DIR", str(folder))
    run = api.simulate(api.load_scenario(FORMAT_1 / "inputs/own-files.yaml"), report=False)
    assert run.results["interference"]["k1"] == read_json(folder / "calibration.json")["k1"]


def test_samples_and_chains_fit_to_the_stored_calibration():
    folder = FORMAT_1 / "calibration"
    succeed("fit", folder / "samples.csv", "--chains", folder / "chains.csv", "--out", "fit.json")
    stored = fitted(read_json(folder / "calibration.json"))
    # The tables record neither the protocol nor all of the platform.
    del stored["protocol"]
    stored["platform"] = {key: stored["platform"][key] for key in ("machine", "overcommit")}
    assert losses(stored, fitted(read_json(Path("fit.json"))), skip=FIT_UNSTEADY) == []


def test_a_runs_samples_fit_together_with_a_calibrations():
    tables = [FORMAT_1 / name / "samples.csv" for name in ("emulated", "calibration")]
    succeed("fit", *tables, "--out", "fit.json")
    stored, today = (fitted(read_json(p)) for p in (FORMAT_1 / "refit.json", Path("fit.json")))
    assert losses(stored, today, skip=FIT_UNSTEADY) == []


# Comparisons


def lost_from_comparison(folder):
    stored = FORMAT_1 / "comparison"
    documents = (read_json(each / "comparison.json") for each in (stored, folder))
    return losses(*documents, skip=UNSTEADY) + lost_from_tables(stored, folder, COMPARISON_TABLES)


def test_a_comparison_is_resumed_or_else_left_whole(copy_of):
    """The release itself refuses to add runs once olaia's deciding code has been edited."""
    folder = copy_of("comparison")
    before = contents(folder)
    status, text = olaia(*COMPARE, "--out", folder)
    if status == 0:
        assert lost_from_comparison(folder) == []
        assert contents(folder, "*-seed*/*").items() <= before.items()
    else:
        assert status == 2
        assert "deciding code" in text or "the workload of seed" in text
        assert contents(folder) == before


def test_a_comparison_is_made_alike_and_takes_up_the_stored_runs(copy_of):
    succeed(*COMPARE, "--out", "today")
    assert lost_from_comparison(Path("today")) == []

    # With today's digests in its manifest, nothing else may keep the stored folder from resuming.
    folder = copy_of("comparison")
    manifest, today = read_json(folder / "sweep.json"), read_json(Path("today/sweep.json"))
    for key in ("olaia's deciding code", "the workload of seed 1", "the workload of seed 2"):
        manifest["settings"][key] = today["settings"][key]
    (folder / "sweep.json").write_text(json.dumps(manifest))
    for name in (*COMPARISON_TABLES, "comparison.json"):
        (folder / name).unlink()
    runs = contents(folder, "*-seed*/*")
    succeed(*COMPARE, "--out", folder)
    assert lost_from_comparison(folder) == []
    assert contents(folder, "*-seed*/*") == runs
    assert (folder / "report.html").exists()
