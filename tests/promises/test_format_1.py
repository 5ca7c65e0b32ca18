"""The files that each release read and wrote open whole."""

import base64
import html
import json
import shutil
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest

from testbed import api
from tests.promises import observe
from tests.promises.observe import (
    FIRST,
    RELEASES,
    SECOND,
    losses,
    lost_keys,
    olaia,
    read_csv,
    read_json,
)

RUNS = [path.parent for each in RELEASES for path in sorted(each.stored.rglob("results.json"))]
DEMO = SECOND.stored / "migration"
# Keys that must stay, but whose values are wording, wall time or the machine's.
UNSTEADY = ("detail", "conclusions", "decision_seconds", "decision_wall_seconds", "platform")
FIT_UNSTEADY = ("verdict", "cautions", "sources")
QUICKLY = ("--seeds", 2, "--calibration", "none", "--no-run-reports", "--workers", 1)
COMPARE = {
    FIRST: [
        *("compare", "autonomous", "--algorithms", "olaia,gus", *QUICKLY),
        *("--edge-servers", 2, "--requests", 5, "--slots", 4),
    ],
    SECOND: [
        *("compare", "highway", "--algorithms", "olaia(w=2)", *QUICKLY),
        *("--workload", "profiled", "--edge-servers", 2, "--requests", 1, "--slots", 4),
        *("--vary", "speed-kmh=60,240", "--path-loss", "bottleneck"),
    ],
}
COMPARISON_TABLES = ("runs.csv", "summary.csv", "differences.csv", "timing.csv")
DECIDING_CODE = "olaia's deciding code"

each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def short(value):
    """A test's id for a stored path."""
    return str(value.relative_to(observe.HERE)) if isinstance(value, Path) else None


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


def columns(path):
    """An empty table has them too."""
    return set(path.read_text(encoding="utf-8").partition("\n")[0].split(","))


def lost_from_tables(stored, today, names):
    def content(folder):
        return {name: table(folder / name) for name in names}

    gone = [
        f"{n}: {key} is gone" for n in names for key in columns(stored / n) - columns(today / n)
    ]
    return gone + losses(content(stored), content(today), skip=UNSTEADY)


