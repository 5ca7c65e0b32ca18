"""The paper's guarantees, as numbers to set beside a run."""

import math
from collections.abc import Iterable

from controller.model.interference import Interference
from controller.model.scenario import Scenario

LATENCY_BOUND_W = 3.0  # AIA, Step 3: the larger it is, the more VNFs prefer the edge


def lemma1_holds(migration_cost_mbps: float, non_migration_cost_mbps: float, eta: float) -> bool:
    """Lemma 1, on a lazy run's totals: migration cost ≤ non-migration cost ÷ η."""
    return migration_cost_mbps * eta <= non_migration_cost_mbps * (1 + 1e-9)


def epsilon(non_migration_costs_mbps: Iterable[float]) -> float | None:
    """Lemma 2's ε: the largest non-migration cost of a slot ÷ the smallest.

    It is undefined, None, as soon as one slot rejects nothing.
    """
    costs = list(non_migration_costs_mbps)
    return max(costs) / min(costs) if costs and min(costs) > 0 else None


def competitive_bound(epsilon: float | None, eta: float) -> float | None:
    """Theorem 4: ε(1 + 1/η), where ε is defined."""
    return None if epsilon is None or eta <= 0 else epsilon * (1 + 1 / eta)


def theorem3_bound(scenario: Scenario, interference: Interference) -> float | None:
    """Theorem 3: Z·lg(T_max)/W, the least share of the optimum that AIA is said to reach.

    Z is the least product of α over ⌊(|r| − 1)/2⌋ VNFs of a request r; each α is taken at its
    lowest over the corners of the load range, usually a full server. With limits of 1 ms or
    less the logarithm is not positive and the bound says nothing: it is then 0.
    """
    if not scenario.requests:
        return None
    lowest_alpha = min(interference.alpha(cpu, mem, 2) for cpu in (0, 1) for mem in (0, 1))
    factors = max((len(request.vnfs) - 1) // 2 for request in scenario.requests)
    longest_limit_ms = max(request.latency_limit_ms for request in scenario.requests)
    return lowest_alpha**factors * math.log10(max(1.0, longest_limit_ms)) / LATENCY_BOUND_W
