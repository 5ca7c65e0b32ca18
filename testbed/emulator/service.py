"""A request in service: its containers, its rules and its gates in the delay line."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from controller.model.deployment import Deployment, Route
from controller.model.errors import OlaiaError
from controller.model.graph import topological_order
from controller.model.request import IN, Flow, Request
from controller.openflow import addresses, rules
from controller.openflow.buckets import alike_blocks, lanes, route_buckets
from controller.openflow.rules import Hop
from testbed.emulator.channel import NoAnswer
from testbed.emulator.instance import DYING_SECONDS, Instance
from testbed.emulator.lab import Lab
from testbed.inputs.text import read_text

_FIRST_PROBE_SECONDS, _PROBE_SECONDS = 0.5, 30.0
_BLIND_START_SECONDS = 1.5  # for a VNF that gives no sign of being ready


@dataclass(frozen=True)
class Leg:
    """A hop's way across the slice. `delay_s` is what the delay line adds."""

    number: int
    routes: tuple[Route, ...]
    delay_s: float
    latency_s: float

    @property
    def tag(self) -> str:
        return rules.leg_tag(self.number, len(self.routes))

    @property
    def route_tags(self) -> list[str]:
        return [addresses.route_tag(self.number, index) for index in range(len(self.routes))]


def routes_of(flow: Flow, deployment: Deployment) -> tuple[Route, ...]:
    return tuple(r for r in deployment.routes if (r.source, r.target) == (flow.source, flow.target))


def gain(request: Request, vnf: str) -> float:
    """Shares out ÷ shares in."""
    out = sum(flow.share for flow in request.flows if flow.source == vnf)
    return out / sum(flow.share for flow in request.flows if flow.target == vnf)


