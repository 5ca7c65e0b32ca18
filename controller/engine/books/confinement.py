"""Proof that a request cannot be placed: too little room near its ingress, and too little
bandwidth out. Checking a proof again is far quicker than another search."""

from collections.abc import Iterator
from heapq import heappop, heappush

from controller.engine.books.demand import Demand
from controller.engine.books.ledger import Ledger

_MOST_VNFS = 8
_MOST_NODES = 40
_MOST_PACKING_STEPS = 200


class Confinement:
    """For one waiting request. It never calls a request blocked that has any legal placement."""

    def __init__(self, ledger: Ledger, demand: Demand) -> None:
        self._ledger, self._demand = ledger, demand
        self._region: set[int] = set()
        self._divisions = _divisions(demand) if len(demand.cpu) <= _MOST_VNFS else [(0.0, [])]

    def holds(self) -> bool:
        """Whether the region that `search` found still confines the request."""
        region = self._region
        return bool(region) and self._confines(region, self._ledger.router.room_around(region))

    def search(self) -> bool:
        """Look for a region that confines it, and keep that."""
        for region, room in self._regions():
            if self._confines(region, room):
                self._region = region
                return True
        return False

    def _regions(self) -> Iterator[tuple[set[int], float]]:
        """Ever larger ones, grown from the ingress over the widest links; each with the free
        bandwidth across its border."""
        adjacent, free = self._ledger.network.adjacent, self._ledger.router.free
        region: set[int] = set()
        border, room = [(0.0, self._demand.anchors[0])], 0.0
        while border and len(region) < _MOST_NODES:
            if (node := heappop(border)[1]) in region:
                continue
            region.add(node)
            for neighbour, link, _ in adjacent[node]:
                if neighbour in region:
                    room -= free[link]
                else:
                    room += free[link]
                    heappush(border, (-free[link], neighbour))
            yield region, room

    def _confines(self, region: set[int], room: float) -> bool:
        spare = None
        for crossing, inside in self._divisions:
            if crossing > room:
                break
            if not inside:
                return False
            spare = self._ledger.spare(region) if spare is None else spare
            if _may_pack(inside, spare):
                return False
        return True


def _divisions(demand: Demand) -> list[tuple[float, list[tuple[float, float]]]]:
    """Each way to keep some VNFs on the ingress's side of a border: the rate that then crosses
    it, and the CPU and memory of those VNFs. The least rate comes first."""
    count = len(demand.cpu)
    flows = [(*ends, rate) for ends, rate in zip(demand.ends, demand.rates, strict=True)]
    flows = [flow for flow in flows if flow[1] < count]  # a named exit may be on either side
    needs = list(zip(demand.cpu, demand.mem, strict=True))
    return sorted(
        (
            sum([rate for a, b, rate in flows if (inside >> a ^ inside >> b) & 1]),
            sorted([need for vnf, need in enumerate(needs) if inside >> vnf & 1], reverse=True),
        )
        for inside in range(1 << count, 2 << count)  # the top bit is the ingress
    )


def _may_pack(needs: list[tuple[float, float]], spare: list[tuple[float, float]]) -> bool:
    """False only if no assignment fits; a long search gives the benefit of the doubt."""
    spare, steps = spare.copy(), 0

    def pack(first: int) -> bool:
        nonlocal steps
        steps += 1
        if first == len(needs) or steps > _MOST_PACKING_STEPS:
            return True
        need_cpu, need_mem = needs[first]
        for server, (cpu, mem) in enumerate(spare):
            if cpu >= need_cpu and mem >= need_mem:
                spare[server] = (cpu - need_cpu, mem - need_mem)
                if pack(first + 1):
                    return True
                spare[server] = (cpu, mem)
        return False

    return pack(0)
