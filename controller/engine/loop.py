"""The slot loop: releases, faults, changes, decisions; then serve and score."""

from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import cast

from controller.engine.backend import Backend
from controller.engine.booking import Booked, Move, book
from controller.engine.records import Decision, Migrated, SlotRecord
from controller.engine.scores import Scores
from controller.engine.state import Policy, State
from controller.model.fault import Fault
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.throughput import reward_mbps


class SlotLoop:
    """One run, a slot at a time: `begin_slot`, any decisions on `state`, then `end_slot`."""

    def __init__(
        self,
        scenario: Scenario,
        interference: Interference,
        backend: Backend,
        *,
        detail: bool = True,
    ) -> None:
        self.state = State(scenario, interference, backend)
        self._backend, self._detail = backend, detail
        self._scores = Scores(self.state)
        self.next_slot = 0
        self._started = 0.0
        self._arrivals: dict[int, list[Request]] = {}
        for request in scenario.requests:
            if request.duration > 0:
                self._arrivals.setdefault(request.arrival, []).append(request)
        self._faults: dict[int, list[Fault]] = {}
        for fault in scenario.faults:
            self._faults.setdefault(fault.slot, []).append(fault)

    @property
    def finished(self) -> bool:
        return self.next_slot >= self.state.scenario.slots

    def meet(self, fault: Fault) -> list[Decision]:
        """Between two slots: answer a fault at once. It and the answers count in the next one."""
        self.state.turn_to(self.next_slot)
        earlier = len(self.state.decisions)
        self.state.meet([fault])
        return self.state.decisions[earlier:]

    def move(self, move: Move) -> Migrated:
        """Likewise, a move that `View.check` has passed."""
        self.state.turn_to(self.next_slot)
        booked = book(self.state, move)
        assert isinstance(booked, Booked) and booked.before
        self.state.migrate(booked.embedding, booked.vnf, booked.before)
        return cast(Migrated, self.state.decisions[-1])

    def begin_slot(self, unplanned_faults: Sequence[Fault] = ()) -> None:
        slot, self._started = self.next_slot, perf_counter()
        faults = (*self._faults.get(slot, ()), *unplanned_faults)
        self.state.begin_slot(slot, self._arrivals.pop(slot, []), faults)

    def end_slot(self) -> SlotRecord:
        """Score the slot's decisions, and let the back end serve it."""
        state, scores, scenario = self.state, self._scores, self.state.scenario
        state.end_slot()
        decision_seconds = perf_counter() - self._started - state.backend_seconds
        scores.update()
        throughputs_mbps = scores.throughputs_mbps()
        throughput_mbps = throughputs_mbps[scenario.path_loss]
        state.measured = self._backend.serve(state.slot)
        self.next_slot += 1
        return SlotRecord(
            slot=state.slot,
            decisions=tuple(state.decisions),
            in_service=len(state.serving),
            waiting=len(state.waiting),
            throughput_mbps=throughput_mbps,
            throughputs_mbps=throughputs_mbps,
            ideal_throughput_mbps=scores.ideal_throughput_mbps(),
            migration_cost_mbps=state.migration_cost_mbps,
            non_migration_cost_mbps=state.non_migration_cost_mbps,
            reward_mbps=reward_mbps(throughput_mbps, state.migration_cost_mbps, scenario.beta),
            decision_seconds=decision_seconds,
            requests=scores.requests() if self._detail else {},
            servers=scores.servers() if self._detail else {},
            measured=state.measured,
            refusals=tuple(state.refusals),
            optimality=state.optimality,
            faults=tuple(state.faults),
            late=state.lateness_ms(),
        )


def run_policy(
    scenario: Scenario,
    make_policy: Callable[[State], Policy],
    interference: Interference,
    backend: Backend,
    *,
    detail: bool = True,
) -> Iterator[SlotRecord]:
    """Yield each slot once it has been served. What is in service at the end stays there."""
    loop = SlotLoop(scenario, interference, backend, detail=detail)
    policy = make_policy(loop.state)
    while not loop.finished:
        loop.begin_slot()
        policy.decide()
        yield loop.end_slot()