class Service:
    """Inert until `deploy`."""

    def __init__(self, lab: Lab, request: Request, deployment: Deployment) -> None:
        self.lab, self.request, self.deployment = lab, request, deployment
        self.stream = next(lab.streams) % addresses.STREAMS
        self.lanes = lanes(request)
        self.vnfs = {vnf.name: vnf for vnf in request.vnfs}
        hops = [Hop(flow, reply) for flow in request.flows for reply in (False, True)]
        self.gates = {hop: next(lab.numbers) for hop in hops}
        self.instances = {name: self.new_instance(name, deployment) for name in self.vnfs}
        self.legs = self.new_legs(hops, deployment)
        self.cookies: dict[object, int] = {}
        self.reports: dict[str, dict[str, Any]] = {name: {} for name in self.vnfs}

    def new_instance(self, vnf: str, deployment: Deployment) -> Instance:
        spec, budget = self.vnfs[vnf], self.lab.budget(deployment.placement[vnf])
        rules_text = read_text(Path(spec.rules)) if spec.rules else None
        settings = {"gain": gain(self.request, vnf), "rules": rules_text}
        return Instance(self.request.name, spec, budget, settings, self.lab.kinds.get(spec.kind))

    def new_legs(self, hops: Iterable[Hop], deployment: Deployment) -> dict[Hop, Leg]:
        legs = {}
        for hop in hops:
            routes = routes_of(hop.flow, deployment)
            links_ms = max(
                sum(self.lab.fabric.wire(a, b).link.latency_ms for a, b in pairwise(route.nodes))
                for route in routes
            )
            vnf_ms = self.vnfs[hop.receiver].latency_ms if hop.receiver in self.vnfs else 0.0
            line_ms = vnf_ms + (links_ms if self.lab.ovs.datapath == "user" else 0.0)
            to_seconds = self.lab.latency_scale / 1000
            number = next(self.lab.numbers)
            legs[hop] = Leg(number, routes, line_ms * to_seconds, (links_ms + vnf_ms) * to_seconds)
        return legs

    def rules_for(
        self, instances: Iterable[Instance], legs: Mapping[Hop, Leg]
    ) -> dict[object, Iterable[rules.Rule]]:
        """The rules of these instances, and of these legs, which lead to them where they can."""
        fabric, groups = self.lab.fabric, dict[object, Iterable[rules.Rule]]()
        receivers = dict(self.instances)
        for instance in instances:
            receivers[instance.vnf.name] = instance
            dpid = fabric.dpids[instance.budget.server.name]
            groups[instance] = rules.instance_rules(
                self.stream, self.lanes, self.gates, instance.vnf.name, dpid, instance.ports
            )
        for hop, leg in legs.items():
            port = receivers[hop.receiver].ports[hop.reply] if hop.receiver in receivers else None
            groups[leg] = rules.leg_rules(
                fabric, self.stream, self.lanes, hop, leg.number, leg.routes, port
            )
        return groups

    def blocks(self, coming: Deployment) -> list[range]:
        """Of buckets that take one way through the slice, both now and under `coming`."""
        sets = []
        for flow in self.request.flows:
            for deployment in (self.deployment, coming):
                rates = [route.rate_mbps for route in routes_of(flow, deployment)]
                sets += route_buckets(flow, self.lanes, rates)
        return alike_blocks(sets)

    def install(self, groups: Mapping[object, Iterable[rules.Rule]]) -> None:
        self.cookies.update(zip(groups, self.lab.steering.add(groups.values()), strict=True))

    def uninstall(self, owners: Iterable[object]) -> None:
        self.lab.steering.remove([self.cookies.pop(o) for o in owners if o in self.cookies])

    def gate_settings(self, legs: Mapping[Hop, Leg]) -> list[tuple[str, str, float]]:
        return [
            (addresses.gate_tag(self.gates[h]), leg.tag, leg.delay_s) for h, leg in legs.items()
        ]

    def probe(self, legs: Mapping[Hop, Leg], crossed: Iterable[Instance]) -> None:
        """Wait for a marker to cross each leg, and these VNFs: a barrier does not promise that."""
        instances = list(crossed)
        names = {instance.vnf.name for instance in instances if instance.passes_markers}
        through: list[str] = []
        fences: list[str] = []
        for hop, leg in legs.items():
            (through if hop.receiver in names else fences).extend(leg.route_tags)
        timeout_s = _FIRST_PROBE_SECONDS + max(leg.latency_s for leg in legs.values())
        deadline = time.monotonic() + _PROBE_SECONDS + timeout_s
        while time.monotonic() < deadline:
            for instance in instances:
                if instance.has_died():
                    raise self.lab.containers.death(instance)
            with suppress(NoAnswer):
                self.lab.line.call("probe", timeout_s, through=through, fences=fences)
                return
            timeout_s *= 1.5
        custom = [i.vnf.kind for i in instances if i.custom and i.passes_markers]
        hint = (
            f"; if kind {custom[0]} forwards only IP, set passes_markers: false" if custom else ""
        )
        raise OlaiaError(f"no marker frame came through the VNFs of {self.request.name}{hint}")

    def await_ready(self, legs: Mapping[Hop, Leg], instances: Sequence[Instance]) -> None:
        if not all(instance.passes_markers for instance in instances):
            time.sleep(_BLIND_START_SECONDS)
        self.probe(legs, instances)

    def reroute(self, deployment: Deployment) -> None:
        """Around a failed link. What is on the old routes is lost, so nothing is drained."""
        hops = [h for h, leg in self.legs.items() if leg.routes != routes_of(h.flow, deployment)]
        old, new = [self.legs[hop] for hop in hops], self.new_legs(hops, deployment)
        if new:
            self.install(self.rules_for([], new))
            self.probe(new, [])
            self.lab.line.call("release", gates=self.gate_settings(new))
            self.uninstall(old)
        self.legs |= new
        self.deployment = deployment

    def drain(self) -> None:
        """Wait until the packets that are now on their way have left the slice."""
        # The first hop twice: its markers can pass what the delay line has yet to read.
        for name in (IN, IN, *topological_order(self.request)):
            legs = {h: leg for h, leg in self.legs.items() if h.sender == name and not h.reply}
            time.sleep(max(leg.delay_s for leg in legs.values()))  # markers skip the gates
            self.probe(legs, self.instances.values())

    @property
    def latency_s(self) -> float:
        return self.deployment.latency_ms * self.lab.latency_scale / 1000

    def retire(self, instance: Instance) -> None:
        """Take an instance's last counts, and add those of the instances before it."""
        if instance.pidfd < 0:
            return
        instance.budget.lift()
        try:
            report, earlier = instance.channel.call("finish"), self.reports[instance.vnf.name]
        except OlaiaError:
            if instance.has_died(DYING_SECONDS):
                return  # and its counts with it
            raise
        for key in ("totals", "dropped"):
            if key in report:
                report[key] = dict(Counter(report[key]) + Counter(earlier.get(key, {})))
        report["queue_drops"] += earlier.get("queue_drops", 0)
        if "alerts" in report:
            report["alerts"] = earlier.get("alerts", []) + report["alerts"]
        self.reports[instance.vnf.name] = report


def deploy(lab: Lab, services: Sequence[Service]) -> None:
    """All at once, since containers start side by side. No traffic flows yet."""
    if not services:
        return
    lab.containers.start([i for s in services for i in s.instances.values()], lab.sizing)
    for service in services:
        groups = service.rules_for(service.instances.values(), service.legs)
        groups[service] = rules.host_rules(service.stream, service.lanes, service.gates)
        service.install(groups)
        lab.line.call("open", gates=service.gate_settings(service.legs))
    for service in services:
        service.await_ready(service.legs, list(service.instances.values()))


def withdraw(lab: Lab, services: Sequence[Service]) -> None:
    """Stop their traffic first. Afterwards each one's `reports` are complete."""
    for service in services:
        lab.line.call("close", gates=list(map(addresses.gate_tag, service.gates.values())))
        for instance in service.instances.values():
            service.retire(instance)
        service.uninstall(list(service.cookies))
    lab.containers.remove([i for s in services for i in s.instances.values()])
