"""The rule by which a claim of the paper is judged. Only a whole interval decides."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from controller.model.scenario import PathLoss
from testbed.studies.sweep.intervals import Estimate

RULES: tuple[str, ...] = get_args(PathLoss)

ClaimVerdict = Literal["holds", "holds in direction only", "unresolved", "does not hold"]
HOLDS: ClaimVerdict = "holds"
DIRECTION_ONLY: ClaimVerdict = "holds in direction only"
UNRESOLVED: ClaimVerdict = "unresolved"
DOES_NOT_HOLD: ClaimVerdict = "does not hold"
VERDICTS = (HOLDS, DIRECTION_ONLY, UNRESOLVED, DOES_NOT_HOLD)

_SMALLEST_EFFECT = 0.01
_SIZE_FACTOR = 1.5

RULE_TEXT = (
    "Each claim stands for a range: a limit, or a size to within a factor of "
    f"{_SIZE_FACTOR:g} either way, or at least {_SMALLEST_EFFECT:.0%} (or one point) where the "
    "paper says only that one figure is larger. It holds if our whole 95% interval lies in that "
    "range, and does not hold if all of it lies outside. An interval across the range's edge "
    "leaves it unresolved. A size that does not hold still holds in direction only, if the whole "
    f"interval is above zero and our mean is at least {_SMALLEST_EFFECT:.0%}."
)


@dataclass(frozen=True)
class Within:
    """Something lies in this range."""

    low: float = -math.inf
    high: float = math.inf

    def judge(self, ours: Estimate) -> ClaimVerdict:
        if self.low <= ours.low and ours.high <= self.high:
            return HOLDS
        return DOES_NOT_HOLD if ours.high < self.low or ours.low > self.high else UNRESOLVED


@dataclass(frozen=True)
class Effect:
    """Something is larger, by the share `size` if the paper gives one."""

    size: float | None = None

    def judge(self, ours: Estimate) -> ClaimVerdict:
        if self.size is None:
            return Within(_SMALLEST_EFFECT).judge(ours)
        verdict = Within(self.size / _SIZE_FACTOR, self.size * _SIZE_FACTOR).judge(ours)
        is_larger = ours.sign > 0 and ours.mean >= _SMALLEST_EFFECT
        return DIRECTION_ONLY if verdict == DOES_NOT_HOLD and is_larger else verdict


@dataclass(frozen=True)
class Claim:
    """Something that the paper says, and what we find under each path_loss rule."""

    figure: int
    text: str
    setting: str
    paper: str
    test: Effect | Within
    ours: Mapping[str, Estimate | None]  # None where it is undefined
    unit: str = "%"  # shares are shown in % or points
    why: str = ""  # the ablation behind our figure
    invariant: bool = False  # admission enforces it, so it is no evidence for the paper

    @property
    def scale(self) -> float:
        return 100 if self.unit in ("%", "points") else 1

    def verdict(self, rule: str) -> ClaimVerdict:
        ours = self.ours[rule]
        return UNRESOLVED if ours is None else self.test.judge(ours)

    def rules_that_differ(self, lead: str) -> list[str]:
        return [rule for rule in RULES if self.verdict(rule) != self.verdict(lead)]


def by_rule(estimate: Callable[[str], Estimate | None]) -> dict[str, Estimate | None]:
    return {rule: estimate(rule) for rule in RULES}


def any_rule(estimate: Estimate | None) -> dict[str, Estimate | None]:
    """For a figure that no path_loss rule changes."""
    return dict.fromkeys(RULES, estimate)


def weakest(test: Effect | Within, *estimates: Estimate | None) -> Estimate | None:
    """For a claim of several things at once: the one whose verdict is the claim's."""

    def weakness(each: Estimate | None) -> tuple[int, float]:
        if each is None:
            return VERDICTS.index(UNRESOLVED), -math.inf
        is_limit = isinstance(test, Within) and math.isinf(test.low)
        return VERDICTS.index(test.judge(each)), each.mean if is_limit else -each.mean

    return max(estimates, key=weakness)


def percent(estimate: Estimate | None) -> str:
    return "undefined" if estimate is None else f"{estimate.mean:+.1%}".replace("-", "−")
