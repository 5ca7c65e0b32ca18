"""AIA, the adaptive interference-aware algorithm (Algorithm 1)."""

import math
from collections.abc import Iterable

from controller.algorithms.paper.bounds import LATENCY_BOUND_W
from controller.algorithms.paper.pathwise import embed, place_on_best
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Group
from controller.engine.books.ledger import Ledger
from controller.routing.network import Indices


def edge_preferring_count(
    path_length: int, latency_limit_ms: float, w: float = LATENCY_BOUND_W
) -> int:
    """Step 3: how many of a path's first VNFs prefer the edge."""
    if latency_limit_ms <= 1:
        return path_length
    share = max(0.0, 1 - math.log10(latency_limit_ms) / w)
    # 3 × (1 − 2/3) is a hair above 1 in binary, and must not round up to 2.
    return math.ceil(path_length * share - 1e-9)


class Aia:
    def __init__(self, ledger: Ledger, w: float = LATENCY_BOUND_W) -> None:
        self._w = w
        self._ledger = ledger
        # Larger than any free CPU, so that one number ranks by set first and free CPU second.
        step = float(ledger.network.cpu.max(initial=0)) + 1
        self._empty_bonus = 2 * step
        self._edge_bonus = ledger.network.is_edge * step
        self._core_bonus = ~ledger.network.is_edge * step

    def order(self, demands: Iterable[Demand]) -> list[Demand]:
        """Step 1: by descending yield (Eq. 16)."""
        return sorted(demands, key=lambda demand: -demand.yield_)

    def embed(self, demand: Demand) -> Embedding | str:
        return embed(self._ledger, demand, self._choose)

    def _choose(
        self, embedding: Embedding, group: Group, servers: Indices, path: int, position: int
    ) -> bool:
        ledger, demand = self._ledger, embedding.demand
        on_edge = edge_preferring_count(
            len(demand.paths[path]), demand.request.latency_limit_ms, self._w
        )
        rank = (self._edge_bonus if position < on_edge else self._core_bonus)[servers]
        rank += ledger.free_cpu[servers]
        rank[ledger.vnf_count[servers] == 0] += self._empty_bonus
        return place_on_best(embedding, group, servers, rank, ledger.free_mem[servers])
