"""The rule by which a claim of the paper is judged."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from testbed.studies.reproduce.scoring import RULES
from testbed.studies.sweep.intervals import Estimate

Verdict = Literal["holds", "holds in direction only", "does not hold"]
HOLDS: Verdict = "holds"
DIRECTION_ONLY: Verdict = "holds in direction only"
DOES_NOT_HOLD: Verdict = "does not hold"
VERDICTS = (HOLDS, DIRECTION_ONLY, DOES_NOT_HOLD)

_SMALLEST_EFFECT = 0.01
_SIZE_FACTOR = 1.5

RULE_TEXT = (
    "A claim that one figure exceeds another has the right direction if our whole 95% interval "
    f"lies above zero and our mean is at least {_SMALLEST_EFFECT:.0%} (or one point). It then "
    f"holds if our mean is within a factor of {_SIZE_FACTOR:g} of the paper's, either way, or if "
    "the paper gives no size; otherwise it holds in direction only. A claim of a limit or a range "
    "holds if our mean lies in it. Anything else does not hold."
)


@dataclass(frozen=True)
class Effect:
    """Something is larger, by the share `size` if the paper gives one."""

    size: float | None = None

    def judge(self, ours: Estimate) -> Verdict:
        if ours.sign <= 0 or ours.mean < _SMALLEST_EFFECT:
            return DOES_NOT_HOLD
        if self.size is None or 1 / _SIZE_FACTOR <= ours.mean / self.size <= _SIZE_FACTOR:
            return HOLDS
        return DIRECTION_ONLY


@dataclass(frozen=True)
class Within:
    low: float = -math.inf
    high: float = math.inf

    def judge(self, ours: Estimate) -> Verdict:
        return HOLDS if self.low <= ours.mean <= self.high else DOES_NOT_HOLD


@dataclass(frozen=True)
class Claim:
    figure: int
    text: str
    setting: str
    paper: str
    test: Effect | Within
    ours: Mapping[str, Estimate | None]  # by path_loss rule; None where it is undefined
    unit: str = "%"  # shares are shown in % or points
    why: str = ""  # the ablation behind our figure

    @property
    def scale(self) -> float:
        return 100 if self.unit in ("%", "points") else 1

    def verdict(self, rule: str = "paper") -> Verdict:
        ours = self.ours[rule]
        return DOES_NOT_HOLD if ours is None else self.test.judge(ours)

    @property
    def rules_that_differ(self) -> list[str]:
        return [rule for rule in RULES if self.verdict(rule) != self.verdict()]


def by_rule(estimate: Callable[[str], Estimate | None]) -> dict[str, Estimate | None]:
    return {rule: estimate(rule) for rule in RULES}


def any_rule(estimate: Estimate | None) -> dict[str, Estimate | None]:
    return dict.fromkeys(RULES, estimate)


def weakest(*estimates: Estimate | None) -> Estimate | None:
    """For a claim of several effects at once: all are above zero if this one is."""
    defined = [estimate for estimate in estimates if estimate is not None]
    return min(defined, key=lambda each: each.low) if len(defined) == len(estimates) else None


def percent(estimate: Estimate | None) -> str:
    return "undefined" if estimate is None else f"{estimate.mean:+.1%}".replace("-", "−")
