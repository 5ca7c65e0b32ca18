"""A back end that rebuilds the books from what it is told, and checks every limit and figure."""

import math
from collections import Counter
from itertools import groupby, pairwise

import networkx as nx
from pytest import approx

from controller.engine.backend import MoveOutcome
from controller.model.interference import Interference
from controller.run import run_slots
from tests.controller.plain import IN, OUT, paths_of

SLACK = 1e-7


class Auditor:
    def __init__(self, scenario, interference, failing_moves=()):
        self.scenario, self.interference = scenario, interference
        self.servers = {server.name: server for server in scenario.slice.servers}
        self.graph = nx.Graph()
        self.graph.add_edges_from((k.a, k.b, {"link": k}) for k in scenario.slice.links)
        self.live = {}
        self.moves, self.failing_moves, self.cost_mbps = 0, failing_moves, 0

    def release(self, request):
        del self.live[request.name]

    def admit(self, request, deployment):
        assert request.name not in self.live
        self.accept(request, deployment)

    def migrate(self, request, vnf, deployment):
        old = self.live[request.name][1]
        source, target = old.placement[vnf], deployment.placement[vnf]
        assert source != target
        assert deployment.placement == {**old.placement, vnf: target}
        kept = [[r for r in d.routes if vnf not in (r.source, r.target)] for d in (old, deployment)]
        assert kept[0] == kept[1]
        self.moves += 1
        if self.moves in self.failing_moves:
            return MoveOutcome(failure="the container did not start")
        self.accept(request, deployment)
        size = next(each.cpu + each.mem for each in request.vnfs if each.name == vnf)
        hops = nx.shortest_path_length(self.graph, source, target)
        self.cost_mbps += self.scenario.migration_mbps_per_unit * hops * size
        return MoveOutcome()

    def serve(self, slot):
        for request, _ in self.live.values():
            assert request.arrival <= slot < request.arrival + request.duration

    def links(self, route):
        return [self.graph.edges[step]["link"] for step in pairwise(route.nodes)]

    def accept(self, request, deployment):
        self.live[request.name] = (request, deployment)
        where = {**deployment.placement, IN: request.ingress}
        slowest = {}
        for flow in request.flows:
            step = (flow.source, flow.target)
            routes = [route for route in deployment.routes if (route.source, route.target) == step]
            end = (flow.at or where[flow.source]) if flow.target == OUT else where[flow.target]
            assert {(r.nodes[0], r.nodes[-1]) for r in routes} == {(where[flow.source], end)}
            assert abs(sum(r.rate_mbps for r in routes) - request.rate_mbps * flow.share) < SLACK
            slowest[step] = max(sum(k.latency_ms for k in self.links(r)) for r in routes)
        own = {vnf.name: vnf.latency_ms for vnf in request.vnfs}
        latency_ms = max(
            sum(map(own.get, path)) + sum(map(slowest.get, pairwise((IN, *path, OUT))))
            for path in paths_of(request)
        )
        assert abs(deployment.latency_ms - latency_ms) < SLACK
        assert latency_ms <= request.latency_limit_ms + SLACK
        assert all(max(cpu, mem) <= 1 + SLACK for cpu, mem, _ in self.loads().values())
        reserved = Counter()
        for _, each in self.live.values():
            for route in each.routes:
                for link in self.links(route):
                    reserved[link] += route.rate_mbps
        assert all(mbps <= link.bandwidth_mbps + SLACK for link, mbps in reserved.items())

    def loads(self):
        loads = {}
        for request, deployment in self.live.values():
            for vnf in request.vnfs:
                host = self.servers[deployment.placement[vnf.name]]
                cpu, mem, count = loads.get(host.name, (0, 0, 0))
                loads[host.name] = (cpu + vnf.cpu / host.cpu, mem + vnf.mem / host.mem, count + 1)
        return loads

    def throughput_mbps(self, rule):
        alpha = {name: self.interference.alpha(*load) for name, load in self.loads().items()}
        total = 0
        for request, deployment in self.live.values():
            paths = paths_of(request)
            for path in paths:
                share = next(
                    f.share for f in request.flows if (f.source, f.target) == (path[-1], OUT)
                )
                hosts = [deployment.placement[name] for name in path]
                kept = {
                    "paper": math.prod(alpha[host] for host, _ in groupby(hosts)),
                    "per-vnf": math.prod(alpha[host] for host in hosts),
                    "bottleneck": min(alpha[host] for host in hosts),
                }[rule]
                total += request.rate_mbps * share / sum(p[-1] == path[-1] for p in paths) * kept
        return total


class FaultAuditor(Auditor):
    def __init__(self, case):
        super().__init__(case, Interference(), failing_moves={2})
        self.down = set()

    def set_fault(self, fault):
        self.down ^= {fault.server or frozenset(fault.link)}

    def reroute(self, request, deployment):
        old = self.live[request.name][1]
        assert deployment.placement == old.placement
        assert self.failed_parts(old)
        self.accept(request, deployment)

    def accept(self, request, deployment):
        assert not self.failed_parts(deployment)
        super().accept(request, deployment)

    def serve(self, slot):
        super().serve(slot)
        assert not any(self.failed_parts(deployment) for _, deployment in self.live.values())

    def failed_parts(self, deployment):
        links = {frozenset(step) for route in deployment.routes for step in pairwise(route.nodes)}
        return self.down & {*deployment.placement.values(), *links}


def audited_run(scenario, algorithm, interference=None, failing_moves=()):
    interference = interference or Interference()
    auditor, records = Auditor(scenario, interference, failing_moves), []
    for record in run_slots(scenario, algorithm, interference, auditor):
        throughput_mbps = auditor.throughput_mbps(scenario.path_loss)
        assert record.throughput_mbps == approx(throughput_mbps)
        assert record.bottleneck_throughput_mbps == approx(auditor.throughput_mbps("bottleneck"))
        assert record.reward_mbps == approx(throughput_mbps - scenario.beta * auditor.cost_mbps)
        assert record.requests.keys() == auditor.live.keys()
        assert record.servers.keys() == auditor.loads().keys()
        auditor.cost_mbps = 0
        records.append(record)
    return records
