"""SPH, the shortest path heuristic: each VNF as near as it can be to the one before."""

from collections.abc import Iterable

import numpy as np

from controller.algorithms.paper.pathwise import embed
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Group
from controller.engine.books.ledger import Ledger
from controller.engine.books.shortlist import Shortlist
from controller.routing.network import Indices


class Sph:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def order(self, demands: Iterable[Demand]) -> list[Demand]:
        return list(demands)

    def embed(self, demand: Demand) -> Embedding | str:
        return embed(self._ledger, demand, self._choose)

    def _choose(
        self, embedding: Embedding, group: Group, servers: Indices, path: int, position: int
    ) -> bool:
        """Count the latency of the route that the flow really gets, detours included."""
        demand, network = embedding.demand, self._ledger.network
        flows = demand.path_flows[path]
        inflow = flows[position]
        near = network.latencies(embedding.hosts[demand.ends[inflow][0]])
        last, exit_ = demand.ends[flows[-1]]
        onward = np.zeros_like(near) if exit_ == last else network.latencies(embedding.hosts[exit_])
        at_best = near + onward
        shortlist = Shortlist(embedding, group, servers[at_best[servers].argsort(kind="stable")])
        best: tuple[float, int] | None = None
        while (server := shortlist.pop()) is not None:
            if best is not None and (at_best[server], server) > best:
                break
            if not embedding.place(group, server):
                shortlist.learn_from_failure()
                continue
            reservations = embedding.reservations[inflow]
            latency = (reservations[-1][0][2] if reservations else 0.0) + onward[server]
            if latency == at_best[server]:
                return True
            embedding.remove(group)
            if best is None or (latency, server) < best:
                best = (latency, server)
        return best is not None and embedding.place(group, best[1])
