"""`marginal` and moving users: place where they are going, and rescue the late when it pays."""

from collections.abc import Sequence

import numpy as np

from controller.algorithms.marginal.forecast import Forecast, Outlook
from controller.algorithms.marginal.planner import Planner
from controller.algorithms.marginal.segments import Segments
from controller.algorithms.marginal.stakes import Stakes
from controller.algorithms.marginal.tuning import Tuning
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Footprint
from controller.engine.records import Changed, Rerouted
from controller.engine.state import State
from controller.routing.network import Floats

_TYPICAL_HOPS = 2
_LONGEST_PAUSE_SLOTS = 8
_NOISE_MBPS = 1e-9

_Moves = list[tuple[int, int]]  # each VNF with its new server, in order


class Mobility:
    def __init__(
        self, state: State, stakes: Stakes, planner: Planner, forecast: Forecast, tuning: Tuning
    ) -> None:
        self._state, self._stakes, self._planner = state, stakes, planner
        self._forecast, self._tuning = forecast, tuning
        self._price = state.scenario.beta * state.scenario.migration_mbps_per_unit
        self._late_since: dict[str, int] = {}

    def steer(self, demand: Demand, segments: Segments) -> None:
        """Charge a waiting request for the servers that its user will soon leave behind."""
        slots_left = self._forecast.slots_left(demand)
        segments.surcharge = None
        if self._forecast.steady_slots(demand) < slots_left:
            in_reach = self._slots_in_reach(self._forecast.outlook(demand), segments)
            slot_mbps = self._slot_price(demand, in_reach.max(), _TYPICAL_HOPS)
            segments.surcharge = self._shortfall(segments, in_reach) * (slot_mbps / slots_left)

    def rescue(self) -> None:
        """Look at each late request when it changes, and after ever longer pauses."""
        state, late = self._state, self._state.late()
        fresh = {each.request for each in state.decisions if isinstance(each, Changed | Rerouted)}
        known, self._late_since = self._late_since, {}
        for embedding in sorted(late, key=lambda each: -each.demand.yield_):
            name = embedding.demand.request.name
            since = state.slot if name in fresh else known.get(name, state.slot)
            self._late_since[name] = since
            if (age := state.slot - since) in (1, 2, 4) or age % _LONGEST_PAUSE_SLOTS == 0:
                self._carry_out(embedding, self._best_moves(embedding))

    def _best_moves(self, embedding: Embedding) -> _Moves:
        demand = embedding.demand
        outlook = self._forecast.outlook(demand)
        segments = Segments(demand, self._state.scenario.path_loss)
        in_reach = self._slots_in_reach(outlook, segments)
        # A user who comes back is in time again for nothing.
        anyway = self._slots_in_time(embedding, outlook)
        horizon = float(in_reach.max())
        if demand.ideal_mbps * (horizon - anyway) <= self._price * min(demand.size):
            return []
        hops = np.array([self._hops(server) for server in embedding.servers()])
        by_vnf = hops * (self._price * np.array(demand.size))[:, None]
        moving = np.array([by_vnf[group].sum(axis=0) for group in segments.groups])
        slot_mbps = self._slot_price(demand, horizon, hops[:, in_reach.argmax()].max())
        shortfall = self._shortfall(segments, in_reach)
        in_parts = np.array([len(group) < len(demand.cpu) for group in segments.groups])
        surcharges = (
            moving + slot_mbps * shortfall,
            moving + demand.ideal_mbps * shortfall + np.where(in_parts, np.inf, 0)[:, None],
        )
        best: tuple[float, _Moves] = (-np.inf, [])
        for targets in self._plans(embedding, segments, [each / horizon for each in surcharges]):
            for moves, gain_mbps, slots, cost_mbps in self._rehearse(embedding, targets, outlook):
                if gain_mbps * (slots - anyway) > cost_mbps + _NOISE_MBPS:
                    merit = gain_mbps * horizon - slot_mbps * (horizon - slots) - cost_mbps
                    best = max(best, (merit, moves))
        return best[1]

    def _plans(
        self, embedding: Embedding, segments: Segments, surcharges: Sequence[Floats]
    ) -> list[_Moves]:
        """Where the planner would put the request, were it new."""
        demand, hosts = embedding.demand, embedding.servers()
        footprints = embedding.lift_all()
        self._stakes.drop(demand.request.name)
        plans = []
        for segments.surcharge in surcharges:
            if new := self._planner.plan(demand, segments, np.inf):
                moves = [(v, new.hosts[v]) for v in segments.order if new.hosts[v] != hosts[v]]
                new.clear()
                if moves not in plans:
                    plans.append(moves)
        embedding.restore_all(footprints)
        self._stakes.add(embedding)
        return plans

    def _rehearse(
        self, embedding: Embedding, targets: _Moves, outlook: Outlook
    ) -> list[tuple[_Moves, float, float, float]]:
        """Try the moves one by one. For each point at which the request is in time, give the
        moves so far, their gain a slot, the slots that it will last, and β × their cost."""
        state = self._state
        made: list[tuple[int, Footprint]] = []
        outcomes, gain_mbps, cost_mbps = [], 0.0, 0.0
        for vnf, server in targets * 2:  # one may have to wait for the room that another leaves
            if embedding.hosts[vnf] == server or not (before := embedding.move(vnf, server)):
                continue
            made.append((vnf, before))
            cost_mbps += state.move_cost_mbps(embedding.demand, vnf, before[0], server)
            if not embedding.late:
                gain_mbps += self._stakes.follow(embedding)
                moves = [(each, embedding.hosts[each]) for each, _ in made]
                slots = self._slots_in_time(embedding, outlook)
                outcomes.append((moves, gain_mbps, slots, state.scenario.beta * cost_mbps))
        for vnf, before in reversed(made):
            embedding.move_back(vnf, before)
        if outcomes:
            self._stakes.follow(embedding)
        return outcomes

    def _carry_out(self, embedding: Embedding, moves: _Moves) -> None:
        for vnf, server in moves:
            before = embedding.move(vnf, server)
            if not before or not self._state.migrate(embedding, vnf, before):
                break
        if moves:
            self._stakes.follow(embedding)

    def _slots_in_reach(self, outlook: Outlook, segments: Segments) -> Floats:
        """For each server, how long the whole request would be in time there; 0 if not now."""
        in_reach = outlook.slots_within(segments.slack) * (outlook.latencies[0] <= segments.slack)
        return in_reach[: len(self._state.tenants)]

    def _slots_in_time(self, embedding: Embedding, outlook: Outlook) -> float:
        """With the VNFs where they are, and only the legs from the ingress changing."""
        demand, in_time = embedding.demand, np.ones(len(outlook.slots), dtype=bool)
        if embedding.unrouted(range(len(demand.ends))):
            return 0.0
        for path, flows, slack in zip(
            demand.paths, demand.path_flows, embedding.slack, strict=True
        ):
            leg = (
                reservations[-1][0][2]
                if (reservations := embedding.reservations[flows[0]])
                else 0.0
            )
            in_time &= outlook.latencies[:, embedding.hosts[path[0]]] <= slack + leg
        in_time[0] = not embedding.late
        return float(outlook.slots @ in_time)

    def _slot_price(self, demand: Demand, horizon: float, hops: float) -> float:
        """What one more slot in reach saves: the slot's throughput, or its part of a move."""
        return min(demand.ideal_mbps, self._price * sum(demand.size) * hops / max(1.0, horizon))

    def _shortfall(self, segments: Segments, in_reach: Floats) -> Floats:
        """For each segment on each server, its part of the slots lost against the best server."""
        best = in_reach.max()
        parts = np.array([len(group) for group in segments.groups]) / len(segments.order)
        shortfall = parts[:, None] * (best - in_reach)
        # Each cut spends latency that would have kept the user in reach.
        shortfall[segments.first_row[1] :] += self._tuning.cut_price * best
        return shortfall

    def _hops(self, source: int) -> Floats:
        return np.minimum(self._state.ledger.network.hops(source)[: len(self._state.tenants)], 1e9)
