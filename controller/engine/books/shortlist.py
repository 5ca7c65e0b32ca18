"""Servers to try in turn. Each failure drops those that are sure to fail for the same cause."""

import numpy as np

from controller.engine.books.embedding import Embedding, Group
from controller.routing.network import Indices, Mask

# With fewer left, trying each is quicker than a pass over the whole slice.
FEWEST_WORTH_A_SWEEP = 12


def not_cut_off(embedding: Embedding, group: Group) -> Mask:
    """The nodes whose own links, and every known cut, have room for an unplaced group's flows."""
    router = embedding.ledger.router
    flows = [(node, embedding.demand.rates[flow]) for flow, node in embedding.ties(group)]
    free = np.asarray(router.free)
    allowed = embedding.ledger.network.sum_at_nodes(free) >= sum([rate for _, rate in flows])
    allowed[[node for node, _ in flows]] = True
    return allowed & router.known_cuts.reachable(free, flows)


class Shortlist:
    def __init__(self, embedding: Embedding, group: Group, servers: Indices) -> None:
        self._embedding = embedding
        self._group = group
        self._servers = servers
        self._failures = 0
        self._knows_detours = False

    def pop(self) -> int | None:
        if not len(self._servers):
            return None
        server, self._servers = int(self._servers[0]), self._servers[1:]
        return server

    def place_first(self) -> int | None:
        """Place the group on the first legal server, and return that."""
        while (server := self.pop()) is not None:
            if self._embedding.place(self._group, server):
                return server
            self.learn_from_failure()
        return None

    def learn_from_failure(self) -> None:
        """Call it straight after the embedding's `place` failed for this group."""
        embedding = self._embedding
        if embedding.stuck_flow is None or not len(self._servers):
            return
        self._failures += 1
        ties = dict(embedding.ties(self._group))
        explained = self._drop_beyond_cut(ties)
        if self._failures == 1 and len(self._servers) >= FEWEST_WORTH_A_SWEEP:
            self._keep(not_cut_off(embedding, self._group))
        if not explained and len(self._servers) >= FEWEST_WORTH_A_SWEEP:
            self._sweep(ties, embedding.stuck_flow)

    def _keep(self, allowed: Mask) -> None:
        self._servers = self._servers[allowed[self._servers]]

    def _drop_beyond_cut(self, ties: dict[int, int]) -> bool:
        """If more must cross the enclosure's edge than fits, one side of it is out."""
        ledger, rates = self._embedding.ledger, self._embedding.demand.rates
        side = ledger.router.blockage.enclosed
        if not side:
            return False
        inside = sum([rates[flow] for flow, node in ties.items() if node in side])
        outside = sum([rates[flow] for flow, node in ties.items() if node not in side])
        room = ledger.router.room_around(side)
        if inside > room or outside > room:
            if len(side) > 1 and len(self._servers) >= FEWEST_WORTH_A_SWEEP:
                ledger.router.known_cuts.add(side)
            allowed = np.full(len(ledger.network.names), inside <= room)
            allowed[list(side)] = outside <= room
            self._keep(allowed)
        return inside > room or outside > room

    def _sweep(self, ties: dict[int, int], flow: int) -> None:
        embedding = self._embedding
        demand, network = embedding.demand, embedding.ledger.network
        blockage = embedding.ledger.router.blockage
        free = np.asarray(embedding.ledger.router.free)
        node, rate = ties[flow], demand.rates[flow]
        budget = min(embedding.slack[path] for path in demand.paths_through[flow])
        # Only the flow that is routed first meets the links exactly as they are now.
        if blockage.slow_detour and flow == min(ties) and not self._knows_detours:
            self._knows_detours = True
            latencies = network.latencies_over(node, free >= rate)
            self._keep((latencies <= budget) | (latencies == np.inf))
        elif blockage.filled is not None and free[blockage.filled].sum() < rate:
            # These links cannot carry it all, so some part must get there in time without them.
            usable = free > 0
            usable[blockage.filled] = False
            self._keep(network.latencies_over(node, usable, budget) <= budget)
