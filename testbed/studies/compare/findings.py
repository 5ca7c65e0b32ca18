"""What a comparison's outcomes show: means, and differences paired by seed."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from testbed.run.results.work import synthetic_label
from testbed.studies.compare.grid import GridPoint
from testbed.studies.compare.outcomes import Outcome
from testbed.studies.sweep import intervals
from testbed.studies.sweep.intervals import Estimate

BOTTLENECK_REWARD = "bottleneck_reward_mbps"
DECIDING_REWARD = "reward_mbps"  # predicted by the rule under which the algorithms decided
MEASURED_THROUGHPUT = "measured_throughput_mbps"
MEASURED_REWARD = "measured_reward_mbps"  # measured throughput less a modelled cost
MOST_PAIRED = 40  # variants at one point, of which every two are set against each other

_PREDICTED = (
    DECIDING_REWARD,
    "acceptance",
    BOTTLENECK_REWARD,
    "throughput_mbps",
    "migration_cost_mbps",
    "migrations",
    "latency_ms",
)
_MEASURED = (MEASURED_REWARD, MEASURED_THROUGHPUT, "wire_mbps", "wire_pps")
_LATE = ("late_request_slots", "measured_late_request_slots")


class Findings:
    """A variant goes by its label. A group holds the labels of one point of the grid."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self.outcomes = outcomes
        self.runs: dict[str, list[Outcome]] = {}  # each in the order of the seeds
        for outcome in outcomes:
            self.runs.setdefault(outcome.variant.label, []).append(outcome)
        self.labels = tuple(self.runs)
        self.variants = {label: runs[0].variant for label, runs in self.runs.items()}
        groups: dict[GridPoint, list[str]] = {}
        for label, variant in self.variants.items():
            groups.setdefault(variant.point, []).append(label)
        self.groups = tuple(groups.values())
        self.emulated = MEASURED_REWARD in outcomes[0].figures
        self.metrics: tuple[str, ...] = (*_MEASURED, *_PREDICTED) if self.emulated else _PREDICTED
        self.metrics += tuple(m for m in _LATE if any(run.figures.get(m) for run in outcomes))
        self.synthetic = synthetic_label(run.figures.get("work") for run in outcomes)

    def values(self, label: str, metric: str) -> list[float]:
        return [v for run in self.runs[label] if (v := run.figures[metric]) is not None]

    def mean(self, label: str, metric: str) -> Estimate | None:
        values = self.values(label, metric)
        return intervals.mean_of(values) if values else None

    def difference(self, label: str, other: str, metric: str) -> Estimate | None:
        ours, theirs = self._paired(label, other, metric)
        return intervals.difference(ours, theirs) if ours else None

    def gain(self, label: str, other: str, metric: str) -> Estimate | None:
        ours, theirs = self._paired(label, other, metric)
        return intervals.gain(ours, theirs) if ours else None

    def _paired(self, label: str, other: str, metric: str) -> tuple[list[float], list[float]]:
        pairs = [
            (ours.figures[metric], theirs.figures[metric])
            for ours, theirs in zip(self.runs[label], self.runs[other], strict=True)
        ]
        whole = [pair for pair in pairs if None not in pair]
        return [pair[0] for pair in whole], [pair[1] for pair in whole]

    def pairs(self) -> Iterator[tuple[str, str]]:
        """Those at one point, and then each variant with itself at the first point."""
        for first, *rest in self.groups:
            few = len(rest) < MOST_PAIRED
            yield from combinations([first, *rest], 2) if few else ((first, r) for r in rest)
        for group in self.groups[1:]:
            yield from zip(self.groups[0], group, strict=True)

    def ranked(self, metric: str) -> list[tuple[str, ...]]:
        """Each group, highest first."""
        return [
            tuple(sorted(group, key=lambda label: -sum(self.values(label, metric))))
            for group in self.groups
        ]

    def column(self, figure: str) -> list[Any]:
        return [run.figures[figure] for run in self.outcomes]

    def total(self, figure: str) -> Any:
        return sum(self.column(figure))

    def lemma1_breaches(self) -> list[str]:
        return [run.name for run in self.outcomes if run.figures["lemma1_holds"] is False]
