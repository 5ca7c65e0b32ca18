import subprocess
import sys

import pytest

from controller.algorithms.choice import AlgorithmChoice, parse_algorithm, split_algorithms
from controller.algorithms.registry import check_algorithm, parameters_of
from controller.api import InputError
from tests.controller.builders import chain, placements, scenario, server, simulate

PLACER = """
from controller.api import Place
class On:
    def __init__(self, host, depth=1):
        self.host = host
    def decide(self, view):
        return [Place("r", {"v1": self.host})]
"""
CASE = scenario([server("e1"), server("c1")], [("e1", "c1", 1, 99)], [chain("r", 5, limit=100)])


@pytest.mark.parametrize(
    ("text", "name", "arguments"),
    [
        ("a.py:A(a=1,b=x)", "a.py:A", {"a": 1, "b": "x"}),
        ("a.py:A( a = -1e-3, b=false, c=None, )", "a.py:A", {"a": -0.001, "b": False, "c": None}),
        ("a.py:A(s='x,y:z(1)',t='true')", "a.py:A", {"s": "x,y:z(1)", "t": "true"}),
        ("a.py:A(n=[64,relu],d={k:(1,2)})", "a.py:A", {"n": [64, "relu"], "d": {"k": (1, 2)}}),
        ("placer(2).py:A(a=1)", "placer(2).py:A", {"a": 1}),
        ("placer (2).py:A", "placer (2).py:A", {}),
        ("ot+a()", "ot+a", {}),
    ],
)
def test_arguments_are_read_written_back_and_kept_whole_in_a_list(text, name, arguments):
    choice = parse_algorithm(text)
    assert choice == AlgorithmChoice(name, arguments) == parse_algorithm(choice.text)
    assert split_algorithms(f"olaia, {text},{text},") == ["olaia", text, text]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("olaia(w=open('x'))", "w must be a finite number"),
        ("olaia(w=runs/best.zip)", "text in quotes"),
        ("olaia(w=inf)", "finite"),
        ("olaia(3)", "needs a name"),
        ("olaia(w=1", "cannot read"),
        ("olaia(w=1)(w=2)", "cannot read"),
        ("olaia(w=1,w=2)", "twice|cannot read"),
        ("olaia(w=0)", "above 0"),
        ("olaia(eta=2)", "belongs to the scenario"),
        ("sph(w=2)", "takes none"),
        ("marginal(shortlist_size=0.5)", "whole number"),
        ("marginal(crowding_prize=1)", "did you mean 'crowding_price'"),
        ("FILE:On", "missing a required argument: 'host'"),
        ("FILE:On(host=e1,dept=2)", "did you mean 'depth'"),
    ],
)
def test_bad_arguments_are_refused_before_the_run(tmp_path, text, message):
    (tmp_path / "on.py").write_text(PLACER)
    with pytest.raises(InputError, match=message):
        check_algorithm(text.replace("FILE", f"{tmp_path}/on.py"))


def test_arguments_reach_a_class_and_a_built_in(tmp_path):
    (tmp_path / "on.py").write_text(PLACER)
    mine = f"{tmp_path}/on.py:On(host=c1)"
    hosts = [placements(simulate(CASE, each))["r"]["v1"] for each in (mine, "aia", "aia(w=1)")]
    assert hosts == ["c1", "e1", "c1"]
    assert (parse_algorithm(mine).label, parameters_of(mine)) == ("On(host=c1)", ("host", "depth"))


def test_namesakes_beside_an_algorithm_never_stand_in_for_our_packages(tmp_path):
    for name in ("controller", "testbed"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the namesake ran')")
    (tmp_path / "on.py").write_text(PLACER)
    (tmp_path / "clash.py").write_text("from controller import Agent")
    check_algorithm(f"{tmp_path}/on.py:On(host=e1)")
    with pytest.raises(InputError, match=r"clash\.py, line 1: .*controller\.py, rename it"):
        check_algorithm(f"{tmp_path}/clash.py:A")
    # A child process starts with its parent's path.
    child = f"import sys; sys.path[:] = {sys.path}; import controller.model, testbed.common"
    subprocess.run([sys.executable, "-c", child], check=True)
