"""Routes with room (Eq. 10), and the bandwidth that they reserve. All amounts are in ticks."""

from collections.abc import Collection
from heapq import heappop, heappush
from math import inf

from controller.model.network import Network, Way

# One route of a flow, and the rate that it reserves.
Lane = tuple[Way, float]


class Router:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.free = list(network.bandwidth)
        # The nodes on one side of whatever stopped the last failed search.
        self.enclosed: Collection[int] = ()

    def take(self, lanes: tuple[Lane, ...]) -> None:
        free = self.free
        for way, rate in lanes:
            for link in way[1]:
                free[link] -= rate

    def give_back(self, lanes: tuple[Lane, ...]) -> None:
        free = self.free
        for way, rate in lanes:
            for link in way[1]:
                free[link] += rate

    def reserve(
        self, source: int, target: int, rate: float, latency_budget: float
    ) -> tuple[Lane, ...] | None:
        """Reserve the fastest route with room, else several; the slowest comes last.

        Return None, with nothing reserved, if there is no room or the result is too slow.
        """
        self.enclosed = ()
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
    ) -> tuple[Lane, ...] | None:
        for end in (source, target):
            if self.room_around((end,)) < rate:
                self.enclosed = (end,)
                return None
        way = self._search(source, target, rate, inf)
        if way is None:
            if self.room_around(self.enclosed) < rate:
                return None
            return self._reserve_split(source, target, rate, latency_budget)
        if way[2] > latency_budget:
            return None
        lanes = ((way, rate),)
        self.take(lanes)
        return lanes

    def _reserve_split(
        self, source: int, target: int, rate: float, latency_budget: float
    ) -> tuple[Lane, ...] | None:
        """Fill the fastest route that has any room, then the next, until the rate is carried."""
        lanes: tuple[Lane, ...] = ()
        while rate > 0:
            way = self._search(source, target, 1.0, latency_budget)
            if way is None:
                self.give_back(lanes)
                return None
            lane = (way, min(rate, *[self.free[link] for link in way[1]]))
            self.take((lane,))
            lanes += (lane,)
            rate -= lane[1]
        return lanes

    def _search(self, source: int, target: int, room: float, latency_budget: float) -> Way | None:
        """A* over the links with `room`; it breaks ties as Network.fastest_way does."""
        free, adjacent = self.free, self._network.adjacent
        to_go = self._network.latencies(target).data
        best = {source: 0.0}
        came_by: dict[int, tuple[int, int]] = {}
        heap = [(0.0, 0.0, source)]
        # A flood from the target, a step for each of ours, ends the search early if it is shut in.
        flood, flooded, steps = [target], {target}, 0
        while heap:
            _, so_far, node = heappop(heap)
            if node == target:
                return _way_back(came_by, target, so_far)
            if so_far > best[node]:
                continue
            for neighbour, link, latency in adjacent[node]:
                if free[link] >= room:
                    total = so_far + latency
                    known = best.get(neighbour, inf)
                    if total < known:
                        estimate = total + to_go[neighbour]
                        if estimate <= latency_budget:
                            best[neighbour] = total
                            came_by[neighbour] = (node, link)
                            heappush(heap, (estimate, total, neighbour))
                    elif total == known and so_far < total and node < came_by[neighbour][0]:
                        came_by[neighbour] = (node, link)
            steps += 1
            if steps > _STEPS_BEFORE_FLOOD and source not in flooded:
                if not flood:
                    self.enclosed = flooded
                    return None
                for neighbour, link, _ in adjacent[flood.pop()]:
                    if free[link] >= room and neighbour not in flooded:
                        flooded.add(neighbour)
                        flood.append(neighbour)
        self.enclosed = best
        return None


_STEPS_BEFORE_FLOOD = 12


def _way_back(came_by: dict[int, tuple[int, int]], target: int, latency: float) -> Way:
    nodes, links = [target], []
    while nodes[-1] in came_by:
        node, link = came_by[nodes[-1]]
        nodes.append(node)
        links.append(link)
    return tuple(nodes[::-1]), tuple(links), latency
