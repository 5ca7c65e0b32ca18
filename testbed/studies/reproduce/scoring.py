"""Score a run under the rules that its slot records lack.

The paper's algorithms never look at the path_loss rule, so one run serves for all rules.
"""

import math
from dataclasses import dataclass, replace

from controller.engine.records import Admitted, Migrated, Released, SlotRecord
from controller.model.graph import ideal_throughput_mbps, path_rates, paths
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.throughput import LOSS_RULES

RULES = ("paper", "per-vnf", "bottleneck")
NO_INTERFERENCE = "none"  # every α is 1: an ablation, not a rule

_Paths = list[tuple[list[int], float]]  # VNFs by index, and the share of the rate that leaves


@dataclass(frozen=True, slots=True)
class _Served:
    request: Request
    hosts: list[int]
    paths: _Paths


class Rescorer:
    """Feed it every slot of a run of `scenario`, whose own rule is `paper`."""

    def __init__(self, scenario: Scenario, interference: Interference) -> None:
        self._interference = interference
        self._requests = {request.name: request for request in scenario.requests}
        self._servers = scenario.slice.servers
        self._index = {server.name: index for index, server in enumerate(self._servers)}
        self._alpha = [1.0] * len(self._servers)
        self._tenants: list[dict[str, _Served]] = [{} for _ in self._servers]
        self._shapes: dict[tuple[object, ...], _Paths] = {}
        self._served: dict[str, _Served] = {}
        self._per_vnf_mbps: dict[str, float] = {}
        self._ideal_mbps: dict[str, float] = {}

    def throughputs_mbps(self, record: SlotRecord) -> dict[str, float]:
        changed: set[int] = set()
        for decision in record.decisions:
            if isinstance(decision, Released | Migrated):
                changed.update(self._remove(decision.request))
            if isinstance(decision, Admitted | Migrated):
                changed.update(self._add(decision))
        touched = {}
        for server in changed:
            self._alpha[server] = self._alpha_of(server)
            touched.update(self._tenants[server])
        rule = LOSS_RULES["per-vnf"]
        for name, served in touched.items():
            total = 0.0
            for path, share in served.paths:
                total += share * rule(path, served.hosts, self._alpha)
            self._per_vnf_mbps[name] = total * served.request.rate_mbps
        return {
            "paper": record.throughput_mbps,
            "per-vnf": math.fsum(self._per_vnf_mbps.values()),
            "bottleneck": record.bottleneck_throughput_mbps,
            NO_INTERFERENCE: math.fsum(self._ideal_mbps.values()),
        }

    def _add(self, decision: Admitted | Migrated) -> list[int]:
        request, placement = self._requests[decision.request], decision.deployment.placement
        hosts = [self._index[placement[vnf.name]] for vnf in request.vnfs]
        served = self._served[request.name] = _Served(request, hosts, self._paths_of(request))
        self._ideal_mbps[request.name] = ideal_throughput_mbps(request)
        for server in served.hosts:
            self._tenants[server][request.name] = served
        return served.hosts

    def _paths_of(self, request: Request) -> _Paths:
        """Requests have few shapes, so each is worked out once."""
        names = [vnf.name for vnf in request.vnfs]
        shape = (*names, *((flow.source, flow.target, flow.share) for flow in request.flows))
        if shape not in self._shapes:
            shares = path_rates(replace(request, rate_mbps=1.0))
            self._shapes[shape] = [
                ([names.index(name) for name in path], each[-1])
                for path, each in zip(paths(request), shares, strict=True)
            ]
        return self._shapes[shape]

    def _remove(self, name: str) -> list[int]:
        served = self._served.pop(name)
        del self._ideal_mbps[name]
        self._per_vnf_mbps.pop(name, None)
        for server in served.hosts:
            self._tenants[server].pop(name, None)
        return served.hosts

    def _alpha_of(self, index: int) -> float:
        cpu, mem, count = 0.0, 0.0, 0
        for served in self._tenants[index].values():
            for vnf, host in zip(served.request.vnfs, served.hosts, strict=True):
                if host == index:
                    cpu, mem, count = cpu + vnf.cpu, mem + vnf.mem, count + 1
        server = self._servers[index]
        return self._interference.alpha(cpu / server.cpu, mem / server.mem, count)
