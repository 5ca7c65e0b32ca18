"""A request by index and in ticks, as the algorithms need it."""

from collections.abc import Mapping

from controller.model import graph
from controller.model.request import IN, OUT, Request
from controller.model.units import to_ticks

# What to_ticks rounds away, and HOP_TICKS adds, must not break a limit that is met exactly.
_LATENCY_GRACE_TICKS = 0.5


class Demand:
    """VNFs take the first indices of the flows' ends; the fixed nodes in `anchors` follow."""

    __slots__ = (
        "anchors",
        "cpu",
        "end",
        "ends",
        "flows_at",
        "ideal_mbps",
        "index",
        "last_vnfs",
        "limit",
        "mem",
        "path_flows",
        "path_latency",
        "path_mbps",
        "paths",
        "paths_through",
        "rates",
        "request",
        "size",
        "slack",
        "yield_",
    )

    def __init__(self, request: Request, node_index: Mapping[str, int]) -> None:
        vnfs, flows = request.vnfs, request.flows
        self.request = request
        self.end = request.arrival + request.duration  # Eq. 1: the first slot outside its window
        self.index = index = {vnf.name: number for number, vnf in enumerate(vnfs)}
        self.cpu = [to_ticks(vnf.cpu) for vnf in vnfs]
        self.mem = [to_ticks(vnf.mem) for vnf in vnfs]
        self.size = [vnf.cpu + vnf.mem for vnf in vnfs]
        self.rates = [to_ticks(request.rate_mbps * flow.share) for flow in flows]
        self.ideal_mbps = graph.ideal_throughput_mbps(request)
        size = sum(self.size)
        self.yield_ = self.ideal_mbps / size if size else float("inf")  # Eq. 16

        self.anchors = [node_index[request.ingress]]
        self.ends: list[tuple[int, int]] = []
        self.flows_at: list[list[int]] = [[] for _ in vnfs]
        for number, flow in enumerate(flows):
            source = len(vnfs) if flow.source == IN else index[flow.source]
            if flow.target != OUT:
                target = index[flow.target]
            elif flow.at is None:
                target = source
            else:
                target = len(vnfs) + len(self.anchors)
                self.anchors.append(node_index[flow.at])
            self.ends.append((source, target))
            if source != target:
                for end in (source, target):
                    if end < len(vnfs):
                        self.flows_at[end].append(number)

        flow_index = {(flow.source, flow.target): number for number, flow in enumerate(flows)}
        named_paths = sorted(graph.paths(request), key=len, reverse=True)
        self.paths = [[index[name] for name in path] for path in named_paths]  # longest first
        self.last_vnfs = {path[-1] for path in self.paths}
        self.path_flows = [
            [flow_index[step] for step in zip((IN, *path), (*path, OUT), strict=True)]
            for path in named_paths
        ]
        self.paths_through: list[list[int]] = [[] for _ in flows]
        for number, path_flows in enumerate(self.path_flows):
            for flow_number in path_flows:
                self.paths_through[flow_number].append(number)
        # Eq. 8: a path's part of its flow to OUT.
        self.path_mbps = [
            request.rate_mbps * flows[path[-1]].share / len(self.paths_through[path[-1]])
            for path in self.path_flows
        ]
        latencies = [to_ticks(vnf.latency_ms) for vnf in vnfs]
        self.limit = to_ticks(request.latency_limit_ms) + _LATENCY_GRACE_TICKS
        self.path_latency = [sum([latencies[vnf] for vnf in path]) for path in self.paths]
        # Eq. 11, 12: what each path may spend on its routes.
        self.slack = [self.limit - latency for latency in self.path_latency]
