"""Takes users' own kinds into a running slice, after trying each on packets."""

import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from controller.engine.backend import RequestMeasurement
from controller.model.emulation_settings import CustomKind, Payload
from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from controller.model.scenario import Scenario
from controller.openflow import addresses
from testbed.catalog import packet_rates
from testbed.catalog.permissions import asked_permissions
from testbed.emulator.host.channel import NoAnswer
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.output import log_name

START_SECONDS = 15.0
_PROBE_PPS, _WINDOW_SECONDS, _MARKER_SECONDS = 200, 0.2, 1.0


class Deliveries:
    """A kind can pass its probe and still deliver nothing, as when it outgrows its limits."""

    def __init__(self, kinds: Collection[str]) -> None:
        self._kinds, self._sent, self._delivered = kinds, Counter[str](), Counter[str]()

    def count(self, services: Sequence[Service], slot: Mapping[str, RequestMeasurement]) -> None:
        for request in (service.request for service in services):
            for kind in {vnf.kind for vnf in request.vnfs}:
                self._sent[kind] += slot[request.name].sent
                self._delivered[kind] += slot[request.name].delivered

    def check(self) -> None:
        for kind in self._kinds:
            if self._sent[kind] and not self._delivered[kind]:
                raise OlaiaError(
                    f"the requests with kind {kind} delivered none of their "
                    f"{self._sent[kind]:,} packets; see the VNFs' output under logs/"
                )


def adopt_scenario_kinds(running: RunningSlice, scenario: Scenario) -> list[str]:
    """Adopt the kinds that a scenario uses, each tried with the traffic that it will get."""
    requests = served_requests(scenario)
    used = {vnf.kind for request in requests for vnf in request.vnfs}
    over_udp = (r for r in requests if not r.traffic or r.traffic.protocol != "tcp")
    over_tcp = used - {vnf.kind for request in over_udp for vnf in request.vnfs}
    kinds = [kind for kind in scenario.kinds if kind.name in used]
    size, payload = packet_rates.frame_bytes(scenario), scenario.traffic.payload or "vehicle"
    return adopt_kinds(running, kinds, size, payload, over_tcp)


def adopt_kinds(
    running: RunningSlice,
    kinds: Sequence[CustomKind],
    frame_bytes: int = 200,
    payload: Payload = "vehicle",
    over_tcp: Collection[str] = (),
) -> list[str]:
    """Returns what the user must be told. Raises OlaiaError if nothing crosses one of them."""
    notes: list[str] = []
    for kind in kinds:
        running.containers.kernel_kinds.discard(kind.name)
        running.containers.slow_starts_s.pop(kind.name, None)
        notes += _describe_grants(running, kind)
        running.kinds[kind.name] = replace(kind, passes_markers=False)  # until it has shown that
        server = running.network.slice.servers[0]
        vnf = Vnf(kind.name, kind.name, server.cpu, 1, 0)
        service = running.place_chain("the probe", [(vnf, server.name)])
        with running.serving([service]):
            if tcp := kind.name in over_tcp:
                running.send(service, _PROBE_PPS, payload=payload, connections=1)
            else:
                running.send(service, _PROBE_PPS, frame_bytes, payload, reply_every=3)
            _await_packets(running, service, kind, "TCP" if tcp else "UDP")
            notes += _findings(running, service, kind)
    return notes


def _describe_grants(running: RunningSlice, kind: CustomKind) -> Iterator[str]:
    for source, target in kind.files:
        copy = running.containers.file_copies.of(source)
        count = f"{copy.files:,} file{'s' * (copy.files != 1)}, {copy.bytes:,} bytes"
        yield f"Kind {kind.name} gets a copy of {source} as {target} ({count})."
    if permissions := asked_permissions(kind):
        yield f"Kind {kind.name} is allowed {', '.join(permissions)}."


def _await_packets(
    running: RunningSlice, service: Service, kind: CustomKind, protocol: str
) -> None:
    (instance,), containers = service.instances.values(), running.containers
    began, sent = time.monotonic(), 0
    while (waited_s := time.monotonic() - began) < START_SECONDS:
        if instance.has_died():
            raise containers.death(instance)
        counts = running.measure(_WINDOW_SECONDS, _WINDOW_SECONDS).forward(service)
        if counts.delivered:
            containers.slow_starts_s[kind.name] = 1.5 * waited_s
            return
        sent += sum(counts.lane_sent)
    log = containers.last_output(instance)
    raise OlaiaError(
        f"nothing crosses kind {kind.name}: none of {sent:,} {protocol} packets into "
        f"{kind.ports[0]} reached the server in {START_SECONDS:g} s. {_advice(kind)}\n"
        + (f"Its log, logs/{log_name(instance)}, ends:\n{log}" if log else "It printed nothing.")
    )


def _advice(kind: CustomKind) -> str:
    if not kind.addresses:
        return f"It must send them out of {kind.ports[1]}; if it routes, give it `addresses`."
    if not any(name.endswith("forward") or "forwarding" in name for name, _ in kind.sysctls):
        return "To route in the kernel, it needs `sysctls: {net.ipv4.ip_forward: 1}`."
    return f"It must let them pass from {addresses.PROBE_IP} to {addresses.SERVER_RANGE}."


def _findings(running: RunningSlice, service: Service, kind: CustomKind) -> Iterator[str]:
    (instance,) = service.instances.values()
    replies = running.measure(_WINDOW_SECONDS, 1, all_replies=True).replies(service)
    if replies.sent and not replies.delivered:
        yield f"Warning: no reply crosses kind {kind.name} from its port {kind.ports[1]}."
    if kind.passes_markers:
        try:
            tags = [addresses.marker_tag(port) for port in instance.ports]
            running.delay_line.call("probe", _MARKER_SECONDS, stages=[tags])
            running.kinds[kind.name] = kind
        except NoAnswer:
            yield (
                f"Kind {kind.name} does not pass marker frames both ways, so it runs as with "
                f"passes_markers: false, and a move may lose packets."
            )
    # What crosses while all its processes are frozen is the kernel's work, however that is set up.
    with running.containers.frozen(instance):
        unaided = running.measure(_WINDOW_SECONDS, _WINDOW_SECONDS).forward(service)
    if unaided.delivered:
        running.containers.kernel_kinds.add(kind.name)
        yield (
            f"Warning: kind {kind.name} forwards in the kernel, outside its CPU limit. That work "
            f"is not counted as its CPU use, and its figures say nothing about interference."
        )
