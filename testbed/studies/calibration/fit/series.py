"""The runs that repeat the paper's experiment (Fig. 3): more and more VNFs of one size."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from testbed.studies.calibration.fit.observations import ObservedAlpha

# The paper's Section I quotes this range from its reference [18]; Fig. 3's text gives no figures.
PAPER_LOSS = (0.1236, 0.5030)
_PAPER_SIZE = 1 / 8  # of the server's CPU
_SIZE_TOLERANCE = 0.005
_SHORTEST_SERIES = 4


def equal_series(observations: Sequence[ObservedAlpha]) -> list[ObservedAlpha]:
    """VNFs of an eighth of the CPU each, or else the longest series of one size; or none.

    Memory does not choose, since VNFs that declare the same CPU differ in their real footprints.
    """
    by_size = defaultdict(list)
    for seen in observations:
        if seen.vnfs:
            size = seen.cpu_utilization / seen.vnfs
            is_papers = abs(size - _PAPER_SIZE) < _SIZE_TOLERANCE
            by_size[_PAPER_SIZE if is_papers else round(size, 3)].append(seen)

    def length(series: list[ObservedAlpha]) -> int:
        return len({seen.vnfs for seen in series})

    candidates = by_size[_PAPER_SIZE], max(by_size.values(), key=length)
    return next((series for series in candidates if length(series) >= _SHORTEST_SERIES), [])


def loss_by_count(series: Sequence[ObservedAlpha]) -> dict[int, float]:
    """The mean of 1 − α for each number of VNFs that shared the server, the smallest first."""
    counts = sorted({seen.vnfs for seen in series if seen.vnfs and seen.vnfs > 1})
    return {n: 1 - fmean(seen.alpha for seen in series if seen.vnfs == n) for n in counts}
