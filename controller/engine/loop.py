"""The slot loop: release, fail and restore, decide, serve, score."""

import math
from collections.abc import Callable, Iterator
from time import perf_counter

from controller.engine.backend import Backend
from controller.engine.records import Released, RequestPrediction, ServerLoad, SlotRecord
from controller.engine.state import Policy, State
from controller.model.fault import Fault
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.throughput import LOSS_RULES


def run_policy(
    scenario: Scenario,
    make_policy: Callable[[State], Policy],
    interference: Interference,
    backend: Backend,
    *,
    detail: bool = True,
) -> Iterator[SlotRecord]:
    """Yield each slot once it has been served. What is in service at the end stays there."""
    state = State(scenario, interference, backend)
    policy = make_policy(state)
    scores = _Scores(state)
    arrivals: dict[int, list[Request]] = {}
    for request in scenario.requests:
        if request.duration > 0:
            arrivals.setdefault(request.arrival, []).append(request)
    faults: dict[int, list[Fault]] = {}
    for fault in scenario.faults:
        faults.setdefault(fault.slot, []).append(fault)
    for slot in range(scenario.slots):
        started = perf_counter()
        state.begin_slot(slot, arrivals.pop(slot, []), faults.get(slot, ()))
        policy.decide()
        state.end_slot()
        decision_seconds = perf_counter() - started - state.backend_seconds
        scores.update()
        throughput_mbps = math.fsum(scores.throughput_mbps.values())
        yield SlotRecord(
            slot=slot,
            decisions=tuple(state.decisions),
            in_service=len(state.serving),
            waiting=len(state.waiting),
            throughput_mbps=throughput_mbps,
            bottleneck_throughput_mbps=math.fsum(scores.bottleneck_mbps.values()),
            migration_cost_mbps=state.migration_cost_mbps,
            non_migration_cost_mbps=state.non_migration_cost_mbps,
            reward_mbps=throughput_mbps - scenario.beta * state.migration_cost_mbps,  # Eq. 14
            decision_seconds=decision_seconds,
            requests=scores.requests() if detail else {},
            servers=scores.servers() if detail else {},
            measured=backend.serve(slot),
            refusals=tuple(state.refusals),
            optimality=state.optimality,
            faults=tuple(faults.get(slot, ())),
        )


class _Scores:
    """Each request's predicted throughput; only those on a changed server are scored again."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._alpha = [1.0] * len(state.tenants)
        self.throughput_mbps: dict[str, float] = {}
        self.bottleneck_mbps: dict[str, float] = {}

    def update(self) -> None:
        state, alpha = self._state, self._alpha
        for decision in state.decisions:
            if isinstance(decision, Released):
                del self.throughput_mbps[decision.request], self.bottleneck_mbps[decision.request]
        touched = {}
        for server in state.changed_servers:
            alpha[server] = state.ledger.alpha(server)
            touched.update(state.tenants[server])
        rule, bottleneck = LOSS_RULES[state.scenario.path_loss], LOSS_RULES["bottleneck"]
        for name, embedding in touched.items():
            self.throughput_mbps[name] = embedding.throughput_mbps(rule, alpha)
            self.bottleneck_mbps[name] = embedding.throughput_mbps(bottleneck, alpha)

    def requests(self) -> dict[str, RequestPrediction]:
        return {
            name: RequestPrediction(
                self.throughput_mbps[name],
                self.bottleneck_mbps[name],
                embedding.demand.ideal_mbps,
                embedding.latency_ms(),
            )
            for name, embedding in self._state.serving.items()
        }

    def servers(self) -> dict[str, ServerLoad]:
        ledger = self._state.ledger
        return {
            ledger.network.names[server]: ServerLoad(*ledger.load(server), self._alpha[server])
            for server, tenants in enumerate(self._state.tenants)
            if tenants
        }
