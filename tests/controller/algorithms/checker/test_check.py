import itertools
from pathlib import Path

import pytest

from controller.api import Place, check

EXAMPLE = f"{Path(__file__).parents[4]}/examples/my_placer.py:MyPlacer"


def whole(request, server):
    return Place(request.name, {vnf.name: server for vnf in request.vnfs})


class AssumesRoom:
    def decide(self, view):
        for request in view.waiting:
            yield whole(request, view.legal_servers(request.name, "v1")[0])


class IgnoresFaults:
    def decide(self, view):
        return [whole(request, "e1") for request in view.waiting]


class Endless:
    def decide(self, view):
        while view.waiting:
            yield whole(view.waiting[0], "e1")


class SharesState:
    runs = itertools.count()

    def __init__(self):
        self.awake = next(self.runs) % 2

    def decide(self, view):
        return filter(None, (view.suggest(r.name) for r in view.waiting if self.awake))


class Idle:
    def decide(self, view):
        pass


@pytest.mark.parametrize("algorithm", ["marginal", "follow", EXAMPLE])
def test_a_sound_algorithm_passes_every_case(algorithm):
    assert {finding.verdict for finding in check(algorithm).findings} == {"ok"}


@pytest.mark.parametrize(
    ("algorithm", "case", "verdict", "words"),
    [
        (AssumesRoom, "nothing fits", "failed", "test_check.py, line 18: IndexError"),
        (IgnoresFaults, "a fault", "failed", "slot 2: placing survivor breaks the cpu limit"),
        (Endless, "nothing fits", "failed", "does decide ever end"),
        (SharesState, "plenty of room", "failed", "decided differently"),
        (Idle, "a split", "note", "left waiting"),
        ("olaia", "a moving user", "note", "car stayed late"),
    ],
)
def test_each_mistake_is_explained(algorithm, case, verdict, words):
    report = check(algorithm)
    finding = next(each for each in report.findings if each.case == case)
    assert (finding.verdict, report.ok) == (verdict, verdict == "note")
    assert words in " ".join(finding.explanation)
