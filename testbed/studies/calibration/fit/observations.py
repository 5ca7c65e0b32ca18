"""From samples, which repeat each other second by second, to the units that a fit works on."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from testbed.run.results.samples import Sample
from testbed.studies.calibration.fit.loads import Utilizations, group_nearby


@dataclass(frozen=True, slots=True)
class ObservedAlpha:
    """One VNF's mean α over a run, at one pair of utilizations. Errors are reported on these."""

    run: int  # numbered across all files
    kind: str
    cpu_utilization: float
    mem_utilization: float
    vnfs: int | None
    alpha: float
    cpu_share: float | None = None
    efficiency: float | None = None
    throughput_pps: float | None = None
    overcommit: float | None = None
    planned_use: float | None = None

    @property
    def load(self) -> Utilizations:
        return self.cpu_utilization, self.mem_utilization


def configurations(observations: Sequence[ObservedAlpha]) -> list[int]:
    """Each one's configuration, numbered from 0: its load, which is all that the models see."""
    group_of = group_nearby(seen.load for seen in observations)
    return [group_of[seen.load] for seen in observations]


def cpu_levels(observations: Sequence[ObservedAlpha]) -> list[float]:
    """One CPU utilization for each group of nearby ones."""
    group_of = group_nearby((seen.cpu_utilization, 0.0) for seen in observations)
    return list({group: cpu for (cpu, _), group in sorted(group_of.items())}.values())


@dataclass(frozen=True)
class Points:
    """What least squares sees: a server's mean α for each run and pair of utilizations.

    VNFs that share a server share its luck too, so a long or a crowded run weighs no more than a
    short one with two VNFs.
    """

    run: np.ndarray
    cpu: np.ndarray
    mem: np.ndarray
    alpha: np.ndarray

    @classmethod
    def of(cls, observations: Iterable[ObservedAlpha]) -> "Points":
        groups = defaultdict(list)
        for seen in observations:
            groups[seen.run, seen.cpu_utilization, seen.mem_utilization].append(seen.alpha)
        rows = [(*key, fmean(alphas)) for key, alphas in sorted(groups.items())]
        return cls(*np.array(rows, dtype=float).reshape(-1, 4).T)

    def __len__(self) -> int:
        return len(self.alpha)


def observe(files: Sequence[Sequence[Sample]]) -> list[ObservedAlpha]:
    """Average the samples that are not discarded. Two files never share a run."""
    groups = defaultdict(list)
    for run, samples in enumerate(run for file in files for run in _runs(file)):
        for stretch in _by_load(samples):
            load = _mean_load(stretch)
            for sample in stretch:
                groups[run, sample.kind, load, sample.vnfs, sample.vnf].append(sample)
    return [
        ObservedAlpha(
            run,
            kind,
            *load,
            vnfs,
            fmean(sample.alpha for sample in group),
            *_factors(group),
            throughput_pps=_mean(sample.throughput_pps for sample in group),
            overcommit=_mean(sample.overcommit for sample in group),
            planned_use=_mean(sample.planned_use for sample in group),
        )
        for (run, kind, load, vnfs, _), group in groups.items()
    ]


def _runs(samples: Sequence[Sample]) -> list[list[Sample]]:
    """Unnamed rows at one load may be one run's seconds: assuming so errs on the wide side."""
    kept = [sample for sample in samples if not sample.discarded]
    unnamed = group_nearby(_load(sample) for sample in kept if not sample.run)
    return _grouped(kept, lambda sample: sample.run or unnamed[_load(sample)])


def _by_load(samples: Sequence[Sample]) -> list[list[Sample]]:
    group_of = group_nearby(map(_load, samples))
    return _grouped(samples, lambda sample: group_of[_load(sample)])


def _grouped(samples: Sequence[Sample], key: Callable[[Sample], Hashable]) -> list[list[Sample]]:
    groups = defaultdict(list)
    for sample in samples:
        groups[key(sample)].append(sample)
    return list(groups.values())


def _load(sample: Sample) -> Utilizations:
    return sample.cpu_utilization, sample.mem_utilization


def _mean_load(samples: Sequence[Sample]) -> Utilizations:
    cpus, mems = zip(*map(_load, samples), strict=True)
    return round(fmean(cpus), 9), round(fmean(mems), 9)


def _factors(samples: Sequence[Sample]) -> tuple[float | None, float | None]:
    """Efficiency is weighed by CPU time, so that the two means multiply to the mean α.

    A second without CPU time has no efficiency, and all of its loss is the share's.
    """
    pairs = [
        (sample.cpu_share, sample.efficiency or 0.0)
        for sample in samples
        if sample.cpu_share is not None and (sample.efficiency is not None or not sample.cpu_share)
    ]
    if not pairs:
        return None, None
    shares, efficiencies = zip(*pairs, strict=True)
    return fmean(shares), float(np.average(efficiencies, weights=shares)) if any(shares) else 1.0


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
