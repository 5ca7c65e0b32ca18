"""olaia compare, simulated."""

import csv
import re
import shutil
from pathlib import Path

import pytest
import yaml
from scipy import stats

from testbed.common.numbers import number
from testbed.run.results.saved import read_results
from tests.testbed.fake_emulator import MARKUP, SCENARIO

SMALL = "compare autonomous --no-run-reports --workers 1 --out c"


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_every_run_is_what_simulate_gives_and_differences_are_paired(olaia):
    status, out, _ = olaia(f"{SMALL} --algorithms olaia,gus --eta 0.3,10 --seeds 3 --seed 4")
    assert status == 0
    assert "Lemma 1 holds after every slot of every lazy run (6)" in out
    assert len(list(Path("c").glob("*/results.json"))) == 9
    assert olaia("simulate autonomous --algorithm gus --seed 5 --out one")[0] == 0
    assert read_results(Path("c/gus-seed5"))["requests"] == read_results(Path("one"))["requests"]

    def summaries(stem, key):
        return [read_results(Path(f"c/{stem}-seed{n}"))["summary"][key] for n in (4, 5, 6)]

    assert sum(summaries("olaia-eta0.3", "migrations")) > sum(
        summaries("olaia-eta10", "migrations")
    )
    (row,) = (
        row
        for row in rows("c/differences.csv")
        if (row["label"], row["minus"], row["metric"]) == ("gus", "olaia η=0.3", "reward_mbps")
    )
    paired = stats.ttest_rel(*(summaries(stem, "reward_mbps") for stem in ("gus", "olaia-eta0.3")))
    assert (float(row["low"]), float(row["high"])) == pytest.approx(paired.confidence_interval())
    for stem in ("reward", "differences", "eta"):
        assert Path(f"c/figures/{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert b"/Type3" not in Path(f"c/figures/{stem}.pdf").read_bytes()
    assert "//" not in "".join(
        part.split('"')[0] for part in Path("c/report.html").read_text().split('href="')[1:]
    )


@pytest.mark.usefixtures("no_figures")
def test_a_resume_makes_only_what_is_missing(olaia):
    line = f"{SMALL} --algorithms olaia,sph --seeds 2"
    assert olaia(line)[0] == 0
    table, kept = Path("c/runs.csv").read_bytes(), Path("c/sph-seed2/results.json").stat()
    shutil.rmtree("c/olaia-seed1")
    Path("c/sph-seed1/results.json").write_text('{"format": 1, "comp')
    status, out, _ = olaia(line)
    assert (status, "2 of 4 runs are already there" in out) == (0, True)
    assert Path("c/runs.csv").read_bytes() == table
    assert Path("c/sph-seed2/results.json").stat().st_mtime_ns == kept.st_mtime_ns
    assert "2 of 6 runs" in olaia(f"{SMALL} --algorithms sph,gus --seeds 3")[1]


@pytest.mark.usefixtures("no_figures")
def test_other_settings_leave_the_folder_alone(olaia, monkeypatch):
    Path("s.yaml").write_text(SCENARIO)
    Path("k.json").write_text('{"k0": 1, "k1": -0.2, "k2": 0}')
    line = "compare s.yaml --algorithms olaia --seeds 2 --workers 1 --no-run-reports --out c"
    assert "Every seed has the same workload" in olaia(line)[1]
    assert MARKUP not in Path("c/report.html").read_text()

    def content():
        return {path: path.read_bytes() for path in Path("c").rglob("*") if path.is_file()}

    def refused(extra, cause):
        status, _, error = olaia(f"{line} {extra}")
        return status == 2 and cause in error and content() == before

    before = content()
    assert refused("--slots 3", "--slots was null and is now 3")
    assert refused("--calibration k.json", "the interference model was")
    with monkeypatch.context() as patch:
        patch.setattr("testbed.studies.sweep.fingerprint._code_digest", lambda files: "edited")
        assert refused("", "deciding code")
    Path("s.yaml").write_text(SCENARIO.replace("rate_mbps: 10", "rate_mbps: 11"))
    assert refused("", "the workload of seed 1")
    Path("c/sweep.json").unlink()
    before = content()
    assert refused("", "is not empty")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--algorithms olaia,guss", "did you mean 'gus'"),
        ("--algorithms gus,gus", "listed twice"),
        ("--algorithms ,", "--algorithms is empty"),
        ("--algorithms optimal", "one-shot"),
        ("--eta 1,nan", "numbers above 0"),
        ("--eta 1,1.0", "listed twice"),
        ("--algorithms gus --eta 1", "changes none"),
        ("--scheduler nonsense", "an address like"),
        ("--scheduler 127.0.0.1:1 --workers 2", "has its own"),
        ("--emulate --workers 2", "one run at a time"),
        ("--slot-seconds 1", "add --emulate"),
    ],
)
def test_bad_input_makes_nothing(olaia, flags, cause):
    status, _, error = olaia(f"compare autonomous {flags}")
    assert (status, cause in error, list(Path().iterdir())) == (2, True, [])


@pytest.mark.usefixtures("no_figures")
def test_a_lazy_run_that_breaks_lemma_1_fails_the_comparison(olaia, monkeypatch):
    from controller.algorithms.paper.last_vnf import LastVnfMover

    move = LastVnfMover.move
    monkeypatch.setattr(LastVnfMover, "move", lambda self, budget: move(self, float("inf")))
    status, out, _ = olaia(f"{SMALL} --algorithms olaia --seeds 1")
    assert (status, "Lemma 1 is broken in olaia-seed1" in out) == (1, True)


@pytest.mark.usefixtures("no_figures")
def test_the_table_leads_with_the_bottleneck_rule_and_names_the_coefficients(olaia):
    out = olaia(f"{SMALL} --algorithms gus --seeds 1")[1]
    (run,) = rows("c/runs.csv")
    bottleneck, paper = (
        number(float(run[key])) for key in ("bottleneck_reward_mbps", "reward_mbps")
    )
    assert bottleneck != paper
    assert re.search(rf"bottleneck.*paper rule.*gus +{bottleneck} +{paper} ", out, re.S)
    for text in (out, Path("c/report.html").read_text()):
        assert "k0 = 1, k1 = -0.4, k2 = -0.1; assumed" in text


@pytest.mark.usefixtures("no_figures")
def test_a_resume_notices_an_edited_rules_file(olaia):
    scenario = yaml.safe_load(SCENARIO)
    scenario["requests"][0]["vnfs"][0] |= {"kind": "snort", "rules": "my.rules"}
    Path("s.yaml").write_text(yaml.safe_dump(scenario))
    line = "compare s.yaml --algorithms gus --seeds 1 --workers 1 --no-run-reports --out c"
    for sid, status in ((1, 0), (1, 0), (2, 2)):
        Path("my.rules").write_text(f'alert udp any any -> any any (msg:"m"; sid:{sid};)\n')
        ending, _, error = olaia(line)
        assert ending == status
    assert "my.rules was" in error
