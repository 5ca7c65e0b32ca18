"""The paper's guarantees for lazy migration, set against one run."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from controller.algorithms.paper.bounds import competitive_bound, epsilon, lemma1_holds
from controller.algorithms.registry import LAZY_NAMES


def guarantees(
    algorithm: str, eta: float, migration_mbps: Sequence[float], non_migration_mbps: Sequence[float]
) -> dict[str, Any]:
    """From each slot's costs. Lemma 1 must hold after every slot, not only after the last."""
    if algorithm not in LAZY_NAMES:
        return dict.fromkeys(("lemma1_holds", "epsilon", "competitive_bound"))
    totals = zip(accumulate(migration_mbps), accumulate(non_migration_mbps), strict=True)
    spread = epsilon(non_migration_mbps)
    return {
        "lemma1_holds": all(lemma1_holds(spent, lost, eta) for spent, lost in totals),
        "epsilon": spread,
        "competitive_bound": competitive_bound(spread, eta),
    }
