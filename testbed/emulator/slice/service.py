"""A request in service: its containers, its rules and its place in the delay line."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from controller.model.deployment import Deployment
from controller.model.errors import OlaiaError
from controller.model.graph import topological_order
from controller.model.request import Request, Vnf
from controller.openflow import addresses, rules
from controller.openflow.buckets import alike_blocks, lanes, route_buckets
from controller.openflow.rules import DirectedFlow, Leg
from testbed.catalog.packet_rates import gain
from testbed.emulator.host.channel import DYING_SECONDS, NoAnswer
from testbed.emulator.network.impairments import path_conditions, routes_of
from testbed.emulator.network.mininet_slice import interface_packets
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.vnfs.instance import Instance
from testbed.emulator.vnfs.ports import addressed_to_routers

_FIRST_PROBE_SECONDS, _PROBE_SECONDS = 0.5, 30.0
_BLIND_START_SECONDS = 1.5  # for a VNF that gives no sign of being ready
_QUIET_SECONDS = 0.05


@dataclass(frozen=True)
class Layout:
    """One version of a request's way through the slice, whose rules the switches have."""

    number: int
    cookie: int
    deployment: Deployment
    instances: Mapping[str, Instance]
    legs: Mapping[DirectedFlow, Leg]


class Service:
    """Inert until `RunningSlice.start`."""

    def __init__(self, running: Infrastructure, request: Request, deployment: Deployment) -> None:
        self.running, self.request, self.deployment = running, request, deployment
        self.stream = next(running.streams) % addresses.STREAMS
        self.lanes = lanes(request)
        self.instances = {vnf.name: self._first_instance(vnf) for vnf in request.vnfs}
        self.standbys: dict[str, Instance] = {}  # started ahead of a move, by VNF
        self.layout: Layout | None = None
        self.reports: dict[str, dict[str, Any]] = {name: {} for name in self.instances}
        self.packets_sent = 0  # once its traffic has stopped
        self.latency_s = 0.0  # of its slowest path, in wall time
        self._generations = count()

    def _first_instance(self, vnf: Vnf) -> Instance:
        running = self.running
        settings = running.ids_rules.settings(vnf.rules)
        settings |= {"gain": gain(self.request, vnf.name), "extra_work": running.work != "own"}
        budget = running.budget(self.deployment.placement[vnf.name])
        return Instance(self.request.name, vnf, budget, settings, running.kinds.get(vnf.kind))

    def successor(self, vnf: str, server: str) -> Instance:
        """An instance like the one in service, yet to be started."""
        old, budget = self.instances[vnf], self.running.budget(server)
        return Instance(old.request, old.vnf, budget, old.settings, old.custom, old.queue)

    def start_standbys(self, servers: Mapping[str, str]) -> None:
        """For built-in VNFs that will move to these servers, and perhaps back.

        Adding or removing a port stalls the user-space switch; a move to a standby does neither.
        """
        standbys = {vnf: self.successor(vnf, server) for vnf, server in servers.items()}
        self.standbys |= standbys
        self.running.containers.start(list(standbys.values()), self.running.sizing)

    @property
    def replays(self) -> bool:
        return bool(self.request.traffic and self.request.traffic.pcap)

    @property
    def only_instance(self) -> Instance:
        (instance,) = self.instances.values()
        return instance

    @property
    def all_instances(self) -> list[Instance]:
        return [*self.standbys.values(), *self.instances.values()]  # the last report counts

    def open(self) -> None:
        """Give it its place in the delay line and its rules, once its containers run."""
        self.running.delay_line.call(
            "open", stream=self.stream, lanes=[lane.buckets for lane in self.lanes]
        )
        self.release(self.add_layout(self.deployment, self.instances))

    def close(self) -> None:
        """Leave the delay line, and take the VNFs' last counts."""
        if self.layout:
            self.running.delay_line.call("close", stream=self.stream)
        for instance in self.all_instances:
            self.retire(instance)

    def add_layout(self, deployment: Deployment, instances: Mapping[str, Instance]) -> Layout:
        """No packet takes it until `release`."""

        def port(name: str, towards_server: bool) -> int | None:
            return instances[name].ports[towards_server] if name in instances else None

        running = self.running
        hops = [DirectedFlow(f, reply) for f in self.request.flows for reply in (False, True)]
        legs = {
            hop: Leg(
                next(running.numbers),
                routes_of(hop.flow, deployment),
                port(hop.sender, not hop.reply),
                port(hop.receiver, hop.reply),
            )
            for hop in hops
        }
        number, generation = next(running.numbers), next(self._generations)
        steering = rules.layout_rules(
            running.fabric, self.stream, self.lanes, legs, number, generation, self.replays
        )
        (cookie,) = running.steering.add(
            [addressed_to_routers(steering, running.fabric, instances.values())]
        )
        return Layout(number, cookie, deployment, dict(instances), legs)

    def hold(self) -> None:
        """The delay line keeps its packets, both ways, until `release`."""
        self.running.delay_line.call("hold", stream=self.stream)

    def release(self, layout: Layout) -> None:
        """From now on its packets take this layout."""
        running, own = self.running, [name for name, i in layout.instances.items() if i.custom]
        conditions = path_conditions(
            running.fabric, self.request, self.lanes, layout.deployment, running.latency_scale, own
        )
        running.delay_line.call("release", stream=self.stream, layout=layout.number, **conditions)
        self.layout, self.deployment = layout, layout.deployment
        self.instances, self.latency_s = dict(layout.instances), max(conditions["delays_s"])

    def blocks(self, coming: Deployment) -> list[range]:
        """Of buckets that take one way through the slice, both now and under `coming`."""
        sets = []
        for flow in self.request.flows:
            for deployment in (self.deployment, coming):
                rates = [route.rate_mbps for route in routes_of(flow, deployment)]
                sets += route_buckets(flow, self.lanes, rates)
        return alike_blocks(sets)

    def await_ready(self, instances: Sequence[Instance]) -> None:
        """Wait for a marker to cross each of these VNFs, both ways."""
        if not all(instance.passes_markers for instance in instances):
            time.sleep(_BLIND_START_SECONDS)
        tags = [addresses.marker_tag(p) for i in instances if i.passes_markers for p in i.ports]
        timeout_s, deadline = _FIRST_PROBE_SECONDS, time.monotonic() + _PROBE_SECONDS
        while time.monotonic() < deadline:
            for instance in instances:
                if instance.has_died():
                    raise self.running.containers.death(instance)
            with suppress(NoAnswer):
                self.running.delay_line.call("probe", timeout_s, stages=[tags])
                return
            timeout_s *= 1.5
        custom = [i.vnf.kind for i in instances if i.custom and i.passes_markers]
        hint = (
            f"; if kind {custom[0]} forwards only IP, set passes_markers: false" if custom else ""
        )
        raise OlaiaError(f"no marker frame came through the VNFs of {self.request.name}{hint}")

    def routed_lanes(self, deployment: Deployment) -> set[int]:
        """A late request's other lanes end at the flow that has no route."""
        return {
            index
            for index, lane in enumerate(self.lanes)
            if all(routes_of(flow, deployment) for flow in lane.flows)
        }

    def lift_limits(self) -> None:
        """Free its VNFs from their servers' CPU limits, until `enforce_budgets`."""
        for instance in self.instances.values():
            instance.lift_limit()

    def flush(self, timeout_s: float = _PROBE_SECONDS, flowing: bool = False) -> None:
        """Wait until the packets that have left the delay line have left the slice too.

        While more are `flowing`, a VNF that passes no markers gives no sign, and is left out.
        """
        # A marker can overtake the packets in its own batch of the switch; the next cannot.
        stages = [[addresses.FENCE_TAG]]
        order = [self.instances[name] for name in topological_order(self.request)]
        for both_ways in zip(order, reversed(order), strict=True):
            alive = [(side, i) for side, i in enumerate(both_ways) if not i.has_died()]
            for instance in (i for _, i in alive if not (i.passes_markers or flowing)):
                self.running.delay_line.call("probe", timeout_s, stages=stages)
                stages = []
                _await_silence(instance, timeout_s)
            stages.append([addresses.marker_tag(i.ports[s]) for s, i in alive if i.passes_markers])
        self.running.delay_line.call("probe", timeout_s, stages=stages)

    def drain(self) -> None:
        """Wait until the packets that were sent so far have left the slice."""
        self.running.delay_line.call("emptied", _PROBE_SECONDS + self.latency_s, stream=self.stream)
        self.flush()

    def retire(self, instance: Instance) -> None:
        """Take an instance's last counts, and add those of the instances before it."""
        if instance.pidfd < 0:
            return
        instance.lift_limit()
        try:
            report, earlier = instance.channel.call("finish"), self.reports[instance.vnf.name]
        except OlaiaError:
            if instance.has_died(DYING_SECONDS):
                return  # and its counts with it
            raise
        for key in ("totals", "dropped"):
            if key in report:
                report[key] = dict(Counter(report[key]) + Counter(earlier.get(key, {})))
        if earlier.get("queue_drops"):
            report["queue_drops"] += earlier["queue_drops"]
        if "alerts" in report:
            report["alerts"] = earlier.get("alerts", []) + report["alerts"]
        self.reports[instance.vnf.name] = report


def _await_silence(instance: Instance, timeout_s: float) -> None:
    """The only sign that a VNF which passes no markers is empty."""
    deadline, counted = time.monotonic() + timeout_s, None
    while time.monotonic() < deadline:
        before, counted = counted, [interface_packets()[name] for name in instance.interfaces]
        if counted == before:
            return
        time.sleep(_QUIET_SECONDS)
