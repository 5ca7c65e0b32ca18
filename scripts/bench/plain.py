"""AIA, the baselines and OLAIA as the manual words them: slow, and the oracle for the fast ones.

It shares no code with them. Amounts are whole billionths, and a latency is (time, links).
"""

import heapq
import math
from functools import partial
from itertools import groupby, pairwise

from controller.model.interference import Interference

IN, OUT = "in", "out"
FAR = (math.inf, 0)


def whole(amount):
    return math.floor(amount * 1e9 + 0.1)


def paths_of(request, path=(IN,)):
    if path[-1] == OUT:
        return [path[1:-1]]
    onward = [flow.target for flow in request.flows if flow.source == path[-1]]
    return [found for name in onward for found in paths_of(request, (*path, name))]


def path_throughput(request, path, placement, alpha, rule):
    share = next(f.share for f in request.flows if (f.source, f.target) == (path[-1], OUT))
    hosts = [placement[name] for name in path]
    kept = {
        "paper": math.prod(alpha[host] for host, _ in groupby(hosts)),
        "per-vnf": math.prod(alpha[host] for host in hosts),
        "bottleneck": min(alpha[host] for host in hosts),
    }[rule]
    return request.rate_mbps * share / sum(p[-1] == path[-1] for p in paths_of(request)) * kept


class Job:
    def __init__(self, request):
        self.request = request
        self.vnfs = {vnf.name: vnf for vnf in request.vnfs}
        self.flows = {(flow.source, flow.target): flow for flow in request.flows}
        self.paths = sorted(paths_of(request), key=lambda path: -len(path))
        self.placement = {}
        self.routes = {}  # flow: [(nodes, rate, latency)]

    def ends(self, flow):
        source = self.request.ingress if flow.source == IN else self.placement.get(flow.source)
        target = (flow.at or source) if flow.target == OUT else self.placement.get(flow.target)
        return source, target

    def rate(self, flow):
        return whole(self.request.rate_mbps * flow.share)

    def in_time(self, latency_of):
        return all(
            sum(whole(self.vnfs[name].latency_ms) for name in path)
            + sum(latency_of(self.flows[step]) for step in pairwise((IN, *path, OUT)))
            <= whole(self.request.latency_limit_ms)
            for path in self.paths
        )

    def routed_latency(self, flow):
        return max((latency[0] for _, _, latency in self.routes.get(flow, ())), default=0)


