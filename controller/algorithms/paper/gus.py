"""GUS, greedy on used servers: as SPH, but an empty server is the last resort."""

from controller.algorithms.paper.sph import Sph
from controller.engine.books.embedding import Embedding, Group
from controller.routing.network import Indices


class Gus(Sph):
    def _choose(
        self, embedding: Embedding, group: Group, servers: Indices, path: int, position: int
    ) -> bool:
        used = self._ledger.vnf_count[servers] > 0
        nearest = super()._choose
        return any(
            nearest(embedding, group, servers[some], path, position) for some in (used, ~used)
        )
