"""Intervals, and the check of Lemma 1."""

from random import Random

import pytest
from scipy import stats

from testbed.studies.sweep.guarantees import guarantees
from testbed.studies.sweep.intervals import Estimate, difference, gain, mean_of, plus_minus, saving


def test_a_difference_has_the_interval_of_the_paired_t_test():
    ours, theirs = [11, 23, 31.5, 44, 52], [10, 20, 30, 40, 50]
    expected = stats.ttest_rel(ours, theirs).confidence_interval()
    found = difference(ours, theirs)
    assert (found.low, found.high, found.sign) == pytest.approx((*expected, 1))


def test_the_interval_of_a_gain_covers_the_truth_95_times_in_100():
    rng, covered = Random(1), 0
    for _ in range(1000):
        theirs = [rng.gauss(100, 15) for _ in range(5)]
        found = gain([1.2 * value + rng.gauss(0, 5) for value in theirs], theirs)
        covered += found.low <= 0.2 <= found.high
    assert 925 <= covered <= 975


def test_a_gain_keeps_its_sign_over_a_negative_reward_and_is_undefined_over_none():
    assert gain([-5, -5], [-10, -10]).mean == 0.5
    assert gain([1, 2], [0, 0]) is None


def test_a_gain_that_rests_on_one_seed_has_no_interval():
    assert gain([0, 0, 90], [0, 0, 1]).sign == 0
    assert saving([1, 2, 3], [4, 8, 12]) == Estimate(0.75, 0, 3)


def test_one_seed_proves_nothing():
    assert mean_of([3.0]).sign == 0
    assert mean_of([3.0]).cells() == (3.0, None, None, 1)


@pytest.mark.parametrize(
    ("mean", "margin", "text"),
    [
        (12.345, 0.41, "12.3 ± 0.4"),
        (-1234.5, 56.7, "−1,234 ± 57"),
        (99.71, 0.03, "99.71 ± 0.03"),
        (0, 0, "0 ± 0"),
        (2.5, float("inf"), "2.50"),
    ],
)
def test_a_margin_never_rounds_to_nothing(mean, margin, text):
    assert plus_minus(Estimate(mean, margin, 5)) == text


def test_lemma_1_fails_on_a_move_that_is_paid_for_only_later():
    assert guarantees("olaia", 2, [0, 5], [10, 20]) == {
        "lemma1_holds": True,
        "epsilon": 2,
        "competitive_bound": 3,
    }
    assert guarantees("ol+s", 2, [6, 0], [10, 20])["lemma1_holds"] is False
    assert guarantees("olaia", 2, [0, 0], [0, 20])["epsilon"] is None
    assert guarantees("ot+a", 2, [6, 0], [0, 0])["lemma1_holds"] is None
