from pytest import approx

from controller.algorithms.paper.bounds import (
    competitive_bound,
    epsilon,
    lemma1_holds,
    theorem3_bound,
)
from controller.model.interference import Interference
from tests.controller.builders import chain, scenario


def test_lemma_1_can_fail():
    assert lemma1_holds(10, 13, eta=1.3)
    assert not lemma1_holds(10.01, 13, eta=1.3)


def test_the_papers_competitive_ratio():
    assert competitive_bound(epsilon([5, 8, 6]), eta=1.3) == approx(2.83, abs=0.005)


def test_epsilon_is_undefined_once_a_slot_rejects_nothing():
    assert competitive_bound(epsilon([5, 0]), eta=1) is None
    assert epsilon([]) is None


def test_theorem_3():
    def bound(request):
        return theorem3_bound(scenario([], [], [request]), Interference())

    assert bound(chain("r", 1, 1, 1, 1, 1, limit=100)) == approx(0.5**2 * 2 / 3)
    assert bound(chain("r", 1, limit=0.5)) == 0
