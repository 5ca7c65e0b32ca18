"""`follow`: at each hand-over, bring the request's VNFs to its user, whatever that costs."""

import math

import numpy as np

from controller.algorithms.paper.policies import Retry
from controller.engine.books.embedding import Embedding
from controller.engine.records import Changed
from controller.model.graph import topological_order


class Follow(Retry):
    def decide(self) -> None:
        state = self._state
        handed_over = [
            state.serving[each.request]
            for each in state.decisions
            if isinstance(each, Changed) and each.deployment
            if each.ingress != each.previous_ingress
        ]
        for embedding in handed_over:
            for name in topological_order(embedding.demand.request):
                vnf = embedding.demand.index[name]
                target = _nearest_legal_server(embedding, vnf)
                if target != embedding.hosts[vnf] and (before := embedding.move(vnf, target)):
                    state.migrate(embedding, vnf, before)
        super().decide()


def _nearest_legal_server(embedding: Embedding, vnf: int) -> int:
    """By the routes that it would really get, from the farthest of its predecessors.

    On a tie its own server wins, and then the earliest in the file.
    """
    demand, ledger = embedding.demand, embedding.ledger
    inflows = [flow for flow in demand.flows_at[vnf] if demand.ends[flow][1] == vnf]

    def routed_latency() -> float:
        if embedding.unrouted(inflows):
            return math.inf
        return max(
            [
                reservations[-1][0][2]
                for f in inflows
                if (reservations := embedding.reservations[f])
            ],
            default=0,
        )

    rows = [ledger.network.latencies(embedding.hosts[demand.ends[flow][0]]) for flow in inflows]
    at_best = np.maximum.reduce(rows)[: ledger.network.server_count]
    best, least = embedding.hosts[vnf], routed_latency()
    room = (ledger.free_cpu >= demand.cpu[vnf]) & (ledger.free_mem >= demand.mem[vnf])
    servers = (room & (at_best < least)).nonzero()[0]
    for server in servers[at_best[servers].argsort(kind="stable")].tolist():
        if at_best[server] >= least:
            break
        if server != embedding.hosts[vnf] and (before := embedding.move(vnf, server)):
            if (latency := routed_latency()) < least:
                best, least = server, latency
            embedding.move_back(vnf, before)
    return best
