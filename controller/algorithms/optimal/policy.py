"""`optimal`: one batch of arrivals, placed by a MILP that starts from the best heuristic."""

from collections.abc import Callable, Iterable

from controller.algorithms.optimal.search import PROVEN_GAP, Solution, solve
from controller.algorithms.paper.aia import Aia
from controller.algorithms.paper.policies import PlaceOnce
from controller.engine.backend import Simulator
from controller.engine.books.embedding import Embedding
from controller.engine.records import Optimality
from controller.engine.scores import throughput_on_mbps
from controller.engine.state import DEFERRED, Policy, State


class Optimal:
    def __init__(self, state: State, heuristics: Iterable[Callable[[State], Policy]]) -> None:
        self._state = state
        self._heuristics = heuristics
        self._solved = False

    def decide(self) -> None:
        state = self._state
        if not state.arrivals:
            return
        if self._solved:
            # A fault has brought these back, and the MILP needs an empty slice.
            PlaceOnce(state, Aia(state.ledger)).decide()
            return
        self._solved = True
        start = max(map(self._rehearse, self._heuristics), key=lambda each: each.throughput_mbps)
        best, bound_mbps = solve(state.ledger, state.arrivals, state.scenario.path_loss, start)
        for number, footprints in best.footprints.items():
            embedding = Embedding(state.ledger, state.arrivals[number])
            embedding.restore_all(footprints)
            state.admit(embedding)
        for demand in list(state.waiting.values()):
            fit = Aia(state.ledger).embed(demand)
            if not isinstance(fit, str):
                fit.clear()
            state.reject(demand, fit if isinstance(fit, str) else DEFERRED)
        gap = 1 - best.throughput_mbps / bound_mbps if bound_mbps > 0 else 0.0
        state.optimality = Optimality(best.throughput_mbps, bound_mbps, gap, gap <= PROVEN_GAP)

    def _rehearse(self, heuristic: Callable[[State], Policy]) -> Solution:
        state = self._state
        stage = State(state.scenario, state.ledger.interference, Simulator())
        faults = [fault for fault in state.scenario.faults if fault.slot <= state.slot]
        faults.sort(key=lambda fault: fault.slot)
        stage.begin_slot(state.slot, [demand.request for demand in state.arrivals], faults)
        heuristic(stage).decide()
        throughput_mbps = throughput_on_mbps(stage, range(len(stage.tenants)))
        footprints = {
            number: stage.serving[demand.request.name].lift_all()
            for number, demand in enumerate(state.arrivals)
            if demand.request.name in stage.serving
        }
        return Solution(footprints, throughput_mbps)
