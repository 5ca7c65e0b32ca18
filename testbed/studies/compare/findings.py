"""What a comparison's outcomes show: means, paired differences, and the ranking on packets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from testbed.run.results.work import synthetic_label, synthetic_warning
from testbed.studies.compare.outcomes import Outcome, shared_scales
from testbed.studies.sweep import intervals
from testbed.studies.sweep.intervals import Estimate

_PREDICTED = (
    "reward_mbps",
    "acceptance",
    "bottleneck_reward_mbps",
    "throughput_mbps",
    "migration_cost_mbps",
    "migrations",
    "latency_ms",
)
_MEASURED = ("measured_reward_mbps", "measured_throughput_mbps", "wire_mbps", "wire_pps")
_TIE = 1e-9


@dataclass(frozen=True)
class Pair:
    """Two variants, the one with the higher predicted reward first."""

    better: str
    worse: str
    predicted: Estimate
    measured: Estimate

    @property
    def verdict(self) -> str:
        return {1: "confirmed", 0: "unresolved", -1: "reversed"}[self.measured.sign]


@dataclass(frozen=True)
class Ranking:
    """Pairs that the simulator ties are left out: it made no claim about them."""

    predicted: tuple[str, ...]
    measured: tuple[str, ...]
    pairs: tuple[Pair, ...]

    @property
    def held(self) -> bool | None:
        """Whether the mean measured rewards stand in the predicted order; None with no pairs."""
        return all(pair.measured.mean > 0 for pair in self.pairs) if self.pairs else None

    def sentence(self) -> str:
        if self.held is None:
            return "There is no ranking to test: the simulator separates no two algorithms."
        counts = ", ".join(
            f"{sum(pair.verdict == verdict for pair in self.pairs)} {verdict}"
            for verdict in ("confirmed", "unresolved", "reversed")
        )
        return (
            f"The simulator's ranking {'held' if self.held else 'did not hold'} in the means. "
            f"Best first, predicted: {', '.join(self.predicted)}; "
            f"measured: {', '.join(self.measured)}. Pairs, by their 95% intervals: {counts}."
        )


class Findings:
    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self.outcomes = outcomes
        self.runs: dict[str, list[Outcome]] = {}  # by label, each in the order of the seeds
        for outcome in outcomes:
            self.runs.setdefault(outcome.variant.label, []).append(outcome)
        self.labels = tuple(self.runs)
        self.emulated = "measured_reward_mbps" in outcomes[0].figures
        self.metrics = (*_MEASURED, *_PREDICTED) if self.emulated else _PREDICTED
        self.reward = "measured_reward_mbps" if self.emulated else "reward_mbps"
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

    def ranking(self, predicted_metric: str = "reward_mbps") -> Ranking:
        def ranked(metric: str) -> tuple[str, ...]:
            return tuple(sorted(self.labels, key=lambda label: -sum(self.values(label, metric))))

        order, pairs = ranked(predicted_metric), []
        for better, worse in combinations(order, 2):
            predicted = self.difference(better, worse, predicted_metric)
            measured = self.difference(better, worse, "measured_reward_mbps")
            if predicted and measured and predicted.mean > _TIE:
                pairs.append(Pair(better, worse, predicted, measured))
        return Ranking(order, ranked("measured_reward_mbps"), tuple(pairs))

    def lemma1_breaches(self) -> list[str]:
        return [run.name for run in self.outcomes if run.figures["lemma1_holds"] is False]

    def lemma1_sentence(self) -> str | None:
        checked = sum(run.figures["lemma1_holds"] is not None for run in self.outcomes)
        if breaches := self.lemma1_breaches():
            return f"Lemma 1 is broken in {', '.join(breaches)}."
        return f"Lemma 1 holds after every slot of every lazy run ({checked})." if checked else None

    def total(self, metric: str) -> int:
        return sum(run.figures[metric] for run in self.outcomes)

    def cautions(self) -> Iterator[str]:
        if len(self.outcomes) == len(self.labels):
            yield "One seed gives no intervals; use --seeds 5 or more."
        if refused := self.total("refused_decisions"):
            yield f"{refused:,} decisions broke a limit and were refused; see each decisions.csv."
        if not self.emulated:
            return
        if self.synthetic:
            yield synthetic_warning(self.synthetic)
        if flagged := self.total("flagged_slots"):
            yield (
                f"In {flagged:,} of {self.total('slots'):,} slots the testbed was the bottleneck. "
                "They stay in the measured means, which therefore show its limits too."
            )
        if failed := self.total("failed_migrations"):
            yield (
                f"{failed:,} migrations failed, so those runs' decisions and predictions differ "
                "from a simulation's."
            )
        scales = defaultdict(set)
        for run in self.outcomes:
            shared = shared_scales(extra_work=run.figures.get("work") == "trimmed")
            scales[run.seed].add(tuple(run.figures[key] for key in shared))
        if uneven := [str(seed) for seed, seen in scales.items() if len(seen) > 1]:
            yield f"The runs of seed {', '.join(uneven)} did not all use the same scales."
        for key in ("system", "datapath", "ids_engine"):
            if len(seen := {str(run.platform.get(key)) for run in self.outcomes}) > 1:
                yield f"The runs differ in their {key}: {', '.join(sorted(seen))}."