def contents(folder, pattern="**/*"):
    return {path: path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


# Scenarios


@each_release
def test_scenarios_topologies_and_traces_mean_what_they_meant(release):
    assert losses(read_json(release.pinned / "inputs.json"), observe.loaded_inputs(release)) == []


@pytest.mark.parametrize(
    "path",
    [
        FIRST.stored / "inputs/harbour.yaml",
        SECOND.stored / "inputs/ferry.yaml",
        *(release.stored / "simulated/scenario.yaml" for release in RELEASES),
    ],
    ids=short,
)
def test_a_scenario_simulates_to_the_stored_run(path, tmp_path):
    stored = path.parents[1] / "simulated"
    results, scenario = read_json(stored / "results.json"), api.load_scenario(path)
    run = api.simulate(scenario, results["algorithm"], out=tmp_path / "run", report=False)
    if stored.parent != FIRST.stored:  # these scenarios get notes in olaia's own wording
        del results["notes"]
    assert losses(results, read_json(run.folder / "results.json"), skip=UNSTEADY) == []
    assert lost_from_tables(stored, run.folder, [path.name for path in stored.glob("*.csv")]) == []


# Run folders


def test_all_stored_runs_are_found():
    assert [sum(each.stored in run.parents for run in RUNS) for each in RELEASES] == [6, 7]


@pytest.mark.parametrize("folder", RUNS, ids=short)
def test_a_run_gives_back_every_key_and_row(folder):
    stored, run = read_json(folder / "results.json"), api.load_run(folder)
    assert losses(stored, run.results) == []
    assert losses(stored["summary"], run.summary) == []
    for path in set(folder.glob("*.csv")) - {folder / "samples.csv"}:
        assert losses(stored[path.stem], run.table(path.stem)) == []
        assert len(run.table(path.stem)) == len(read_csv(path))


@pytest.mark.parametrize("folder", [run for run in RUNS if run != DEMO], ids=short)
def test_a_runs_scenario_gives_its_decisions_again(folder, tmp_path):
    stored = api.load_run(folder)
    scenario = api.load_scenario(stored.folder / "scenario.yaml")
    again = observe.simulate(scenario, stored.results["algorithm"], tmp_path / "run")
    assert observe.decided(again) == observe.decided(stored)


def test_the_demos_scenario_opens():
    """Its moves come from a script, so no algorithm gives them again."""
    (request,) = api.load_scenario(DEMO / "scenario.yaml").requests
    assert [vnf.kind for vnf in request.vnfs] == ["firewall", "nat", "snort", "pktstat"]


@pytest.mark.parametrize(
    ("stored", "figures"),
    [
        (FIRST.stored / "simulated", ["dépôt", "6.86"]),  # the mean throughput
        (FIRST.stored / "emulated", ["21.6", "4.78", "2.95"]),  # throughput, pause, latency
        (SECOND.stored / "simulated", ["3.90"]),  # the mean throughput
        (SECOND.stored / "emulated", ["6.35", "2.78", "99.2"]),  # throughput, pause, hand-over
        (DEMO, ["4.80", "274", "671,872"]),  # pause, the cold move's loss, the download's bytes
    ],
    ids=short,
)
def test_a_runs_report_is_built_again(stored, figures, copy_of):
    folder = copy_of(stored)
    before = contents(folder)
    succeed("report", folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    # Scripts hold the replay's data and plotly, in which any number can be found.
    shown = html.unescape(
        "".join(part.rpartition("</script>")[2] for part in page.split("<script"))
    )
    requests = [row["request"] for row in read_json(folder / "results.json")["request_summaries"]]
    assert [text for text in requests + figures if text not in shown] == []
    assert all(base64.b64encode(png).decode() in page for png in contents(folder, "*.png").values())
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


def lost_from_fit(release, stored, today):
    """A fit of the second release's samples must take them all, and may give other values."""
    if release == FIRST:
        return losses(fitted(stored), fitted(today), skip=FIT_UNSTEADY)

    def without_wording(fit):  # which verdicts and findings there are depends on the values
        return fit | {"verdicts": None, "findings": None}

    kinds = {kind: without_wording(fit) for kind, fit in stored["kinds"].items()}
    rows = ({"rows": fit["samples"]["rows"]} for fit in (stored, today))
    return lost_keys(without_wording(stored) | {"kinds": kinds}, today) + losses(*rows)


def own_files():
    return api.load_scenario(FIRST.stored / "inputs/own-files.yaml")


@pytest.mark.parametrize(
    "path",
    [
        *(release.stored / "calibration/calibration.json" for release in RELEASES),
        SECOND.stored / "refit.json",
    ],
    ids=short,
)
def test_a_calibration_gives_a_run_its_coefficients_and_cautions(path):
    stored = read_json(path)
    results = api.simulate(own_files(), calibration=path, report=False).results
    expected = {"knee": None, "label": "measured"} | {k: stored[k] for k in ("k0", "k1", "k2")}
    assert losses(expected, results["interference"]) == []
    assert [text for text in stored["cautions"] if text not in " ".join(results["warnings"])] == []


def test_a_calibration_gives_a_run_its_knee():
    path = SECOND.stored / "calibration/calibration.json"
    run = api.simulate(own_files(), calibration=path, interference_model="knee", out=False)
    expected = {key: read_json(path)["knee"][key] for key in ("onset", "slope", "mem_slope")}
    assert losses(expected, run.results["interference"]["knee"]) == []


@each_release
def test_a_calibration_still_serves_as_the_machines_latest(release, copy_of, monkeypatch):
    folder = copy_of(release.stored / "calibration")
    monkeypatch.setenv("OLAIA_STATE_DIR", str(folder))
    run = api.simulate(own_files(), report=False)
    assert run.results["interference"]["k1"] == read_json(folder / "calibration.json")["k1"]


@each_release
def test_samples_and_chains_fit_to_the_stored_calibration(release):
    folder = release.stored / "calibration"
    succeed("fit", folder / "samples.csv", "--chains", folder / "chains.csv", "--out", "fit.json")
    stored = read_json(folder / "calibration.json")
    # The tables record neither the protocol nor all of the platform.
    del stored["protocol"]
    stored["platform"] = {key: stored["platform"][key] for key in ("machine", "overcommit")}
    assert lost_from_fit(release, stored, read_json(Path("fit.json"))) == []


@each_release
def test_a_runs_samples_fit_together_with_a_calibrations(release):
    tables = [release.stored / name / "samples.csv" for name in ("emulated", "calibration")]
    succeed("fit", *tables, "--out", "fit.json")
    stored, today = map(read_json, (release.stored / "refit.json", Path("fit.json")))
    assert lost_from_fit(release, stored, today) == []


# Comparisons


def lost_from_comparison(release, folder):
    stored = release.stored / "comparison"
    documents = (read_json(each / "comparison.json") for each in (stored, folder))
    return losses(*documents, skip=UNSTEADY) + lost_from_tables(stored, folder, COMPARISON_TABLES)


def take_digests(folder, today):
    """Give a stored sweep the digests of code and workloads that a sweep has today."""
    manifest, settings = (
        read_json(folder / "sweep.json"),
        read_json(today / "sweep.json")["settings"],
    )
    for key in manifest["settings"]:
        if key == DECIDING_CODE or key.startswith("the workload of seed"):
            manifest["settings"][key] = settings[key]
    (folder / "sweep.json").write_text(json.dumps(manifest))


@each_release
def test_a_comparison_gives_back_every_key_and_row(release):
    folder = release.stored / "comparison"
    comparison = api.load_comparison(folder)
    assert losses(read_json(folder / "comparison.json"), comparison.results) == []
    for name in COMPARISON_TABLES:
        rows = comparison.table(name.removesuffix(".csv"))
        assert len(rows) == len(read_csv(folder / name))
        assert all(columns(folder / name) <= row.keys() for row in rows)


@each_release
def test_a_comparison_is_resumed_or_else_left_whole(release, copy_of):
    """The release itself refuses to add runs once olaia's deciding code has been edited."""
    folder = copy_of(release.stored / "comparison")
    before = contents(folder)
    status, text = olaia(*COMPARE[release], "--out", folder)
    if status == 0:
        assert lost_from_comparison(release, folder) == []
        assert contents(folder, "*-seed*/*").items() <= before.items()
    else:
        assert status == 2
        assert "deciding code" in text or "the workload of seed" in text
        assert contents(folder) == before


@each_release
def test_a_comparison_is_made_alike_and_takes_up_the_stored_runs(release, copy_of):
    succeed(*COMPARE[release], "--out", "today")
    assert lost_from_comparison(release, Path("today")) == []

    # With today's digests in its manifest, nothing else may keep the stored folder from resuming.
    folder = copy_of(release.stored / "comparison")
    take_digests(folder, Path("today"))
    for name in (*COMPARISON_TABLES, "comparison.json"):
        (folder / name).unlink()
    runs = contents(folder, "*-seed*/*")
    succeed(*COMPARE[release], "--out", folder)
    assert lost_from_comparison(release, folder) == []
    assert contents(folder, "*-seed*/*") == runs
    assert (folder / "report.html").exists()


# Reproductions


def test_a_reproduction_takes_up_its_stored_runs():
    """Its claims may be judged anew, but every run is kept and every figure of a run is given."""
    shutil.unpack_archive(SECOND.stored / "reproduction.tar.xz", "stored")
    stored, folder = Path("stored"), Path("resumed")
    shutil.copytree(stored, folder, ignore=shutil.ignore_patterns("*.csv"))
    runs = contents(folder, "runs/*")
    with mock.patch("matplotlib.figure.Figure.savefig"):  # drawing would take most of the time
        api.compare("autonomous", ["gus"], seeds=2, requests=1, out="today", workers=1)
        take_digests(folder, Path("today"))
        succeed("reproduce", "--quick", "--seeds", 2, "--workers", 1, "--out", folder)
    assert contents(folder, "runs/*") == runs
    assert columns(stored / "claims.csv") <= columns(folder / "claims.csv")
    keys = sorted(columns(stored / "runs.csv"))
    released, today = (
        {tuple(row[key] for key in keys) for row in read_csv(each / "runs.csv")}
        for each in (stored, folder)
    )
    assert released <= today
    assert (folder / "report.html").exists()
