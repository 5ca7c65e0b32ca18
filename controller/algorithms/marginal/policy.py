"""`marginal`: admit, defer and migrate by the change in reward."""

import math
from dataclasses import dataclass

from controller.algorithms.marginal.costs import Costs
from controller.algorithms.marginal.forecast import Forecast
from controller.algorithms.marginal.mobility import Mobility
from controller.algorithms.marginal.moves import Mover
from controller.algorithms.marginal.planner import Planner
from controller.algorithms.marginal.segments import Segments
from controller.algorithms.marginal.stakes import Stakes
from controller.algorithms.marginal.tuning import Tuning
from controller.algorithms.paper.aia import Aia
from controller.algorithms.paper.sph import Sph
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Footprint
from controller.engine.records import Changed, Migrated, Released, Rerouted
from controller.engine.state import DEFERRED, State

_NOISE_MBPS = 1e-9


@dataclass(slots=True)
class _Case:
    """A request that is not yet in service."""

    demand: Demand
    segments: Segments
    reason: str = DEFERRED
    failures: int = 0
    due: bool = False  # something has come free since it was last tried
    embedding: Embedding | None = None  # booked and counted, on trial


class Marginal:
    def __init__(self, state: State, *, admit_all: bool, tuning: Tuning | None = None) -> None:
        self._state, self._admit_all = state, admit_all
        self._tuning = tuning = tuning or Tuning()
        ledger = state.ledger
        self._stakes = Stakes(ledger, state.scenario.path_loss)
        self._costs = Costs(ledger, self._stakes, tuning)
        self._planner = Planner(ledger, self._costs, tuning)
        self._forecast = forecast = Forecast(state)
        self._mover = Mover(state, self._stakes, self._costs, self._planner, forecast, tuning)
        self._mobility = Mobility(state, self._stakes, self._planner, forecast, tuning)
        # They search every server, and name the limit in the way if none will do.
        self._fallbacks = (Sph(ledger), Aia(ledger)) if admit_all else (Sph(ledger),)
        self._least_gain_mbps = -math.inf if admit_all else 0.0
        self._cases: dict[str, _Case] = {}

    def decide(self) -> None:
        state = self._state
        released = [each.request for each in state.decisions if isinstance(each, Released)]
        self._stakes.drop(*released)
        self._catch_up()
        freed = set(state.changed_servers)
        self._mobility.rescue()
        if released or state.migration_cost_mbps:
            self._wake_waiting()
        batch = self._retries(len(released))
        if state.arrivals:
            self._costs.observe(state.arrivals, state.waiting.values())
        for demand in state.arrivals:
            batch.append(self._new_case(demand))
            self._cases[demand.request.name] = batch[-1]
        self._search(batch)
        self._conclude(batch)
        self._relieve(state.changed_servers - freed, len(released))
        if state.migration_cost_mbps:
            self._wake_waiting()

    def _catch_up(self) -> None:
        """With what befell requests before this slot's decisions."""
        state = self._state
        self._forecast.observe()
        for event in state.decisions:
            case = self._cases.pop(event.request, None)
            if isinstance(event, Changed | Rerouted | Migrated) and event.request in state.serving:
                self._stakes.follow(state.serving[event.request])
            elif isinstance(event, Changed) and case:
                self._cases[event.request] = self._new_case(state.waiting[event.request])

    def _new_case(self, demand: Demand) -> _Case:
        return _Case(demand, Segments(demand, self._state.scenario.path_loss), due=True)

    def _wake_waiting(self) -> None:
        for case in self._cases.values():
            case.due = True

    def _retries(self, released: int) -> list[_Case]:
        """Those passed over stay due, and get their turn in the next slots."""
        due = [case for case in self._cases.values() if case.due]
        if self._admit_all:
            return due
        due.sort(key=lambda case: -case.demand.yield_ / (1 + self._tuning.ageing * case.failures))
        return due[: self._tuning.retries_per_release * max(1, released)]

    def _search(self, batch: list[_Case]) -> None:
        """Greedily by yield, then a round of local search; in the last slot, one more."""
        batch.sort(key=lambda case: -case.demand.yield_)
        for case in batch:
            self._mobility.steer(case.demand, case.segments)
            self._try(case, every_server=self._admit_all or not case.failures)
        if sum([case.embedding is not None for case in batch]) > 1:
            for case in batch:
                self._improve(case)
        if self._state.slot == self._state.scenario.slots - 1:
            self._costs.waive_prices()
            for case in batch:
                self._improve(case)
            if 1 < len(batch) <= self._tuning.most_for_restart:
                self._restart(batch)

    def _restart(self, batch: list[_Case]) -> None:
        """Local search cannot swap two requests, so start again with the neediest first."""
        order = sorted(batch, key=lambda c: (c.embedding is not None, -c.demand.ideal_mbps))
        first = [(case, case.embedding, case.reason) for case in batch]
        first_footprints, first_mbps = self._lift(batch)
        for case in order:
            self._try(case, every_server=self._admit_all)
        for case in order:
            self._improve(case)
        second = [(case, case.embedding, case.reason) for case in batch]
        second_footprints, second_mbps = self._lift(batch)
        better = second_mbps > first_mbps + _NOISE_MBPS and not (
            self._admit_all and len(second_footprints) < len(first_footprints)
        )
        footprints = iter(second_footprints if better else first_footprints)
        for case, embedding, reason in second if better else first:
            case.embedding, case.reason = embedding, reason
            if embedding is not None:
                embedding.restore_all(next(footprints))
                self._stakes.add(embedding)

    def _lift(self, batch: list[_Case]) -> tuple[list[list[Footprint]], float]:
        """Take back all that is on trial; return how to restore it, and what it was worth."""
        booked = [case.embedding for case in batch if case.embedding is not None]
        footprints = [embedding.lift_all() for embedding in booked]
        for case in batch:
            case.embedding = None
        return footprints, -self._stakes.drop(*[each.demand.request.name for each in booked])

    def _conclude(self, batch: list[_Case]) -> None:
        state = self._state
        # Moves come after the admissions, since they must not meet a request on trial.
        for case in sorted(batch, key=lambda case: case.embedding is None):
            if case.embedding is None and case.reason != DEFERRED and not case.failures:
                case.embedding = self._mover.make_room(case.demand, case.segments)
            if case.embedding is None:
                case.failures += 1
                case.due = False
                state.reject(case.demand, case.reason)
            else:
                state.admit(case.embedding)
                del self._cases[case.demand.request.name]

    def _relieve(self, filled: set[int], released: int) -> None:
        """Look at servers that just filled and, if room came free, at those that lose most."""
        stakes = self._stakes
        if released:
            losses = stakes.stake * (stakes.alphas - 1)
            count = self._tuning.sources_per_release * released
            filled.update(losses.argsort(kind="stable")[:count].tolist())
        for server in sorted(filled):
            while stakes.alpha[server] < 1 and self._mover.relieve(server):
                pass

    def _try(self, case: _Case, *, every_server: bool) -> None:
        """Book the request on trial, if that raises the total."""
        demand = case.demand
        if every_server and case.failures and not self._state.ledger.may_fit(demand):
            return
        ceiling_mbps = demand.ideal_mbps - self._least_gain_mbps - self._costs.of_admitting(demand)
        embedding = self._planner.plan(demand, case.segments, ceiling_mbps)
        if embedding is None and every_server:
            embedding = self._fall_back(case)
        if embedding is None:
            return
        if self._count(embedding) > self._least_gain_mbps:
            case.embedding = embedding
        else:
            case.reason = DEFERRED
            self._withdraw(embedding)

    def _fall_back(self, case: _Case) -> Embedding | None:
        for placer in self._fallbacks:
            result = placer.embed(case.demand)
            if not isinstance(result, str):
                return result
            case.reason = result
        return None

    def _improve(self, case: _Case) -> None:
        """Take the request out, and keep the best of a new plan, the old one and none."""
        old = case.embedding
        if old is None:
            self._try(case, every_server=self._admit_all)
            return
        price_mbps = self._price(old)
        footprints = old.lift_all()
        old_gain_mbps = -self._stakes.drop(case.demand.request.name) - price_mbps
        new = self._planner.plan(case.demand, case.segments, math.inf)
        if new is not None:
            if self._count(new) > max(self._least_gain_mbps, old_gain_mbps - _NOISE_MBPS):
                case.embedding = new
                return
            self._withdraw(new)
        if old_gain_mbps <= self._least_gain_mbps:
            case.embedding, case.reason = None, DEFERRED
        else:
            old.restore_all(footprints)
            self._stakes.add(old)

    def _count(self, embedding: Embedding) -> float:
        """Add it to the total, and return the gain less its price."""
        return self._stakes.add(embedding) - self._price(embedding)

    def _price(self, embedding: Embedding) -> float:
        return self._costs.of_routes(embedding) + self._costs.of_admitting(embedding.demand)

    def _withdraw(self, embedding: Embedding) -> None:
        embedding.clear()
        self._stakes.drop(embedding.demand.request.name)
