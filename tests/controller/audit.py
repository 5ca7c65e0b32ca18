"""A back end that rebuilds the books from what it is told, and checks every limit and figure."""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import networkx as nx
from pytest import approx

from controller.engine.backend import MoveOutcome
from controller.model.interference import Interference
from controller.model.prediction import predict_mbps
from controller.run import run_slots
from scripts.bench.plain import IN, OUT, path_throughput, paths_of

SLACK = 1e-7


class Auditor:
    def __init__(self, scenario, interference, failing_moves=()):
        self.scenario, self.interference = scenario, interference
        self.servers = {server.name: server for server in scenario.slice.servers}
        self.graph = nx.Graph()
        self.graph.add_edges_from((k.a, k.b, {"link": k}) for k in scenario.slice.links)
        self.live, self.down, self.late = {}, set(), set()
        self.moves, self.failing_moves, self.cost_mbps = 0, failing_moves, 0

    def release(self, request):
        del self.live[request.name]

    def admit(self, request, deployment):
        assert request.name not in self.live
        self.late.discard(request.name)
        self.accept(request, deployment)
        self.check_bandwidth()

    def set_fault(self, fault):
        self.down ^= {fault.server or frozenset(fault.link)}

    def reroute(self, request, deployment):
        old = self.live[request.name][1]
        assert deployment.placement == old.placement
        assert self.failed_parts(old) or request.name in self.late
        self.accept(request, deployment)

    def change(self, request, deployment):
        old_request, old = self.live[request.name]
        assert request != old_request and deployment.placement == old.placement
        self.late.add(request.name)
        self.accept(request, deployment)

    def failed_parts(self, deployment):
        links = {frozenset(step) for route in deployment.routes for step in pairwise(route.nodes)}
        return self.down & {*deployment.placement.values(), *links}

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
        self.check_bandwidth()
        size = next(each.cpu + each.mem for each in request.vnfs if each.name == vnf)
        failed = [tuple(part) for part in self.down if isinstance(part, frozenset)]
        hops = nx.shortest_path_length(nx.restricted_view(self.graph, [], failed), source, target)
        self.cost_mbps += self.scenario.migration_mbps_per_unit * hops * size
        return MoveOutcome()

    def serve(self, slot):
        self.check_bandwidth()
        for request, deployment in self.live.values():
            assert request.arrival <= slot < request.arrival + request.duration
            assert not self.failed_parts(deployment)
            planned = next(each for each in self.scenario.requests if each.name == request.name)
            assert replace(request, changes=()) == planned.at(slot)

    def links(self, route):
        return [self.graph.edges[step]["link"] for step in pairwise(route.nodes)]

    def accept(self, request, deployment):
        assert not self.failed_parts(deployment)
        self.live[request.name] = (request, deployment)
        where = {**deployment.placement, IN: request.ingress}
        slowest = {}
        for flow in request.flows:
            step = (flow.source, flow.target)
            routes = [route for route in deployment.routes if (route.source, route.target) == step]
            end = (flow.at or where[flow.source]) if flow.target == OUT else where[flow.target]
            if not routes:
                slowest[step] = math.inf
                continue
            assert {(r.nodes[0], r.nodes[-1]) for r in routes} == {(where[flow.source], end)}
            assert abs(sum(r.rate_mbps for r in routes) - request.rate_mbps * flow.share) < SLACK
            slowest[step] = max(sum(k.latency_ms for k in self.links(r)) for r in routes)
        own = {vnf.name: vnf.latency_ms for vnf in request.vnfs}
        latency_ms = max(
            sum(map(own.get, path)) + sum(map(slowest.get, pairwise((IN, *path, OUT))))
            for path in paths_of(request)
        )
        assert math.isclose(deployment.latency_ms, latency_ms, abs_tol=SLACK)
        if latency_ms <= request.latency_limit_ms + SLACK:
            self.late.discard(request.name)
        else:
            assert request.name in self.late
        assert all(max(cpu, mem) <= 1 + SLACK for cpu, mem, _ in self.loads().values())

    def check_bandwidth(self):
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
        return sum(
            path_throughput(request, path, deployment.placement, alpha, rule)
            * math.prod(self.kept(deployment, step) for step in pairwise((IN, *path, OUT)))
            for request, deployment in self.live.values()
            if request.name not in self.late
            for path in paths_of(request)
        )

    def kept(self, deployment, step):
        if not any(link.loss for link in self.scenario.slice.links):
            return 1
        routes = [route for route in deployment.routes if (route.source, route.target) == step]
        kept = sum(r.rate_mbps * math.prod(1 - k.loss for k in self.links(r)) for r in routes)
        return kept / sum(route.rate_mbps for route in routes)


def audited_run(scenario, algorithm, interference=None, failing_moves=()):
    interference = interference or Interference()
    auditor, records = Auditor(scenario, interference, failing_moves), []
    for record in run_slots(scenario, algorithm, interference, auditor):
        expected = {rule: auditor.throughput_mbps(rule) for rule in record.throughputs_mbps}
        throughput_mbps = expected[scenario.path_loss]
        assert len(expected) == 3 and record.throughputs_mbps == approx(expected)
        assert record.throughput_mbps == approx(throughput_mbps)
        assert {name: each.throughput_mbps for name, each in record.requests.items()} == approx(
            predict_mbps(scenario.slice, interference, scenario.path_loss, auditor.live.values())
        )
        assert record.late.keys() == auditor.late & auditor.live.keys()
        assert record.reward_mbps == approx(throughput_mbps - scenario.beta * auditor.cost_mbps)
        assert record.requests.keys() == auditor.live.keys()
        assert record.servers.keys() == auditor.loads().keys()
        auditor.cost_mbps = 0
        records.append(record)
    return records
