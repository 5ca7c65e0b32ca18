"""A request cut into runs of VNFs that may share a server."""

import numpy as np

from controller.engine.books.demand import Demand
from controller.model.scenario import PathLoss
from controller.routing.network import Floats

_LONGEST_SEGMENT = 8
# Under `bottleneck` only the worst of a path's servers counts, so a part of it risks less.
_BOTTLENECK_PART = 0.6


class Segments:
    """The VNFs in depth-first order, and every run of them as a row of `table`."""

    __slots__ = ("first_row", "groups", "inflow", "order", "probes", "slack", "surcharge", "table")

    def __init__(self, demand: Demand, path_loss: PathLoss) -> None:
        self.order = order = depth_first(demand)
        self.surcharge: Floats | None = None  # Mbit/s, for each row on each server
        self.slack = min(demand.slack)
        self.inflow = [
            sum([demand.rates[f] for f in demand.flows_at[vnf] if demand.ends[f][1] == vnf])
            for vnf in order
        ]
        # For each VNF, the paths through it, each with the VNF before.
        visits: list[list[tuple[int, int]]] = [[] for _ in order]
        for number, path in enumerate(demand.paths):
            for position, vnf in enumerate(path):
                visits[vnf].append((number, path[position - 1] if position else -1))
        rows = []
        self.groups: list[list[int]] = []
        self.first_row = [0]  # of the runs that start at each position, shortest first
        for start in range(len(order)):
            cpu = mem = stake = 0.0
            group: list[int] = []
            for vnf in order[start : start + _LONGEST_SEGMENT]:
                cpu += demand.cpu[vnf]
                mem += demand.mem[vnf]
                for number, before in visits[vnf]:
                    if before not in group or path_loss == "per-vnf":
                        stake += demand.path_mbps[number]
                group = [*group, vnf]
                part = path_loss == "bottleneck" and len(group) < len(order)
                rows.append((cpu, mem, stake * (_BOTTLENECK_PART if part else 1), len(group) == 1))
                self.groups.append(group)
            self.first_row.append(len(rows))
        self.table = np.array(rows)
        # The largest VNF and the longest first run: servers good for neither are passed over.
        largest = max(self.first_row[:-1], key=lambda row: rows[row][0])
        self.probes = [largest, self.first_row[1] - 1]


def depth_first(demand: Demand) -> list[int]:
    """A topological order that follows one branch as far as it can."""
    count = len(demand.cpu)
    feeders = [0] * count
    onward: list[list[int]] = [[] for _ in range(count)]
    for source, target in demand.ends:
        if source != target and source < count and target < count:
            feeders[target] += 1
            onward[source].append(target)
    ready = [vnf for vnf in range(count) if not feeders[vnf]]
    order = []
    while ready:
        order.append(ready.pop())
        for target in onward[order[-1]]:
            feeders[target] -= 1
            if not feeders[target]:
                ready.append(target)
    return order
