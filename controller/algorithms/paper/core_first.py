"""The greedy placement of OL+G: core servers before edge servers, most free CPU first."""

from collections.abc import Iterable

from controller.algorithms.paper.pathwise import embed, place_on_best
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Group
from controller.engine.books.ledger import Ledger
from controller.routing.network import Indices


class CoreFirst:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._core_bonus = ~ledger.network.is_edge * (ledger.network.cpu.max(initial=0) + 1)

    def order(self, demands: Iterable[Demand]) -> list[Demand]:
        return list(demands)

    def embed(self, demand: Demand) -> Embedding | str:
        return embed(self._ledger, demand, self._choose)

    def _choose(
        self, embedding: Embedding, group: Group, servers: Indices, path: int, position: int
    ) -> bool:
        ledger = self._ledger
        rank = self._core_bonus[servers] + ledger.free_cpu[servers]
        return place_on_best(embedding, group, servers, rank, ledger.free_mem[servers])