class Plain:
    def __init__(self, scenario, style="aia"):
        self.scenario, self.style = scenario, style
        self.servers = scenario.slice.servers
        self.order = {name: number for number, name in enumerate(scenario.slice.nodes)}
        self.cpu = {server.name: whole(server.cpu) for server in self.servers}
        self.mem = {server.name: whole(server.mem) for server in self.servers}
        self.count = {server.name: 0 for server in self.servers}
        self.links = {name: {} for name in self.order}
        for link in scenario.slice.links:
            shared = {"latency": whole(link.latency_ms), "free": whole(link.bandwidth_mbps)}
            self.links[link.a][link.b] = self.links[link.b][link.a] = shared
        self.nearest = {}

    def dijkstra(self, source, room, target=None):
        done, heap = {}, [((0, 0), 0, source, None)]
        while heap and target not in done:
            latency, _, node, previous = heapq.heappop(heap)
            if node not in done:
                done[node] = (latency, previous)
                for neighbour, link in self.links[node].items():
                    if link["free"] >= room and neighbour not in done:
                        longer = (latency[0] + link["latency"], latency[1] + 1)
                        heapq.heappush(heap, (longer, self.order[node], neighbour, node))
        return done

    def distance(self, source, target):
        if source not in self.nearest:
            self.nearest[source] = self.dijkstra(source, 0)
        return self.nearest[source].get(target, (FAR,))[0]

    def hops(self, source, target):
        reached, hops = {source}, 0
        while target not in reached and hops <= len(self.order):
            reached |= {neighbour for node in reached for neighbour in self.links[node]}
            hops += 1
        return hops

    def way(self, source, target, room):
        done = self.dijkstra(source, room, target)
        if target not in done:
            return None
        nodes = [target]
        while nodes[0] != source:
            nodes.insert(0, done[nodes[0]][1])
        return tuple(nodes), done[target][0]

    def reserve(self, routes, sign):
        for nodes, rate, _ in routes:
            for a, b in pairwise(nodes):
                self.links[a][b]["free"] -= sign * rate

    def route(self, source, target, rate):
        if found := self.way(source, target, rate):
            routes = [(found[0], rate, found[1])]
            self.reserve(routes, 1)
            return routes
        routes = []
        while rate > 0 and (found := self.way(source, target, 1)):
            part = min(rate, *(self.links[a][b]["free"] for a, b in pairwise(found[0])))
            routes.append((found[0], part, found[1]))
            self.reserve(routes[-1:], 1)
            rate -= part
        if rate > 0 or not routes:
            self.reserve(routes, -1)
            return None
        return routes

    def occupy(self, job, name, server, sign):
        self.cpu[server] -= sign * whole(job.vnfs[name].cpu)
        self.mem[server] -= sign * whole(job.vnfs[name].mem)
        self.count[server] += sign

    def take_off(self, job, names):
        for name in names:
            self.occupy(job, name, job.placement.pop(name), -1)
        for flow in list(job.routes):
            if flow.source in names or flow.target in names:
                self.reserve(job.routes.pop(flow), -1)

    def put(self, job, group, server):
        """Place the group there and return None, or return the first check that fails."""
        if self.cpu[server] < sum(whole(job.vnfs[name].cpu) for name in group):
            return "cpu"
        if self.mem[server] < sum(whole(job.vnfs[name].mem) for name in group):
            return "memory"
        for name in group:
            job.placement[name] = server
            self.occupy(job, name, server, 1)
        new = [f for f in job.request.flows if f not in job.routes and None not in job.ends(f)]

        def at_best(flow):
            source, target = job.ends(flow)
            if flow not in new:
                return job.routed_latency(flow)
            return self.distance(*((target, source) if flow.source in group else (source, target)))[
                0
            ]

        failure = None
        if any(at_best(flow) == math.inf for flow in new):
            failure = "unreachable"
        elif not job.in_time(at_best):
            failure = "latency"
        else:
            for flow in new:
                job.routes[flow] = self.route(*job.ends(flow), job.rate(flow)) or []
                if not job.routes[flow] or not job.in_time(job.routed_latency):
                    failure = "bandwidth"
                    break
        if failure:
            self.take_off(job, group)
        return failure

    def ranked(self, job, group, path, position):
        share = 1 - math.log10(job.request.latency_limit_ms) / 3
        preferred = "edge" if position < math.ceil(round(len(path) * share, 9)) else "core"

        def nearness(server):
            if self.put(job, group, server.name):
                return FAR
            inflow = job.flows[(IN, *path)[position], path[position]]
            latency = max(latency for _, _, latency in job.routes[inflow])
            self.take_off(job, group)
            exit_ = job.flows[path[-1], OUT].at
            onward = self.distance(exit_, server.name) if exit_ else (0, 0)
            return latency[0] + onward[0], latency[1] + onward[1]

        def key(server):
            used, room = (
                self.count[server.name] > 0,
                (-self.cpu[server.name], -self.mem[server.name]),
            )
            if self.style == "aia":
                return used, server.tier != preferred, room
            if self.style == "core":
                return server.tier != "core", room
            return self.style == "gus" and not used, nearness(server)

        return [server.name for server in sorted(self.servers, key=key)]

    def place_group(self, job, run, path):
        group = [name for name in run if name not in job.placement]
        if not group:
            return None
        pinned = [job.placement[name] for name in run if name in job.placement]
        failures = set()
        for server in pinned[:1] or self.ranked(job, group, path, path.index(run[0])):
            failures.add(self.put(job, group, server))
            if None in failures:
                return None
        order = ("bandwidth", "latency", "unreachable", "memory", "cpu")
        return min(failures, key=order.index).replace("unreachable", "bandwidth")

    def place_path(self, job, path):
        new = [name for name in path if name not in job.placement]
        runs, reason = [[name] for name in path], None
        while failure := next(filter(None, (self.place_group(job, r, path) for r in runs)), None):
            reason = reason or failure
            self.take_off(job, [name for name in new if name in job.placement])
            joinable = [
                n
                for n in range(len(runs) - 1)
                if len({job.placement[v] for v in runs[n] + runs[n + 1] if v not in new}) < 2
            ]
            if not joinable:
                return reason
            n = max(joinable, key=lambda n: job.rate(job.flows[runs[n][-1], runs[n + 1][0]]))
            runs[n : n + 2] = [runs[n] + runs[n + 1]]
        return None

    def place_all(self, requests):
        """Yield each request's Job, with None or the reason for its rejection."""

        def yield_of(request):
            egress = request.rate_mbps * sum(f.share for f in request.flows if f.target == OUT)
            return egress / sum(vnf.cpu + vnf.mem for vnf in request.vnfs)

        if self.style == "aia":
            requests = sorted(requests, key=yield_of, reverse=True)
        for request in requests:
            job = Job(request)
            reason = next(filter(None, (self.place_path(job, path) for path in job.paths)), None)
            if reason:
                self.take_off(job, list(job.placement))
            yield job, reason

    def move(self, serving, budget, accept=None):
        tier = {server.name: server.tier for server in self.servers}
        candidates = [
            (tier[job.placement[vnf.name]] == "core", vnf.cpu + vnf.mem, job, vnf.name)
            for job in serving
            for vnf in job.request.vnfs
            if (vnf.name, OUT) in job.flows
        ]
        for _, size, job, name in sorted(candidates, key=lambda each: each[:2]):
            source, routes = job.placement[name], dict(job.routes)
            self.take_off(job, [name])
            keys = {
                s: (tier[s] == "edge", self.hops(source, s), self.distance(source, s))
                for s in tier
                if s != source
            }
            legal = (s for s in sorted(keys, key=keys.get) if not self.put(job, [name], s))
            if target := next(legal, None):
                cost = self.scenario.migration_mbps_per_unit * keys[target][1] * size
                if cost <= budget + 1e-9 and (accept is None or accept(job, name)):
                    return job, name, target
                self.take_off(job, [name])
            job.placement[name] = source
            self.occupy(job, name, source, 1)
            for flow in routes.keys() - job.routes.keys():
                job.routes[flow] = routes[flow]
                self.reserve(routes[flow], 1)
            if target and accept is None:
                break
        return None

    def throughput(self, jobs):
        alpha = {
            s.name: Interference().alpha(
                1 - self.cpu[s.name] / whole(s.cpu),
                1 - self.mem[s.name] / whole(s.mem),
                self.count[s.name],
            )
            for s in self.servers
        }
        return sum(
            path_throughput(job.request, path, job.placement, alpha, self.scenario.path_loss)
            for job in jobs
            for path in job.paths
        )


