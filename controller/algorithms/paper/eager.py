"""OT+A, the paper's throughput maximizer, which is blind to the cost of a move."""

from controller.algorithms.paper.last_vnf import LastVnfMover
from controller.algorithms.paper.policies import PlaceOnce, Placer
from controller.engine.books.confinement import Confinement
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding
from controller.engine.scores import throughput_on_mbps
from controller.engine.state import State

_NOISE = 1 + 1e-9


class EagerMigration(PlaceOnce):
    """While anyone waits, make the first of OLAIA's moves that, with a retry, raises throughput."""

    def __init__(self, state: State, placer: Placer, most_moves: int) -> None:
        super().__init__(state, placer)
        self._most_moves = most_moves  # in one slot
        self._mover = LastVnfMover(state)
        self._confinements: dict[Demand, Confinement] = {}
        self._exhausted = False  # the last search passed over no VNF, and found nothing

    def decide(self) -> None:
        state = self._state
        self._place(state.arrivals)
        if self._exhausted and not state.decisions and not state.faults:
            return
        self._exhausted = False
        moved: set[tuple[Embedding, int]] = set()
        while state.waiting and len(moved) < self._most_moves:
            if (found := self._first_gain(moved)) is None:
                self._exhausted = not moved
                return
            embedding, vnf, target = found
            moved.add((embedding, vnf))
            before = embedding.move(vnf, target)
            if before and state.migrate(embedding, vnf, before):
                self._place(state.waiting.values())

    def _first_gain(self, moved: set[tuple[Embedding, int]]) -> tuple[Embedding, int, int] | None:
        state = self._state
        waiting = self._placer.order(state.waiting.values())
        known = self._confinements
        self._confinements = {d: known.get(d) or Confinement(state.ledger, d) for d in waiting}
        for *_, vnf, embedding in self._mover.candidates():
            if (embedding, vnf) in moved:
                continue
            before = embedding.lift(vnf)
            target = self._mover.place_nearby(embedding, vnf, before[0])
            if target is None:
                embedding.restore(vnf, before)
                continue
            admitted = self._book_all(waiting)
            servers = {before[0], target}.union(*[each.servers() for each in admitted])
            after_mbps = throughput_on_mbps(state, servers, admitted)
            for each in admitted:
                each.clear()
            embedding.move_back(vnf, before)
            if after_mbps > throughput_on_mbps(state, servers) * _NOISE:
                return embedding, vnf, target
        return None

    def _book_all(self, demands: list[Demand]) -> list[Embedding]:
        """The retry, on trial. It runs for every candidate, so what cannot fit is passed over."""
        ledger, booked = self._state.ledger, []
        for demand in demands:
            confinement = self._confinements[demand]
            if confinement.holds() or confinement.search() or not ledger.may_fit(demand):
                continue
            if not isinstance(result := self._placer.embed(demand), str):
                booked.append(result)
        return booked
