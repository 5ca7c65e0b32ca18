"""How much of the loss comes from less CPU time, and how much from fewer packets per CPU second."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.studies.calibration.fit.observations import ObservedAlpha
from testbed.studies.calibration.fit.regression import FittedValue, regress


@dataclass(frozen=True)
class Factors:
    """Means over shared servers. The loss is 1 − α, and its two parts add up to it."""

    cpu_share: FittedValue
    efficiency: FittedValue
    loss: FittedValue
    loss_from_cpu_share: FittedValue
    loss_from_efficiency: FittedValue  # negative where neighbours make a VNF more efficient
    runs: int


def split_loss(observations: Sequence[ObservedAlpha]) -> Factors | None:
    """None if no observation has both factors.

    Each factor's part is the mean of what it costs when taken first and when taken second. That
    favours neither, and unlike logarithms it holds for a factor of 0.
    """
    servers = defaultdict(list)
    for seen in observations:
        share, efficiency = seen.cpu_share, seen.efficiency
        if share is not None and efficiency is not None:
            parts = (1 - share) * (1 + efficiency) / 2, (1 - efficiency) * (1 + share) / 2
            servers[seen.run, seen.load].append((share, efficiency, sum(parts), *parts))
    if not servers:
        return None
    # As in the fit, a server counts once however many VNFs it has.
    means = np.array([np.mean(vnfs, axis=0) for vnfs in servers.values()])
    runs = np.array([run for run, _ in servers])
    shares, efficiencies, loss, by_share, by_efficiency = (
        regress([], column, runs)[0] for column in means.T
    )
    return Factors(shares, efficiencies, loss, by_share, by_efficiency, len(set(runs)))