def layout(job):
    routes = [
        (flow.source, flow.target, nodes)
        for flow in job.request.flows
        for nodes, _, _ in job.routes[flow]
    ]
    return dict(job.placement), routes


def plain_run(scenario, algorithm):
    """The admissions, changed reasons and moves, in order, in the form of `events_of`."""
    style = {"sph": "sph", "ol+s": "sph", "gus": "gus", "ol+g": "core"}.get(algorithm, "aia")
    plain, serving, waiting, reasons, events, unspent = Plain(scenario, style), [], [], {}, [], 0

    def place(slot, requests):
        for job, reason in plain.place_all(list(requests)):
            name = job.request.name
            if reason is None:
                serving.append(job)
                waiting.remove(job.request)
                events.append((slot, name, *layout(job)))
            elif reasons.get(name) != reason:
                reasons[name] = reason
                events.append((slot, name, reason))

    def raises_throughput(before, spent, job, name):
        admitted = [new for new, reason in plain.place_all(list(waiting)) if reason is None]
        after = plain.throughput(serving + admitted)
        for new in admitted:
            plain.take_off(new, list(new.placement))
        return (job, name) not in spent and after > before + 1e-7

    def move_and_retry(slot, budget, accept=None):
        moved = plain.move(serving, budget, accept)
        if moved:
            events.append((slot, moved[0].request.name, *moved[1:], *layout(moved[0])))
            place(slot, waiting)
        return moved

    for slot in range(scenario.slots):
        for job in [j for j in serving if j.request.arrival + j.request.duration <= slot]:
            serving.remove(job)
            plain.take_off(job, list(job.placement))
        earlier = [request for request in waiting if request.arrival + request.duration > slot]
        arrivals = [request for request in scenario.requests if request.arrival == slot]
        waiting[:] = earlier + arrivals
        place(slot, arrivals)
        unspent += sum(request.rate_mbps for request in waiting if request.arrival == slot)
        if algorithm == "on+a+retry":
            place(slot, earlier)
        elif algorithm == "ot+a":
            spent = []
            while waiting and len(spent) < 5:
                accept = partial(raises_throughput, plain.throughput(serving), spent)
                if not (moved := move_and_retry(slot, math.inf, accept)):
                    break
                spent.append(moved[:2])
        elif algorithm.startswith("ol") and move_and_retry(slot, unspent / scenario.eta):
            unspent = 0
    return events


def events_of(records):
    """The same, from the controller's records."""
    events = []
    for record in records:
        for decision in record.decisions:
            kind, head = type(decision).__name__, (record.slot, decision.request)
            if kind == "Rejected":
                events.append((*head, decision.reason))
            elif kind in ("Admitted", "Migrated"):
                move = (decision.vnf, decision.target) if kind == "Migrated" else ()
                routes = [(r.source, r.target, r.nodes) for r in decision.deployment.routes]
                events.append((*head, *move, dict(decision.deployment.placement), routes))
    return events
