"""The migrations of `marginal`: each must earn more than β × its cost in the time that is left."""

import numpy as np

from controller.algorithms.marginal.costs import Costs
from controller.algorithms.marginal.forecast import Forecast
from controller.algorithms.marginal.planner import Planner
from controller.algorithms.marginal.segments import Segments
from controller.algorithms.marginal.stakes import Stakes
from controller.algorithms.marginal.tuning import Tuning
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Footprint
from controller.engine.books.shortlist import Shortlist
from controller.engine.state import State
from controller.routing.network import Floats, Indices

_TARGETS_TRIED = 3


class Mover:
    def __init__(
        self,
        state: State,
        stakes: Stakes,
        costs: Costs,
        planner: Planner,
        forecast: Forecast,
        tuning: Tuning,
    ) -> None:
        self._state, self._stakes, self._costs = state, stakes, costs
        self._planner, self._tuning = planner, tuning
        self._forecast = forecast
        self._price = state.scenario.beta * state.scenario.migration_mbps_per_unit
        self._all_servers = np.arange(state.ledger.network.server_count)

    def relieve(self, source: int) -> bool:
        """Move the one VNF off this server that pays best, if any pays."""
        state, stakes = self._state, self._stakes
        options = []
        for embedding in state.tenants[source].values():
            slots = self._slots_left(embedding.demand)
            for vnf, server in enumerate(embedding.servers()):
                if server == source and self._is_settled(embedding):
                    relief_mbps = stakes.relief_mbps(embedding, vnf)
                    one_hop_mbps = self._price * embedding.demand.size[vnf] / slots
                    if relief_mbps > one_hop_mbps:
                        options.append((embedding, vnf, relief_mbps, one_hop_mbps))
        if not options:
            return False
        table = np.array([self._row(embedding, vnf) for embedding, vnf, _, _ in options])
        losses = self._costs.of_hosting(self._all_servers, table)
        reliefs, one_hop = np.array([option[2:] for option in options]).T
        losses += one_hop[:, None] * self._hops(source) - reliefs[:, None]
        losses[:, source] = np.inf
        least = losses.min(axis=1)
        for row in least.argsort(kind="stable")[:_TARGETS_TRIED].tolist():
            if not least[row] < 0:
                break
            embedding, vnf, _, _ = options[row]
            route_mbps = self._costs.of_routes(embedding)
            before = embedding.lift(vnf)
            if self._place_cheaply(embedding, vnf, losses[row], 0.0):
                gain_mbps = stakes.follow(embedding) + route_mbps - self._costs.of_routes(embedding)
                if self._pays(
                    gain_mbps * self._slots_left(embedding.demand), embedding, vnf, source
                ):
                    return self._carry_out(embedding, vnf, before)
                embedding.remove((vnf,))
            embedding.restore(vnf, before)
            stakes.follow(embedding)
        return False

    def make_room(self, demand: Demand, segments: Segments) -> Embedding | None:
        """Move one VNF so that a blocked request fits; return that, booked and counted."""
        for embedding, vnf in self._in_the_way(demand, segments):
            # Once the VNF in the way has ended, the room would have come free for nothing.
            slots = min(self._slots_left(demand), self._slots_left(embedding.demand))
            source = embedding.hosts[vnf]
            before = embedding.lift(vnf)
            newcomer = self._planner.plan(demand, segments, demand.ideal_mbps)
            if newcomer is None:
                embedding.restore(vnf, before)
                continue
            losses = self._costs.of_hosting(
                self._all_servers, np.array([self._row(embedding, vnf)])
            )
            losses += self._price * embedding.demand.size[vnf] / slots * self._hops(source)
            losses[0, source] = np.inf
            pays = False
            if placed := self._place_cheaply(embedding, vnf, losses[0], np.inf):
                gain_mbps = self._stakes.follow(embedding) + self._stakes.add(newcomer)
                gain_mbps -= self._costs.of_admitting(demand)
                pays = self._pays(gain_mbps * slots, embedding, vnf, source)
            # The newcomer steps aside, so that a move that fails finds its old place free.
            footprints = newcomer.lift_all()
            if placed:
                self._stakes.drop(demand.request.name)
            if pays:
                if not self._carry_out(embedding, vnf, before):
                    return None
                newcomer.restore_all(footprints)
                self._stakes.add(newcomer)
                return newcomer
            if placed:
                embedding.remove((vnf,))
            embedding.restore(vnf, before)
            self._stakes.follow(embedding)
        return None

    def _in_the_way(self, demand: Demand, segments: Segments) -> list[tuple[Embedding, int]]:
        """The smallest VNFs within reach whose place the request's largest VNF could take."""
        state, ledger = self._state, self._state.ledger
        cpu, mem = segments.table[segments.probes[0], :2].tolist()
        latencies = ledger.network.latencies(demand.anchors[0])[: len(state.tenants)]
        near = latencies.argsort(kind="stable")[: self._tuning.shortlist_size]
        found = []
        for server in near[latencies[near] <= segments.slack].tolist():
            for embedding in state.tenants[server].values():
                other = embedding.demand
                most_mbps = demand.ideal_mbps * min(map(self._slots_left, (demand, other)))
                for vnf, host in enumerate(embedding.servers()):
                    if (
                        host == server
                        and self._price * other.size[vnf] < most_mbps
                        and ledger.has_room(server, cpu - other.cpu[vnf], mem - other.mem[vnf])
                        and self._is_settled(embedding)
                    ):
                        fitted_anyway = ledger.has_room(server, cpu, mem)
                        found.append((fitted_anyway, other.size[vnf], embedding, vnf))
        found.sort(key=lambda each: each[:2])
        return [each[2:] for each in found[: self._tuning.room_tries]]

    def _is_settled(self, embedding: Embedding) -> bool:
        """Moving what arrived in this very slot would pay for a choice that was free."""
        return not embedding.late and embedding.demand.request.arrival < self._state.slot

    def _slots_left(self, demand: Demand) -> float:
        lasting = max(1.0, self._tuning.lasting_share * self._forecast.turnover_slots())
        return min(self._forecast.steady_slots(demand), lasting)

    def _hops(self, source: int) -> Floats:
        """Finite everywhere, so that a price of 0 stays 0; `place` refuses what is unreachable."""
        count = len(self._all_servers)
        return np.minimum(self._state.ledger.network.hops(source)[:count], 1e9)

    def _row(self, embedding: Embedding, vnf: int) -> tuple[float, float, float, bool]:
        demand = embedding.demand
        return demand.cpu[vnf], demand.mem[vnf], self._stakes.carried_mbps(embedding, vnf), True

    def _place_cheaply(self, embedding: Embedding, vnf: int, losses: Floats, most: float) -> bool:
        servers: Indices = embedding.candidates((vnf,))
        servers = servers[losses[servers] < most]
        best = servers[losses[servers].argsort(kind="stable")[:_TARGETS_TRIED]]
        return Shortlist(embedding, (vnf,), best).place_first() is not None

    def _pays(self, earned_mbps: float, embedding: Embedding, vnf: int, source: int) -> bool:
        state = self._state
        cost_mbps = state.move_cost_mbps(embedding.demand, vnf, source, embedding.hosts[vnf])
        return earned_mbps > state.scenario.beta * cost_mbps + 1e-9

    def _carry_out(self, embedding: Embedding, vnf: int, before: Footprint) -> bool:
        moved = self._state.migrate(embedding, vnf, before)
        self._stakes.follow(embedding)
        return moved
