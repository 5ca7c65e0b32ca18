"""Find a cheap embedding: where to cut the request, and a server for each piece."""

import numpy as np

from controller.algorithms.marginal.costs import Costs
from controller.algorithms.marginal.segments import Segments
from controller.algorithms.marginal.tuning import Tuning
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding
from controller.engine.books.ledger import Ledger
from controller.routing.network import Floats, Indices


class Planner:
    """A backward pass estimates the cost to go as if the request were a chain. The forward pass
    then books piece by piece, against the real graph and the real limits."""

    def __init__(self, ledger: Ledger, costs: Costs, tuning: Tuning) -> None:
        self._ledger, self._costs, self._tuning = ledger, costs, tuning

    def plan(self, demand: Demand, segments: Segments, ceiling_mbps: float) -> Embedding | None:
        """Book the request, unless no plan is found whose estimated cost is below the ceiling."""
        network = self._ledger.network
        from_ingress = network.latencies(demand.anchors[0])[: network.server_count]
        servers = (from_ingress <= segments.slack).nonzero()[0]
        if len(servers) > 2 * self._tuning.shortlist_size:
            servers = self._shortlist(servers, from_ingress, segments)
        if not len(servers):
            return None
        totals = self._costs.of_hosting(servers, segments.table)
        if segments.surcharge is not None:
            totals += segments.surcharge[:, servers]
        if len(segments.order) > 1:
            self._add_cost_to_go(totals, servers, from_ingress[servers], segments)
        embedding = Embedding(self._ledger, demand)
        if self._book(embedding, totals, servers, segments, ceiling_mbps):
            return embedding
        embedding.clear()
        return None

    def _shortlist(self, servers: Indices, from_ingress: Floats, segments: Segments) -> Indices:
        costs = self._costs.of_hosting(servers, segments.table[segments.probes])
        if segments.surcharge is not None:
            costs += segments.surcharge[segments.probes][:, servers]
        costs += from_ingress[servers] * (self._costs.travel_price * segments.inflow[0])
        size = self._tuning.shortlist_size
        keep = np.zeros(len(servers), dtype=bool)
        keep[costs.argsort(axis=1, kind="stable")[:, :size]] = True
        return servers[keep]

    def _add_cost_to_go(
        self, totals: Floats, servers: Indices, from_ingress: Floats, segments: Segments
    ) -> None:
        between = self._ledger.network.latencies_among(servers)
        barred = np.where(between + from_ingress[:, None] > segments.slack, np.inf, 0.0)
        barred.flat[:: len(servers) + 1] = np.inf
        count, first_row = len(segments.order), segments.first_row
        to_go = np.zeros((count + 1, len(servers)))
        for start in range(count - 1, -1, -1):
            rows = totals[first_row[start] : first_row[start + 1]]
            rows += to_go[start + 1 : start + 1 + len(rows)]
            if start:
                onward = between * (self._costs.travel_price * segments.inflow[start])
                onward += barred
                onward += rows.min(axis=0)
                onward.min(axis=1, out=to_go[start])

    def _book(
        self,
        embedding: Embedding,
        totals: Floats,
        servers: Indices,
        segments: Segments,
        ceiling_mbps: float,
    ) -> bool:
        demand, network = embedding.demand, self._ledger.network
        start, attempts = 0, self._tuning.routing_attempts
        while start < len(segments.order):
            first = segments.first_row[start]
            rows = totals[first : segments.first_row[start + 1]]
            for flow, node in embedding.ties(segments.groups[first]):
                latency = network.latencies(node)[servers]
                slack = min([embedding.slack[path] for path in demand.paths_through[flow]])
                travel = np.minimum(latency, slack) * (
                    self._costs.travel_price * demand.rates[flow]
                )
                travel[latency > slack] = np.inf
                rows += travel
            while True:
                row, column = divmod(int(rows.argmin()), len(servers))
                if not rows[row, column] < ceiling_mbps or not attempts:
                    return False
                group = segments.groups[first + row]
                if embedding.place(group, int(servers[column])):
                    break
                attempts -= 1
                if embedding.stuck_flow in demand.flows_at[group[0]]:
                    rows[:, column] = np.inf
                else:
                    rows[row, column] = np.inf
            # The estimates for this server no longer hold.
            totals[:, column] = np.inf
            start += len(group)
        return True
