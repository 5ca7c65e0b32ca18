"""--vary, and the comparisons of scripts and notebooks."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas
import pytest

from testbed import api
from testbed.scenario.file.edit import with_setting
from testbed.studies.compare.user_code import pack_class
from tests.promises.observe import FORMAT_1

SMALL = "compare video --no-run-reports --workers 1 --slots 6 --out c"
PICKY = """
class Picky:
    def __init__(self, epsilon=0, mode="a", beta=1):
        pass
    def decide(self, view):
        return []
"""


def test_each_point_of_a_grid_is_what_simulate_gives_and_more_values_resume(olaia):
    line = f"{SMALL} --algorithms olaia,gus --seeds 2 --vary k1=-0.2,-0.8 --vary w=1,3"
    assert olaia(f"{line} --vary edge-servers=2")[0] == 0
    comparison = api.load_comparison("c")
    runs = pandas.DataFrame(comparison.table("runs"))
    assert runs.groupby("name").size().to_dict() == {"olaia": 8, "gus": 4}  # gus takes no w
    for row in comparison.table("runs"):
        scenario = api.load_scenario("video", seed=row["seed"], slots=6, edge_servers=2)
        Path("k.json").write_text(f'{{"k0": 1, "k1": {row["interference.k1"]}, "k2": -0.1}}')
        algorithm = row["name"] + (f"(w={row['w']})" if row["w"] else "")
        alone = api.simulate(scenario, algorithm, calibration="k.json", out=False)
        assert row["reward_mbps"] == pytest.approx(alone.summary["reward_mbps"])
    assert runs.reward_mbps.nunique() > 8
    pairs = {(row["label"], row["minus"]) for row in comparison.table("differences")}
    at = "interference.k1={} edge_servers=2".format
    assert (f"gus {at(-0.8)}", f"olaia w=1 {at(-0.8)}") in pairs
    assert (f"gus {at(-0.8)}", f"gus {at(-0.2)}") in pairs
    assert (f"gus {at(-0.8)}", f"olaia w=1 {at(-0.2)}") not in pairs
    assert comparison.results["figures"][:2] == ["vary-interference.k1", "vary-w"]
    assert "data:image/png" in comparison._repr_html_()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("testbed.studies.compare.report.page.comparison_figures", lambda *_: ())
        assert "12 of 24 runs are already there" in olaia(f"{line} --vary edge-servers=3,2")[1]
    assert not list(Path("c/figures").iterdir())


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary laod=1,2", "did you mean 'load'"),
        ("--vary load", "it has no values"),
        ("--vary load=1,x", "'x' should be a valid number"),
        ("--vary load=1,1.0", "listed twice"),
        ("--vary load=1,500", "500.0 is not between"),
        ("--vary load=1 --vary load=2", "names load twice"),
        ("--vary slots=1,2", "both set, to 6, and varied"),
        ("--vary seed=1,2", "use --seeds"),
        ("--vary path-loss=paper,least", "'bottleneck'"),
        ("--vary beta=1,-1", "at beta=-1"),
        ("--vary links.los=0.1", "did you mean 'loss'"),
        ("--vary servers.egde.cpu=5", "did you mean 'edge'"),
        ("--vary overcommit=1,2", "add --emulate"),
        ("--vary links.jitter_ms=0,0.01", "add --emulate"),
        ("--vary requests.traffic.pattern=steady,poisson", "add --emulate"),
        ("--vary eta=1,2 --eta 3", "leave one out"),
        ("--vary w=1,0", "w must be above 0"),
        ("--vary w=1 --algorithms 'olaia(w=2)'", "also varied"),
        ("--vary gus.w=1", "no such algorithm takes w"),
        ("--vary beta=1,2 --algorithms p.py:Picky", "scenario.beta or algorithm.beta"),
        ("--vary beta=1,2,3,4 --vary eta=1,2,3 --seeds 300", "this grid has 14,400 runs"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(olaia, flags, cause):
    Path("p.py").write_text(PICKY)
    status, _, error = olaia(f"{SMALL} {flags}")
    assert (status, Path("c").exists()) == (2, False)
    assert cause in error


@pytest.mark.parametrize("vary", [{"w": [print]}, {"load": [None]}, {"beta": "1,2"}, {"beta": 1}])
def test_a_script_cannot_vary_what_a_table_cannot_hold(vary):
    with pytest.raises(api.InputError, match=f"--vary '{next(iter(vary))}'"):
        api.compare("video", vary=vary, out=False)


def test_a_setting_changes_what_its_path_picks_and_nothing_else():
    before = api.load_scenario("autonomous")
    assert with_setting(before, "beta", 2) == replace(before, beta=2)
    after = with_setting(before, "servers.edge.cpu", 7)
    assert after.slice.servers == tuple(
        replace(server, cpu=7) if server.tier == "edge" else server
        for server in before.slice.servers
    )
    assert {link.loss for link in with_setting(before, "links.loss", 0.1).slice.links} == {0.1}
    first, *rest = before.requests
    after = with_setting(before, f"requests.{first.name}.rate_mbps", 3)
    assert after == replace(before, requests=(replace(first, rate_mbps=3), *rest))


@pytest.mark.usefixtures("no_figures")
def test_a_parameter_named_like_a_column_gets_its_own_and_data_files_are_watched(olaia):
    Path("p.py").write_text(PICKY)
    Path("model.zip").write_text("one")
    line = f"""{SMALL} --algorithms "p.py:Picky(mode='model.zip',beta=2)" --vary epsilon=0.5"""
    assert olaia(f"{line} --seeds 1")[0] == 0
    (row,) = api.load_comparison("c").table()
    assert (row["algorithm.epsilon"], row["epsilon"]) == (0.5, None)
    assert row["algorithm"] == "p.py:Picky(mode='model.zip',beta=2,epsilon=0.5)"
    Path("model.zip").write_text("trained again")
    assert "the content of model.zip was" in olaia(line)[2]


@pytest.mark.usefixtures("no_figures")
def test_a_data_file_that_only_a_default_names_is_watched(olaia):
    Path("p.py").write_text(PICKY)
    Path("a").write_text("one")
    line = f"{SMALL} --algorithms p.py:Picky --seeds 1"
    assert olaia(line)[0] == 0
    Path("a").write_text("trained again")
    assert "the content of a was" in olaia(line)[2]


def test_a_class_from_a_cell_has_the_same_digest_until_what_it_uses_changes():
    def digest(limit=1, body="x in {'a', 'b'}", padding=""):
        cell = {"__name__": "__main__"}
        source = f"def helper(x): return {body} or LIMIT\nclass A:\n def decide(s, v): helper(v)"
        exec(f"{padding}LIMIT = {limit}\n{source}", cell)
        return pack_class(cell["A"], {}).digest

    assert digest() == digest(padding="\n\nunused = 1\n")
    assert len({digest(), digest(limit=2), digest(body="x in {'a', 'c'}")}) == 3


def test_a_comparison_of_format_1_loads_and_shows():
    comparison = api.load_comparison(FORMAT_1 / "comparison")
    runs = pandas.DataFrame(comparison.table("runs"))
    mean = comparison.summary["olaia"]["reward_mbps"]["mean"]
    assert runs.groupby("label").reward_mbps.mean()["olaia"] == pytest.approx(mean)
    assert "k1 = -0.4" in comparison._repr_html_()
    with pytest.raises(api.InputError, match=r"no comparison\.json"):
        api.load_comparison(FORMAT_1)


def test_a_table_that_a_spreadsheet_saved_again_loads_alike_or_is_refused(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "comparison", tmp_path / "c")
    path, before = folder / "summary.csv", api.load_comparison(folder).table("summary")
    text = path.read_text().replace(",", ";").replace(".", ",").replace("label", "Label")
    path.write_text(text, encoding="utf-8-sig")
    assert api.load_comparison(folder).table("summary") == before
    for row, place in (("Total;;5", "column metric"), ("gus;acceptance;#DIV/0!", "column mean")):
        path.write_text(f"{text}{row}\n")
        with pytest.raises(api.InputError, match=f"line 16, {place}"):
            api.load_comparison(folder)
