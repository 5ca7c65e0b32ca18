"""Eq. 15 as a MILP whose optimum is never below the true one.

Each server picks one colocation, so every α and its logarithm is a constant. A path keeps
exp(−depth) of its rate, where its depth is the sum of −ln α along it: linear in the colocations.
Chords of that curve lie above it, and meet it at the `knots`. Flows may split freely over the
links, and their mean latency is limited, which the controller's slowest route can only exceed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise

from controller.algorithms.optimal.colocations import Colocation, Member
from controller.algorithms.optimal.milp import Milp
from controller.engine.books.demand import Demand
from controller.model.scenario import PathLoss
from controller.routing.network import Floats, Network

# For each admitted request, by index, its VNFs' servers.
Assignment = dict[int, list[int]]
PathKey = tuple[int, int]


class Formulation:
    """The objective is a share of `scale_mbps`."""

    def __init__(
        self,
        network: Network,
        demands: Sequence[Demand],
        colocations: Sequence[Colocation],
        path_loss: PathLoss,
        knots: Mapping[PathKey, Iterable[float]],
        scale_mbps: float,
    ) -> None:
        self._network, self._demands, self._path_loss = network, demands, path_loss
        self.milp = milp = Milp()
        self._admitted = [milp.variable(whole=True) for _ in demands]
        # Whole placements force whole colocations, so only the former need to be integers.
        self._colocations = [(milp.variable(), colocation) for colocation in colocations]
        self._placed: dict[Member, dict[int, int]] = defaultdict(dict)
        self._add_placement()
        self._add_routes()
        for number, demand in enumerate(demands):
            for index, path in enumerate(demand.paths):
                kept = milp.variable(gain=demand.path_mbps[index] / scale_mbps)
                self._add_path_loss(number, path, kept, knots.get((number, index), ()))

    def assignment(self, values: Floats) -> Assignment:
        return {
            number: [
                max(self._placed[number, vnf].items(), key=lambda each: values[each[1]])[0]
                for vnf in range(len(demand.cpu))
            ]
            for number, demand in enumerate(self._demands)
            if values[self._admitted[number]] > 0.5
        }

    def forbid(self, assignment: Assignment) -> None:
        """Rule out these placements together, with or without others."""
        terms = [
            (self._placed[number, vnf][server], 1.0)
            for number, servers in assignment.items()
            for vnf, server in enumerate(servers)
        ]
        self.milp.at_most(terms, len(terms) - 1)

    def _add_placement(self) -> None:
        """Eq. 5 to 7."""
        milp = self.milp
        by_server: dict[int, list[tuple[int, float]]] = defaultdict(list)
        by_place: dict[tuple[Member, int], list[tuple[int, float]]] = defaultdict(list)
        for variable, colocation in self._colocations:
            by_server[colocation.server].append((variable, 1.0))
            for member in colocation.members:
                by_place[member, colocation.server].append((variable, 1.0))
        for terms in by_server.values():
            milp.at_most(terms, 1)
        for (member, server), terms in by_place.items():
            placed = self._placed[member][server] = milp.variable(whole=True)
            milp.balance([*terms, (placed, -1.0)])
        for number, demand in enumerate(self._demands):
            for vnf in range(len(demand.cpu)):
                terms = [(placed, 1.0) for placed in self._placed[number, vnf].values()]
                milp.balance([*terms, (self._admitted[number], -1.0)])

    def _add_routes(self) -> None:
        """Eq. 10 to 12."""
        milp, network = self.milp, self._network
        loads: dict[int, list[tuple[int, float]]] = defaultdict(list)
        for number, demand in enumerate(self._demands):
            delays: list[list[tuple[int, float]]] = [[] for _ in demand.ends]
            for flow, (source, target) in enumerate(demand.ends):
                if source == target:
                    continue
                outflow: list[list[tuple[int, float]]] = [[] for _ in network.names]
                for node, arcs in enumerate(network.adjacent):
                    for neighbour, link, latency in arcs:
                        if latency <= demand.limit:
                            part = milp.variable()
                            outflow[node].append((part, 1.0))
                            outflow[neighbour].append((part, -1.0))
                            loads[link].append((part, demand.rates[flow]))
                            delays[flow].append((part, latency / demand.limit))
                for end, sign in ((source, -1.0), (target, 1.0)):
                    for node, variable in self._whereabouts(number, end).items():
                        outflow[node].append((variable, sign))
                for terms in outflow:
                    milp.balance(terms)
            for flows, slack in zip(demand.path_flows, demand.slack, strict=True):
                terms = [term for flow in flows for term in delays[flow]]
                milp.at_most([*terms, (self._admitted[number], -max(-1, slack / demand.limit))], 0)
        for link, terms in loads.items():
            bandwidth = max(1.0, network.bandwidth[link])
            milp.at_most([(part, min(1e9, rate / bandwidth)) for part, rate in terms], 1)

    def _whereabouts(self, number: int, end: int) -> Mapping[int, int]:
        """For each node that a flow's end could be on, the variable that says it is."""
        demand = self._demands[number]
        if end < len(demand.cpu):
            return self._placed[number, end]
        return {demand.anchors[end - len(demand.cpu)]: self._admitted[number]}

    def _add_path_loss(
        self, number: int, path: list[int], kept: int, knots: Iterable[float]
    ) -> None:
        """Eq. 9."""
        milp, admitted = self.milp, self._admitted[number]
        # A path keeps no more than any one server lets through; `bottleneck` needs only this.
        losses: dict[int, list[tuple[int, float]]] = {vnf: [] for vnf in path}
        depths = []
        for variable, colocation in self._colocations:
            here = [(number, vnf) in colocation.members for vnf in path]
            if colocation.alpha < 1 and any(here):
                times = times_counted(here, self._path_loss)
                depths.append((variable, -times * math.log(colocation.alpha)))
                for vnf, is_here in zip(path, here, strict=True):
                    if is_here:
                        losses[vnf].append((variable, 1 - colocation.alpha**times))
        for terms in losses.values():
            milp.at_most([*terms, (kept, 1.0), (admitted, -1.0)], 0)
        if self._path_loss == "bottleneck" or len(path) == 1 or not depths:
            return
        deepest = len(path) * max(depth for _, depth in depths)
        points = sorted({0.0, deepest, *(knot for knot in knots if knot < deepest)})
        choices, chords = [(admitted, -1.0)], [(kept, 1.0)]
        for low, high in pairwise(points):
            chosen, along = milp.variable(whole=True), milp.variable()
            milp.at_most([(along, 1.0), (chosen, -1.0)], 0)
            choices.append((chosen, 1.0))
            depths += [(chosen, -low), (along, low - high)]
            chords += [(chosen, -math.exp(-low)), (along, math.exp(-low) - math.exp(-high))]
        milp.balance(choices)
        milp.at_most(depths, 0)
        milp.at_most(chords, 0)


def times_counted(on_server: Sequence[bool], path_loss: PathLoss) -> int:
    """How often a server's α enters a path's product, given which of its VNFs are there."""
    if path_loss == "paper":
        return sum(is_here for is_here, _ in groupby(on_server))
    return sum(on_server) if path_loss == "per-vnf" else 1
