"""Scoring, the verdicts' rule, and olaia reproduce on a tiny grid."""

import csv
import json
import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import pytest

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.cli.main import main
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.reproduce import grid
from testbed.studies.reproduce.job import measure
from testbed.studies.reproduce.verdicts import (
    DIRECTION_ONLY,
    DOES_NOT_HOLD,
    HOLDS,
    RULES,
    UNRESOLVED,
    Claim,
    Effect,
    Within,
    weakest,
)
from testbed.studies.sweep.intervals import Estimate

TINY = grid.Grid(
    edge_servers=3,
    request_counts=(5, 20),
    timed_edge_servers=(2, 100),
    timed_requests=5,
    online_requests=20,
    online_slots=12,
    crowded_edge_servers=1,
    crowded_slots=18,
    eta_slots=18,
    exact_requests=1,
)


@pytest.mark.parametrize("case", grid.CASES)
@pytest.mark.parametrize(
    "algorithm", sorted({*grid.ONE_SHOT, *grid.ONLINE, *grid.ABLATION} - {"ot+a"})
)
def test_one_run_scores_as_a_run_under_each_rule_would(case, algorithm):
    """But for ot+a, whose decisions follow the rule."""
    options = ScenarioOptions(workload="paper", edge_servers=2, slots=25, load=1.0)
    scenario = replace(resolve_scenario(case, options), beta=0.5, eta=0.3)
    figures = measure(scenario, algorithm, Interference())["figures"]
    models = {rule: (rule, Interference()) for rule in RULES}
    for key, (rule, model) in (models | {"none": ("paper", Interference(1, 0, 0))}).items():
        records = run_slots(replace(scenario, path_loss=rule), algorithm, model, Simulator())
        expected = fmean(record.reward_mbps for record in records)
        assert figures[f"reward_mbps/{key}"] == pytest.approx(expected)
    assert figures["throughput_mbps/none"] <= figures["offered_mbps"] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("test", "mean", "margin", "verdict"),
    [
        (Effect(0.3), 0.25, 0.04, HOLDS),
        (Effect(0.3), 0.25, 0.1, UNRESOLVED),
        (Effect(0.3), 0.15, 0.04, DIRECTION_ONLY),
        (Effect(0.3), 0.15, 0.1, UNRESOLVED),
        (Effect(0.3), 0.6, 0.1, DIRECTION_ONLY),
        (Effect(0.3), 0.3, 0.31, UNRESOLVED),
        (Effect(0.3), 0.3, math.inf, UNRESOLVED),
        (Effect(0.3), 0.02, 0.05, DOES_NOT_HOLD),
        (Effect(0.3), -0.3, 0.01, DOES_NOT_HOLD),
        (Effect(2.54), 0.005, 0.001, DOES_NOT_HOLD),
        (Effect(), 5, 1, HOLDS),
        (Effect(), -0.03, 0.18, UNRESOLVED),
        (Within(0.4, 0.6), 0.5, 0.05, HOLDS),
        (Within(high=1), 0.99, 0.52, UNRESOLVED),
        (Within(0.4, 0.6), 0.64, 0.06, UNRESOLVED),
        (Within(0.4, 0.6), 0.64, 0.03, DOES_NOT_HOLD),
    ],
)
def test_the_rule(test, mean, margin, verdict):
    assert test.judge(Estimate(mean, margin, 5)) == verdict


def test_one_refuted_part_refutes_a_claim_however_vague_the_others():
    sure, vague, refuted = Estimate(0.5, 0.1, 5), Estimate(-0.2, 9, 5), Estimate(-0.1, 0.05, 5)
    assert weakest(Effect(), sure, vague, None, refuted) == refuted
    assert weakest(Effect(), sure, vague) == vague
    assert weakest(Within(high=1), sure, refuted) == sure


def test_a_claim_names_the_rules_that_change_its_verdict():
    ours = {"paper": Estimate(0.3, 0, 5), "per-vnf": Estimate(0.31, 0, 5), "bottleneck": None}
    assert Claim(6, "", "", "", Effect(0.3), ours).rules_that_differ("paper") == ["bottleneck"]


@pytest.mark.parametrize("sizes", [grid.Grid(), grid.QUICK])
def test_no_two_runs_share_a_file(sizes):
    runs = sizes.runs(range(1, 6))
    assert len({run.name for run in runs}) == len(runs)


def test_the_report_has_every_figure_and_its_claims_follow_from_its_runs(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OLAIA_STATE_DIR", str(tmp_path))
    Path("calibration.json").write_text(json.dumps({"k0": 1, "k1": -0.9, "k2": 0}))
    monkeypatch.setattr(grid, "QUICK", TINY)

    def olaia(flags=""):
        with pytest.raises(SystemExit) as ending:
            main(f"reproduce --quick --seeds 2 --workers 1 --out r {flags}".split())
        return ending.value.code, "".join(capsys.readouterr())

    def rows(name, **wanted):
        with Path("r", name).open(encoding="utf-8", newline="") as stream:
            return [row for row in csv.DictReader(stream) if wanted.items() <= row.items()]

    status, out = olaia()
    assert status == 0
    assert "k1 = -0.4, k2 = -0.1; assumed" in out  # not this machine's calibration
    assert "smaller than the paper's" in out
    for number in range(4, 20):
        assert Path(f"r/figures/fig{number:02}.pdf").read_bytes().startswith(b"%PDF")
        assert f'id="fig{number:02}"' in Path("r/report.html").read_text()
        assert rows("claims.csv", figure=str(number))

    markdown, counted = Path("r/claims.md").read_text(), rows("claims.csv", path_loss="bottleneck")
    assert "ours, by bottleneck" in markdown
    for text in (markdown, *(" ".join(row.values()) for row in counted)):
        assert "k1 = -0.4, k2 = -0.1; assumed" in text
        assert "Leave out --quick" in text
    assert len(rows("claims.csv", path_loss="bottleneck", verdict="invariant")) == 2
    holding = sum(row["verdict"] == HOLDS for row in counted)
    assert f"By the bottleneck rule, of {len(counted) - 2} claims {holding} hold," in out

    def reward(algorithm):
        wanted = {"case": "video", "servers": "3", "metric": "reward_mbps", "path_loss": "per-vnf"}
        found = rows("runs.csv", algorithm=algorithm, **wanted)
        return fmean(float(row["value"]) for row in found if f"0.7-{algorithm}" in row["run"])

    (claim,) = rows(
        "claims.csv",
        claim="OLAIA's reward over OL+S's",
        setting="video, 3 servers, load 0.7",
        path_loss="per-vnf",
    )
    assert claim["paper"] == "25.5%"
    assert float(claim["mean"]) == pytest.approx(100 * (reward("olaia") / reward("ol+s") - 1))

    status, out = olaia("--calibration calibration.json")
    assert (status, "other settings" in out) == (2, True)
    monkeypatch.setattr("testbed.studies.reproduce.page.paper_figures", lambda evidence: ())
    table, total = Path("r/runs.csv").read_bytes(), len(list(Path("r/runs").iterdir()))
    next(Path("r/runs").iterdir()).write_text("{")
    assert f"{total - 1} of {total} runs are already there" in olaia()[1]
    assert Path("r/runs.csv").read_bytes() == table

    late = next(Path("r/runs").glob("video-edge3-requests20-slots1-aia-*"))
    result = json.loads(late.read_text())
    result["figures"]["worst_share_of_latency_limit"] = 1.01
    late.write_text(json.dumps(result))
    status, out = olaia("--path-loss paper")
    assert (status, "BROKEN" in out, "ours, by paper" in out) == (1, True, True)
