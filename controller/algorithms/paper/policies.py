"""When the paper's algorithms place, retry and migrate."""

import math
from collections.abc import Iterable
from typing import Protocol

from controller.algorithms.paper.last_vnf import LastVnfMover
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding
from controller.engine.state import State


class Placer(Protocol):
    def order(self, demands: Iterable[Demand]) -> list[Demand]:
        """The order in which to try requests that are given in order of arrival."""

    def embed(self, demand: Demand) -> Embedding | str:
        """Book the whole request, or book nothing and name the limit in the way."""


class PlaceOnce:
    """A request gets one chance, on arrival."""

    def __init__(self, state: State, placer: Placer) -> None:
        self._state = state
        self._placer = placer

    def decide(self) -> None:
        self._place(self._state.arrivals)

    def _place(self, demands: Iterable[Demand]) -> None:
        for demand in self._placer.order(demands):
            result = self._placer.embed(demand)
            if isinstance(result, str):
                self._state.reject(demand, result)
            else:
                self._state.admit(result)


class Retry(PlaceOnce):
    """After the arrivals, those that were already waiting try again."""

    def decide(self) -> None:
        state = self._state
        self._place(state.arrivals)
        self._place(each for each in state.waiting.values() if each.request.arrival < state.slot)


class LazyMigration(PlaceOnce):
    """Algorithm 2: move once the rejected rates have paid for it, then retry."""

    def __init__(self, state: State, placer: Placer) -> None:
        super().__init__(state, placer)
        self._mover = LastVnfMover(state)
        self._unspent_mbps = 0.0

    def decide(self) -> None:
        state, eta = self._state, self._state.scenario.eta
        self._place(state.arrivals)
        self._unspent_mbps += state.non_migration_cost_mbps
        if self._mover.move(self._unspent_mbps / eta if eta else math.inf):
            self._unspent_mbps = 0.0
            self._place(state.waiting.values())
