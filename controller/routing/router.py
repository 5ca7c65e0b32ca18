"""Routes with room (Eq. 10), and the bandwidth that they reserve. All amounts are in ticks."""

from array import array
from collections.abc import Collection
from functools import cached_property, partial
from math import inf
from typing import NamedTuple

import numpy as np

from controller.routing.cuts import KnownCuts
from controller.routing.network import Network
from controller.routing.searcher import Way

# One route of a flow, and the rate that it reserves.
Reservation = tuple[Way, float]


class Blockage(NamedTuple):
    """What stopped a flow. It often rules out other targets too, without a search for each."""

    enclosed: Collection[int] = ()  # nodes around one end, with little room to the rest
    filled: list[int] | None = None  # the links that a split filled before it gave up
    slow_detour: bool = False  # a single route had room, but took too long


UNEXPLAINED = Blockage()

_MOST_CONGESTION = 16
_MOST_BORDERS = 50_000


class Router:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.free = array("d", network.bandwidth)  # quick by element, and numpy can view it
        self._fastest_with_room = partial(network.fastest_with_room, np.asarray(self.free))
        self._borders: dict[tuple[int, int, frozenset[int]], list[int]] = {}
        self.congestion = 0  # first choices of a server that were cut off, less those that were not
        self.blockage = UNEXPLAINED  # of the last `reserve`, if it failed

    @cached_property
    def known_cuts(self) -> KnownCuts:
        return KnownCuts(self._network)

    @property
    def is_congested(self) -> bool:
        """Most first choices have lately been cut off, so it pays to sift them beforehand."""
        return 2 * self.congestion > _MOST_CONGESTION

    def note_first_choice(self, *, cut_off: bool) -> None:
        change = 1 if cut_off else -1
        self.congestion = max(0, min(_MOST_CONGESTION, self.congestion + change))

    def take(self, reservations: tuple[Reservation, ...]) -> None:
        free = self.free
        for way, rate in reservations:
            for link in way[1]:
                free[link] -= rate

    def give_back(self, reservations: tuple[Reservation, ...]) -> None:
        free = self.free
        for way, rate in reservations:
            for link in way[1]:
                free[link] += rate

    def reserve(
        self, source: int, target: int, rate: float, latency_budget: float
    ) -> tuple[Reservation, ...] | None:
        """Reserve the fastest route with room, else several; the slowest comes last.

        Return None, with nothing reserved, if there is no room or the result is too slow.
        """
        self.blockage = UNEXPLAINED
        way = self._network.fastest_way(source, target)
        if way is None or way[2] > latency_budget:
            return None
        free = self.free
        for link in way[1]:
            if free[link] < rate:
                return self._reserve_detour(source, target, rate, latency_budget)
        for link in way[1]:
            free[link] -= rate
        return ((way, rate),)

    def reserve_at_any_latency(
        self, source: int, target: int, rate: float
    ) -> tuple[Reservation, ...] | None:
        """For late requests, which ask every slot: no search while the last cut is too full."""
        network, free = self._network, self.free
        key = (source, target, network.failed_links)
        if (border := self._borders.get(key)) and sum([free[link] for link in border]) < rate:
            return None
        reservations = self.reserve(source, target, rate, inf)
        if reservations is None and (source in (side := self.blockage.enclosed)) != (
            target in side
        ):
            if len(self._borders) >= _MOST_BORDERS:
                self._borders.clear()
            self._borders[key] = [
                link
                for node in side
                for other, link, _ in network.adjacent[node]
                if other not in side
            ]
        return reservations

    def room_around(self, nodes: Collection[int]) -> float:
        """The free bandwidth between these nodes and all others."""
        free, adjacent = self.free, self._network.adjacent
        room = 0.0
        for node in nodes:
            for neighbour, link, _ in adjacent[node]:
                if neighbour not in nodes:
                    room += free[link]
        return room

    def _reserve_detour(
        self, source: int, target: int, rate: float, latency_budget: float
    ) -> tuple[Reservation, ...] | None:
        for end in (source, target):
            if self.room_around((end,)) < rate:
                self.blockage = Blockage(enclosed=(end,))
                return None
        found = self._fastest_with_room(source, target, rate, inf)
        if isinstance(found, set):
            if self.room_around(found) < rate:
                self.blockage = Blockage(enclosed=found)
                return None
            return self._reserve_split(source, target, rate, latency_budget)
        if found[2] > latency_budget:
            self.blockage = Blockage(slow_detour=True)
            return None
        reservations = ((found, rate),)
        self.take(reservations)
        return reservations

    def _reserve_split(
        self, source: int, target: int, rate: float, latency_budget: float
    ) -> tuple[Reservation, ...] | None:
        """Fill the fastest route that has any room, then the next, until the rate is carried."""
        free = self.free
        reservations: tuple[Reservation, ...] = ()
        filled: list[int] = []
        while rate > 0:
            found = self._fastest_with_room(source, target, 1.0, latency_budget)
            if isinstance(found, set):
                self.give_back(reservations)
                self.blockage = Blockage(enclosed=found, filled=filled)
                return None
            filled.append(min(found[1], key=free.__getitem__))
            part = (found, min(rate, free[filled[-1]]))
            self.take((part,))
            reservations += (part,)
            rate -= part[1]
        return reservations
