"""Solve, try the answer on the real books, tighten the MILP where it was too kind, and repeat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, permutations
from time import monotonic

from controller.algorithms.marginal.segments import depth_first
from controller.algorithms.optimal.colocations import list_colocations
from controller.algorithms.optimal.formulation import Assignment, Formulation, PathKey
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Footprint
from controller.engine.books.ledger import Ledger
from controller.model.scenario import PathLoss
from controller.model.throughput import LOSS_RULES

PROVEN_GAP = 1e-5

_MOST_COLOCATIONS = 8_000
_MOST_ROUNDS = 12
_MOST_NODES = 2_000
_MOST_SECONDS = 60.0
_MOST_ORDERS = 120
_FIRST_KNOTS = (0.15, 0.3, 0.5, 0.75, 1.1, 1.6, 2.4, 4.0)


@dataclass(frozen=True)
class Solution:
    """For each admitted request, by index, what `restore_all` needs to book it."""

    footprints: dict[int, list[Footprint]]
    throughput_mbps: float


def solve(
    ledger: Ledger, demands: Sequence[Demand], path_loss: PathLoss, start: Solution
) -> tuple[Solution, float]:
    """On an empty ledger: the best solution found, and a proven bound on any throughput."""
    deadline = monotonic() + _MOST_SECONDS
    best, ideal_mbps = start, sum(demand.ideal_mbps for demand in demands)
    if ideal_mbps <= best.throughput_mbps * (1 + PROVEN_GAP):
        return best, max(ideal_mbps, best.throughput_mbps)
    colocations, left_out_mbps = list_colocations(
        ledger, demands, ideal_mbps - best.throughput_mbps, _MOST_COLOCATIONS
    )
    knots: dict[PathKey, set[float]] = {
        (number, index): set(_FIRST_KNOTS)
        for number, demand in enumerate(demands)
        for index in range(len(demand.paths))
    }
    bound_mbps = ideal_mbps  # on the placements that use the listed colocations
    unroutable: list[Assignment] = []
    for _ in range(_MOST_ROUNDS):
        model = Formulation(ledger.network, demands, colocations, path_loss, knots, ideal_mbps)
        for assignment in unroutable:
            model.forbid(assignment)
        seconds = deadline - monotonic()
        answer = model.milp.maximize(PROVEN_GAP / 10, _MOST_NODES, seconds) if seconds > 0 else None
        if answer is None:
            break
        assignment, hoped_mbps = model.assignment(answer[0]), answer[1] * ideal_mbps
        # What we could not route may have routes that we did not try, so it must stay in the bound.
        if not unroutable:
            bound_mbps = min(bound_mbps, hoped_mbps)
        found, depths = _realize(ledger, demands, path_loss, assignment)
        if found is not None and found.throughput_mbps > best.throughput_mbps:
            best = found
        if hoped_mbps <= best.throughput_mbps * (1 + PROVEN_GAP):
            break
        if found is None:
            unroutable.append(assignment)
        elif all(depth in knots[key] for key, depth in depths.items()):
            break  # the chords are exact here, so it was the solver's limits that stopped it
        for key, depth in depths.items():
            knots[key].add(depth)
    return best, max(best.throughput_mbps, bound_mbps, ideal_mbps - left_out_mbps)


def _realize(
    ledger: Ledger, demands: Sequence[Demand], path_loss: PathLoss, assignment: Assignment
) -> tuple[Solution | None, dict[PathKey, float]]:
    """Route it as the controller would, in some order of the requests, and score it."""
    for order in islice(permutations(assignment), _MOST_ORDERS):
        embeddings = {number: Embedding(ledger, demands[number]) for number in order}
        if all(
            embedding.place((vnf,), assignment[number][vnf])
            for number, embedding in embeddings.items()
            for vnf in depth_first(embedding.demand)
        ):
            break
        for embedding in embeddings.values():
            embedding.clear()
    else:
        return None, {}
    rule = LOSS_RULES[path_loss]
    alpha = [ledger.alpha(server) for server in range(ledger.network.server_count)]
    depths = {
        (number, index): round(-math.log(max(1e-300, rule(path, embedding.hosts, alpha))), 7)
        for number, embedding in embeddings.items()
        for index, path in enumerate(embedding.demand.paths)
    }
    throughput_mbps = sum(each.throughput_mbps(rule, alpha) for each in embeddings.values())
    footprints = {number: embedding.lift_all() for number, embedding in embeddings.items()}
    return Solution(footprints, throughput_mbps), depths
