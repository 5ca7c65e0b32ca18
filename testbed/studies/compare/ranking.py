"""Whether packets put the algorithms in the order that the model predicts."""

from dataclasses import dataclass
from itertools import combinations

from testbed.studies.compare.findings import MEASURED_REWARD, Findings
from testbed.studies.sweep.intervals import Estimate

_TIE = 1e-9
_VERDICTS = {1: "confirmed", 0: "unresolved", -1: "reversed"}


@dataclass(frozen=True)
class Pair:
    """Two variants, the one with the higher predicted reward first."""

    better: str
    worse: str
    predicted: Estimate
    measured: Estimate

    @property
    def verdict(self) -> str:
        return _VERDICTS[self.measured.sign]


@dataclass(frozen=True)
class Ranking:
    """Best first, point by point. Pairs that the model ties are left out: it made no claim."""

    predicted: tuple[str, ...]
    measured: tuple[str, ...]
    pairs: tuple[Pair, ...]

    @property
    def held(self) -> bool | None:
        """True if the intervals confirm every pair, False if they reverse one, and else None."""
        signs = {pair.measured.sign for pair in self.pairs}
        return False if -1 in signs else (signs == {1}) or None

    @property
    def verdict(self) -> str:
        if not self.pairs:
            return "cannot be tested, since the model separates no two algorithms"
        return {True: "held", False: "did not hold", None: "is unresolved"}[self.held]

    def sentence(self, rule: str) -> str:
        counts = ", ".join(
            f"{sum(pair.verdict == verdict for pair in self.pairs)} {verdict}"
            for verdict in _VERDICTS.values()
        )
        pairs = f" Pairs, by the 95% intervals of measured reward: {counts}." if self.pairs else ""
        return f"The ranking predicted by the {rule} rule {self.verdict}.{pairs}"


def rank(findings: Findings, predicted_reward: str) -> Ranking:
    """`predicted_reward` is the metric whose order the packets put to the test."""
    groups = findings.ranked(predicted_reward)
    pairs = []
    for better, worse in (pair for group in groups for pair in combinations(group, 2)):
        predicted = findings.difference(better, worse, predicted_reward)
        measured = findings.difference(better, worse, MEASURED_REWARD)
        if predicted and measured and predicted.mean > _TIE:
            pairs.append(Pair(better, worse, predicted, measured))
    return Ranking(sum(groups, ()), sum(findings.ranked(MEASURED_REWARD), ()), tuple(pairs))
