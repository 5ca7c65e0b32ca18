"""From samples, which repeat each other second by second, to the units that a fit works on."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from testbed.calibration.samples import Sample


@dataclass(frozen=True, slots=True)
class Observation:
    """One VNF's mean α over a run, at one pair of utilizations. Errors are reported on these."""

    run: int  # numbered across all files
    kind: str
    cpu_utilization: float
    mem_utilization: float
    vnfs: int | None
    alpha: float

    @property
    def configuration(self) -> tuple[float, float]:
        """All that the models see of a server, so all that a held-out test must hide."""
        return round(self.cpu_utilization, 3), round(self.mem_utilization, 3)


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
    def of(cls, observations: Iterable[Observation]) -> "Points":
        groups = defaultdict(list)
        for seen in observations:
            groups[seen.run, seen.cpu_utilization, seen.mem_utilization].append(seen.alpha)
        rows = [(*key, fmean(alphas)) for key, alphas in sorted(groups.items())]
        return cls(*np.array(rows, dtype=float).reshape(-1, 4).T)

    def __len__(self) -> int:
        return len(self.alpha)


def observe(files: Sequence[Sequence[Sample]]) -> list[Observation]:
    """Average the samples that are not discarded. Two files never share a run."""
    runs: dict[Hashable, int] = {}
    groups = defaultdict(list)
    for index, samples in enumerate(files):
        for sample in samples:
            if sample.discarded:
                continue
            load = sample.cpu_utilization, sample.mem_utilization
            # Unnamed rows at one load may be one run's seconds: assuming so errs on the wide side.
            run = runs.setdefault((index, sample.run or load), len(runs))
            groups[run, sample.kind, load, sample.vnfs, sample.vnf].append(sample.alpha)
    return [
        Observation(run, kind, *load, vnfs, fmean(alphas))
        for (run, kind, load, vnfs, _), alphas in groups.items()
    ]
