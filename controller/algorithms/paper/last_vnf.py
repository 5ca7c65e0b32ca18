"""Which VNF OLAIA moves, and where to: the paper's find() and migr()."""

import numpy as np

from controller.engine.books.embedding import Embedding
from controller.engine.books.shortlist import Shortlist
from controller.engine.state import State

# So that a cost equal to the budget passes, however each was rounded.
_ROUNDING = 1 + 1e-12


class LastVnfMover:
    def __init__(self, state: State) -> None:
        self._state = state
        self._on_core: list[bool] = (~state.ledger.network.is_edge).tolist()

    def move(self, budget_mbps: float) -> bool:
        """Move the first candidate that has a legal move, if that move is within the budget."""
        state = self._state
        budget_mbps *= _ROUNDING
        unit_mbps = state.scenario.migration_mbps_per_unit
        if budget_mbps == 0 and unit_mbps > 0:
            return False
        candidates = self.candidates()
        # Past the last one that could afford a single hop, the answer is no either way.
        while candidates and unit_mbps * candidates[-1][1] > budget_mbps:
            candidates.pop()
        for _, _, _, vnf, embedding in candidates:
            before = embedding.lift(vnf)
            target = self.place_nearby(embedding, vnf, before[0])
            if target is not None:
                if state.move_cost_mbps(embedding.demand, vnf, before[0], target) <= budget_mbps:
                    return state.migrate(embedding, vnf, before)
                embedding.remove((vnf,))
            embedding.restore(vnf, before)
            if target is not None:
                break
        return False

    def candidates(self) -> list[tuple[bool, float, int, int, Embedding]]:
        """Paths' last VNFs: edge before core, then smallest, then first admitted; none late."""
        on_core = self._on_core
        return sorted(
            [
                (on_core[embedding.hosts[vnf]], embedding.demand.size[vnf], order, vnf, embedding)
                for order, embedding in enumerate(self._state.serving.values())
                if not embedding.late
                for vnf in embedding.demand.last_vnfs
            ]
        )

    def place_nearby(self, embedding: Embedding, vnf: int, source: int) -> int | None:
        """Core before edge, then fewest hops, then least latency from where it was."""
        network = self._state.ledger.network
        servers = embedding.candidates((vnf,))
        servers = servers[servers != source]
        if not len(servers):
            return None
        keys = (network.latencies(source), network.hops(source), network.is_edge)
        ranked = servers[np.lexsort([key[servers] for key in keys])]
        return Shortlist(embedding, (vnf,), ranked).place_first()
