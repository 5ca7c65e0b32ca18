"""One request's servers and routes, whole or in the making. It keeps every limit at every step."""

from collections.abc import Sequence

import numpy as np

from controller.engine.books.demand import Demand
from controller.engine.books.ledger import Ledger
from controller.model.deployment import Deployment, Route
from controller.model.throughput import LossRule
from controller.model.units import from_ticks
from controller.routing.network import Indices
from controller.routing.router import Lane

NOWHERE = -1

# VNFs that go on one server together.
Group = Sequence[int]
# A VNF's server and its flows' routes, as they were before it was lifted.
Footprint = tuple[int, list[tuple[int, tuple[Lane, ...]]]]


class Embedding:
    """What it places is booked in the ledger at once. A flow is routed when both ends are known."""

    __slots__ = ("demand", "hosts", "lanes", "ledger", "slack", "stuck_flow")

    def __init__(self, ledger: Ledger, demand: Demand) -> None:
        self.ledger = ledger
        self.demand = demand
        self.hosts = [NOWHERE] * len(demand.cpu) + demand.anchors
        self.lanes: list[tuple[Lane, ...]] = [()] * len(demand.rates)
        self.slack = demand.slack.copy()
        self.stuck_flow: int | None = None  # the one that found no route, if `place` failed

    def needs(self, group: Group) -> tuple[float, float]:
        """The group's CPU and memory."""
        demand = self.demand
        cpu = mem = 0.0
        for vnf in group:
            cpu += demand.cpu[vnf]
            mem += demand.mem[vnf]
        return cpu, mem

    def ties(self, group: Group) -> list[tuple[int, int]]:
        """The flows between an unplaced group and known nodes, each with that node."""
        demand, hosts = self.demand, self.hosts
        found = []
        for vnf in group:
            for flow in demand.flows_at[vnf]:
                source, target = demand.ends[flow]
                node = hosts[target if source == vnf else source]
                if node != NOWHERE:
                    found.append((flow, node))
        return found

    def candidates(self, group: Group) -> Indices:
        """The servers with room that are near enough if no link is full, in the file's order."""
        ledger = self.ledger
        cpu, mem = self.needs(group)
        if min(self.slack) < 0:
            return np.empty(0, dtype=np.intp)
        fits = ledger.free_cpu >= cpu
        fits &= ledger.free_mem >= mem
        network, paths_through = ledger.network, self.demand.paths_through
        # Paths that meet the same nodes spend the same latency, so only the tightest counts.
        met: dict[int, tuple[int, ...]] = {}
        for flow, node in self.ties(group):
            for path in paths_through[flow]:
                met[path] = (*met.get(path, ()), node)
        tightest: dict[tuple[int, ...], float] = {}
        for path, nodes in met.items():
            slack = self.slack[path]
            if slack <= tightest.get(nodes, slack):
                tightest[nodes] = slack
        for nodes, slack in tightest.items():
            spent = network.latencies(nodes[0])
            for node in nodes[1:]:
                spent = spent + network.latencies(node)
            fits &= spent[: network.server_count] <= slack
        return fits.nonzero()[0]

    def obstacle(self, group: Group) -> str:
        """Name the limit that rules out the last servers for a group that found none."""
        ledger = self.ledger
        cpu, mem = self.needs(group)
        fits = ledger.free_cpu >= cpu
        if not fits.any():
            return "cpu"
        fits &= ledger.free_mem >= mem
        if not fits.any():
            return "memory"
        if len(self.candidates(group)):
            return "bandwidth"
        for _, node in self.ties(group):
            fits &= ledger.network.latencies(node)[: len(fits)] < np.inf
        return "latency" if fits.any() else "bandwidth"

    def place(self, group: Group, server: int) -> bool:
        """Put the group on the server and route its flows, or change nothing."""
        ledger, demand, hosts, slack = self.ledger, self.demand, self.hosts, self.slack
        cpu, mem = self.needs(group)
        if not ledger.has_room(server, cpu, mem) or min(slack) < 0:
            self.stuck_flow = None
            return False
        ledger.book(server, cpu, mem, len(group))
        for vnf in group:
            hosts[vnf] = server
        if len(group) == 1:
            flows = demand.flows_at[group[0]]
        else:
            flows = sorted({flow for vnf in group for flow in demand.flows_at[vnf]})
        for flow in flows:
            source, target = demand.ends[flow]
            source, target = hosts[source], hosts[target]
            if source in (target, NOWHERE) or target == NOWHERE:
                continue
            paths = demand.paths_through[flow]
            budget = min([slack[path] for path in paths])
            lanes = ledger.router.reserve(source, target, demand.rates[flow], budget)
            if lanes is None:
                self.stuck_flow = flow
                self.remove(group)
                return False
            self.lanes[flow] = lanes
            latency = lanes[-1][0][2]
            for path in paths:
                slack[path] -= latency
        return True

    def remove(self, group: Group) -> None:
        """Give back the group's capacity and its flows' bandwidth."""
        ledger, demand, slack = self.ledger, self.demand, self.slack
        for vnf in group:
            ledger.book(self.hosts[vnf], -demand.cpu[vnf], -demand.mem[vnf], -1)
            self.hosts[vnf] = NOWHERE
            for flow in demand.flows_at[vnf]:
                if lanes := self.lanes[flow]:
                    ledger.router.give_back(lanes)
                    self.lanes[flow] = ()
                    for path in demand.paths_through[flow]:
                        slack[path] += lanes[-1][0][2]

    def clear(self) -> None:
        hosts = self.hosts
        self.remove([vnf for vnf in range(len(self.demand.cpu)) if hosts[vnf] != NOWHERE])

    def lift(self, vnf: int) -> Footprint:
        """Remove one VNF, remembering how to put it back."""
        flows = self.demand.flows_at[vnf]
        footprint = (self.hosts[vnf], [(flow, self.lanes[flow]) for flow in flows])
        self.remove((vnf,))
        return footprint

    def restore(self, vnf: int, footprint: Footprint) -> None:
        """Undo `lift`, routes included. Its capacity must still be free."""
        demand = self.demand
        server, routes = footprint
        self.ledger.book(server, demand.cpu[vnf], demand.mem[vnf], 1)
        self.hosts[vnf] = server
        for flow, lanes in routes:
            if lanes:
                self.ledger.router.take(lanes)
                self.lanes[flow] = lanes
                for path in demand.paths_through[flow]:
                    self.slack[path] -= lanes[-1][0][2]

    def lift_all(self) -> list[Footprint]:
        return [self.lift(vnf) for vnf in range(len(self.demand.cpu))]

    def restore_all(self, footprints: list[Footprint]) -> None:
        for vnf, footprint in enumerate(footprints):
            self.restore(vnf, footprint)

    def servers(self) -> list[int]:
        """Each VNF's server."""
        return self.hosts[: len(self.demand.cpu)]

    def latency_ms(self) -> float:
        """Eq. 11, with the leg from the ingress, on the slowest path."""
        # Not from the slack, which a huge limit leaves with too few digits.
        latencies = self.demand.path_latency.copy()
        for lanes, paths in zip(self.lanes, self.demand.paths_through, strict=True):
            if lanes:
                for path in paths:
                    latencies[path] += lanes[-1][0][2]
        return from_ticks(max(latencies))

    def throughput_mbps(self, rule: LossRule, alpha: Sequence[float]) -> float:
        """Eq. 9, summed over the paths."""
        total = 0.0
        for path, mbps in zip(self.demand.paths, self.demand.path_mbps, strict=False):
            total += mbps * rule(path, self.hosts, alpha)
        return total

    def deployment(self) -> Deployment:
        request, hosts, names = self.demand.request, self.hosts, self.ledger.network.names
        routes = []
        for flow, lanes, ends in zip(request.flows, self.lanes, self.demand.ends, strict=True):
            rate_mbps = request.rate_mbps * flow.share
            if not lanes:
                routes.append(Route(flow.source, flow.target, (names[hosts[ends[0]]],), rate_mbps))
            for way, rate in lanes:
                nodes = tuple([names[node] for node in way[0]])
                part_mbps = rate_mbps if len(lanes) == 1 else from_ticks(rate)
                routes.append(Route(flow.source, flow.target, nodes, part_mbps))
        placement = {vnf.name: names[hosts[number]] for number, vnf in enumerate(request.vnfs)}
        return Deployment(placement, tuple(routes), self.latency_ms())
