"""One request's servers and routes, whole or in the making. It keeps every limit at every step."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from controller.engine.books.demand import Demand
from controller.engine.books.ledger import Ledger
from controller.model.deployment import Deployment, Route
from controller.model.throughput import Alphas, LossRule, delivered_mbps, surviving_share
from controller.model.units import from_ticks
from controller.routing.network import Indices
from controller.routing.router import Reservation

NOWHERE = -1

# VNFs that go on one server together.
Group = Sequence[int]
# A VNF's server and its flows' routes, as they were before it was lifted.
Footprint = tuple[int, list[tuple[int, tuple[Reservation, ...]]]]


class Embedding:
    """What it places is booked in the ledger at once. A flow is routed when both ends are known.

    Only a change of ingress or rate can make it `late`: too slow, or with a flow unrouted.
    """

    __slots__ = ("demand", "hosts", "late", "ledger", "reservations", "slack", "stuck_flow")

    def __init__(self, ledger: Ledger, demand: Demand) -> None:
        self.ledger = ledger
        self.demand = demand
        self.hosts = [NOWHERE] * len(demand.cpu) + demand.anchors
        self.reservations: list[tuple[Reservation, ...]] = [()] * len(demand.rates)
        self.slack = demand.slack.copy()
        self.late = False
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
            reservations = ledger.router.reserve(source, target, demand.rates[flow], budget)
            if reservations is None:
                self.stuck_flow = flow
                self.remove(group)
                return False
            self.reservations[flow] = reservations
            latency = reservations[-1][0][2]
            for path in paths:
                slack[path] -= latency
        return True

    def remove(self, group: Group) -> None:
        """Give back the group's capacity and its flows' bandwidth."""
        ledger, demand = self.ledger, self.demand
        for vnf in group:
            ledger.book(self.hosts[vnf], -demand.cpu[vnf], -demand.mem[vnf], -1)
            self.hosts[vnf] = NOWHERE
            self.unroute(demand.flows_at[vnf])

    def clear(self) -> None:
        hosts = self.hosts
        self.remove([vnf for vnf in range(len(self.demand.cpu)) if hosts[vnf] != NOWHERE])

    def lift(self, vnf: int) -> Footprint:
        """Remove one VNF, remembering how to put it back."""
        flows = self.demand.flows_at[vnf]
        footprint = (self.hosts[vnf], [(flow, self.reservations[flow]) for flow in flows])
        self.remove((vnf,))
        return footprint

    def restore(self, vnf: int, footprint: Footprint) -> None:
        """Undo `lift`, routes included. Its capacity must still be free."""
        demand = self.demand
        server, routes = footprint
        self.ledger.book(server, demand.cpu[vnf], demand.mem[vnf], 1)
        self.hosts[vnf] = server
        self.take_routes(routes)

    def take_routes(self, routes: Iterable[tuple[int, tuple[Reservation, ...]]]) -> None:
        """Book these flows' former routes again."""
        for flow, reservations in routes:
            if reservations:
                self.ledger.router.take(reservations)
                self.reservations[flow] = reservations
                for path in self.demand.paths_through[flow]:
                    self.slack[path] -= reservations[-1][0][2]

    def lift_all(self) -> list[Footprint]:
        return [self.lift(vnf) for vnf in range(len(self.demand.cpu))]

    def restore_all(self, footprints: list[Footprint]) -> None:
        for vnf, footprint in enumerate(footprints):
            self.restore(vnf, footprint)

    def route(self, flows: Iterable[int], *, in_time: bool) -> bool:
        """Route those of the flows that need it and find room; say whether all did."""
        demand, slack, complete = self.demand, self.slack, True
        for flow in self.unrouted(flows):
            source, target = (self.hosts[end] for end in demand.ends[flow])
            paths = demand.paths_through[flow]
            router, rate = self.ledger.router, demand.rates[flow]
            if in_time:
                reservations = router.reserve(source, target, rate, min(slack[p] for p in paths))
            else:
                reservations = router.reserve_at_any_latency(source, target, rate)
            if reservations:
                self.reservations[flow] = reservations
                for path in paths:
                    slack[path] -= reservations[-1][0][2]
            else:
                complete = False
        return complete

    def unroute(self, flows: Iterable[int]) -> None:
        for flow in flows:
            if reservations := self.reservations[flow]:
                self.ledger.router.give_back(reservations)
                self.reservations[flow] = ()
                for path in self.demand.paths_through[flow]:
                    self.slack[path] += reservations[-1][0][2]

    def unrouted(self, flows: Iterable[int]) -> list[int]:
        """Those of the flows that join two different nodes and have no route."""
        hosts, ends, reservations = self.hosts, self.demand.ends, self.reservations
        return [f for f in flows if not reservations[f] and hosts[ends[f][0]] != hosts[ends[f][1]]]

    def update_lateness(self) -> None:
        self.late = min(self.slack) < 0 or bool(self.unrouted(range(len(self.reservations))))

    def move(self, vnf: int, server: int) -> Footprint | None:
        """Book a move and return what `move_back` needs, or change nothing.

        A late request may stay too slow. It may be left with a flow unrouted only if the move
        routes another that was, so that a chain can cross a full link one VNF at a time.
        """
        demand, flows = self.demand, self.demand.flows_at[vnf]
        stranded = self.unrouted(flows)
        before = self.lift(vnf)
        if not self.late:
            if self.place((vnf,), server):
                return before
        elif self.ledger.has_room(server, demand.cpu[vnf], demand.mem[vnf]) and (
            self.ledger.network.latencies(before[0])[server] < math.inf
        ):
            self.restore(vnf, (server, []))
            if self.route(flows, in_time=False) or len(self.unrouted(stranded)) < len(stranded):
                self.update_lateness()
                return before
            self.remove((vnf,))
        self.restore(vnf, before)
        return None

    def move_back(self, vnf: int, before: Footprint) -> None:
        self.remove((vnf,))
        self.restore(vnf, before)
        self.update_lateness()

    def servers(self) -> list[int]:
        """Each VNF's server."""
        return self.hosts[: len(self.demand.cpu)]

    def latency_ms(self) -> float:
        """Eq. 11, with the leg from the ingress, on the slowest path."""
        if self.late and self.unrouted(range(len(self.reservations))):
            return math.inf
        # Not from the slack, which a huge limit leaves with too few digits.
        latencies = self.demand.path_latency.copy()
        for reservations, paths in zip(self.reservations, self.demand.paths_through, strict=True):
            if reservations:
                for path in paths:
                    latencies[path] += reservations[-1][0][2]
        return from_ticks(max(latencies))

    def lateness_ms(self) -> float:
        """By how much a late request is over its limit; infinite if a flow has no route."""
        return self.latency_ms() - self.demand.request.latency_limit_ms

    def path_mbps(self) -> Sequence[float]:
        """What each path earns if every α is 1: nothing if late, and less over lossy links."""
        demand, network = self.demand, self.ledger.network
        if self.late:
            return [0.0] * len(demand.paths)
        if not network.is_lossy:
            return demand.path_mbps
        survives = [
            surviving_share(
                [(rate, [network.loss[k] for k in way[1]]) for way, rate in reservations]
            )
            for reservations in self.reservations
        ]
        return [
            mbps * math.prod([survives[flow] for flow in flows])
            for mbps, flows in zip(demand.path_mbps, demand.path_flows, strict=True)
        ]

    def throughput_mbps(self, rule: LossRule, alpha: Alphas) -> float:
        return delivered_mbps(rule, self.demand.paths, self.path_mbps(), self.hosts, alpha)

    def deployment(self) -> Deployment:
        request, hosts, names = self.demand.request, self.hosts, self.ledger.network.names
        routes = []
        for flow, reservations, ends in zip(
            request.flows, self.reservations, self.demand.ends, strict=True
        ):
            rate_mbps = request.rate_mbps * flow.share
            if hosts[ends[0]] == hosts[ends[1]]:
                routes.append(Route(flow.source, flow.target, (names[hosts[ends[0]]],), rate_mbps))
            for way, rate in reservations:
                nodes = tuple([names[node] for node in way[0]])
                part_mbps = rate_mbps if len(reservations) == 1 else from_ticks(rate)
                routes.append(Route(flow.source, flow.target, nodes, part_mbps))
        placement = {vnf.name: names[hosts[number]] for number, vnf in enumerate(request.vnfs)}
        return Deployment(placement, tuple(routes), self.latency_ms())
