"""The choices of one slot, in order: each is a server for one VNF, or a pass."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding
from controller.engine.state import DEFERRED, State
from controller.engine.view import Booked
from controller.model.graph import topological_order
from controller.routing.network import Mask

_OFFERED_MOVES = 2  # requests a slot, beside the late ones


@dataclass(slots=True)
class Choice:
    """`legal` has an entry for each server, and a last one for passing, which is always legal."""

    embedding: Embedding
    vnf: int
    legal: Mask
    moving: bool

    def server(self, action: int) -> int | None:
        """None for a pass, which is also what an illegal action counts as."""
        return action if action < len(self.legal) - 1 and self.legal[action] else None


# It yields a Choice and is sent the action, or yields a Booked for its caller to carry out.
Dialogue = Generator[Choice | Booked, int | None, None]


def slot_choices(state: State, *, migration: bool) -> Dialogue:
    """A VNF that has no legal server is never asked about."""
    if migration:
        for embedding in _offered_moves(state):
            for vnf in _in_order(embedding.demand):
                yield from _move(embedding, vnf)
    for demand in list(state.waiting.values()):
        yield from _place(state, demand)


def _place(state: State, demand: Demand) -> Dialogue:
    embedding = Embedding(state.ledger, demand)
    for vnf in _in_order(demand):
        legal = np.zeros(state.ledger.network.server_count + 1, dtype=bool)
        legal[embedding.candidates((vnf,))] = legal[-1] = True
        while True:
            choice, server = Choice(embedding, vnf, legal, moving=False), None
            if possible := bool(legal[:-1].any()):
                server = choice.server((yield choice) or 0)
            if server is None:
                state.reject(demand, DEFERRED if possible else embedding.obstacle((vnf,)))
                embedding.clear()
                return
            if embedding.place((vnf,), server):
                break
            legal[server] = False  # only routing can tell that the links there are full
    yield Booked(embedding)


def _move(embedding: Embedding, vnf: int) -> Dialogue:
    ledger, demand = embedding.ledger, embedding.demand
    legal = np.zeros(ledger.network.server_count + 1, dtype=bool)
    before = embedding.lift(vnf)
    if embedding.late:  # it may move even if it stays late
        legal[:-1] = (ledger.free_cpu >= demand.cpu[vnf]) & (ledger.free_mem >= demand.mem[vnf])
    else:
        legal[embedding.candidates((vnf,))] = True
    embedding.restore(vnf, before)
    legal[before[0]], legal[-1] = False, True
    while legal[:-1].any():
        choice = Choice(embedding, vnf, legal, moving=True)
        if (server := choice.server((yield choice) or 0)) is None:
            return
        if footprint := embedding.move(vnf, server):
            yield Booked(embedding, vnf, footprint)
            return
        legal[server] = False


def _offered_moves(state: State) -> list[Embedding]:
    """The late requests, and the others in rotation, so that a slot stays short."""
    late = [each for each in state.serving.values() if each.late]
    others = [each for each in state.serving.values() if not each.late]
    first = state.slot * _OFFERED_MOVES % max(1, len(others))
    return [*late, *islice(others[first:] + others[:first], _OFFERED_MOVES)]


def _in_order(demand: Demand) -> list[int]:
    return [demand.index[name] for name in topological_order(demand.request)]
