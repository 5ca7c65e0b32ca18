"""Placements as OpenFlow 1.3 rules.

Each flow of a request makes two hops, one for each direction. A hop has a *gate* in the delay
line, which lasts as long as the request, and a *leg*: its routes across the slice.

    sender or VNF ──gate tag──▶ delay line ──route tag──▶ switches ──▶ next VNF or receiver

No rule is ever changed. A move adds new legs, turns the gates to them and removes the old ones,
so a packet sees the old path or the new one, never a mixture. What matches no rule is dropped.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from controller.model.deployment import Route
from controller.model.request import IN, OUT, Flow
from controller.openflow import addresses
from controller.openflow.buckets import Lane, buckets_of, prefixes, route_buckets
from controller.openflow.fabric import (
    CLIENT_PORT,
    HUB,
    HUB_PORT,
    LINE_PORT,
    SERVER_PORT,
    Fabric,
    Wire,
)

METER_TABLE, CHOICE_TABLE, FORWARD_TABLE = 0, 1, 2
IN_PORT = 0xFFFFFFF8  # OpenFlow drops what is sent to the arrival port by its number
_IPV4 = 0x0800

Match = Mapping[str, int | str | tuple[str, str]]


@dataclass(frozen=True)
class Rule:
    dpid: int
    match: Match = field(default_factory=dict)
    table: int = FORWARD_TABLE
    priority: int = 10
    meter: int | None = None
    tag: str | None = None
    output: int | None = None
    goto: int | None = None


@dataclass(frozen=True)
class Hop:
    """A flow in one direction."""

    flow: Flow
    reply: bool

    @property
    def sender(self) -> str:
        return self.flow.target if self.reply else self.flow.source

    @property
    def receiver(self) -> str:
        return self.flow.source if self.reply else self.flow.target


def base_rules(fabric: Fabric) -> Iterator[Rule]:
    for dpid in (HUB, *fabric.dpids.values()):
        yield Rule(dpid, table=METER_TABLE, priority=0, goto=CHOICE_TABLE)
        yield Rule(dpid, table=CHOICE_TABLE, priority=0, goto=FORWARD_TABLE)
    yield Rule(HUB, {"eth_type": addresses.MARKER_ETHERTYPE}, priority=5, output=LINE_PORT)
    yield Rule(HUB, {"eth_dst": addresses.ANY_GATE}, priority=4, output=LINE_PORT)
    yield Rule(HUB, {"eth_dst": addresses.CLIENT_MAC}, priority=1, output=CLIENT_PORT)
    yield Rule(HUB, {"eth_dst": addresses.SERVER_MAC}, priority=1, output=SERVER_PORT)


def meter_rules(fabric: Fabric) -> Iterator[Rule]:
    """Meter what arrives over a link; a route's own rules meter what leaves."""
    for wire in fabric.wires:
        dpid = fabric.dpids[wire.link.a]
        yield Rule(dpid, {"in_port": wire.port_a}, METER_TABLE, meter=wire.meter, goto=CHOICE_TABLE)


def cut_rules(fabric: Fabric, wire: Wire) -> Iterator[Rule]:
    """Drop what crosses a failed link."""
    for node, port in ((wire.link.a, wire.port_a), (wire.link.b, wire.port_b)):
        yield Rule(fabric.dpids[node], {"in_port": port}, METER_TABLE, priority=100)


def tap_rule(fabric: Fabric, wire: Wire, node: str, tap_port: int) -> Rule:
    """Copy what `node` receives over a link."""
    meter, port = (wire.meter, wire.port_a) if node == wire.link.a else (None, wire.port_b)
    match = {"in_port": port}
    return Rule(fabric.dpids[node], match, METER_TABLE, 50, meter, None, tap_port, CHOICE_TABLE)


def _bucket_matches(stream: int, buckets: Sequence[int], reply: bool) -> Iterator[Match]:
    name = "ipv4_src" if reply else "ipv4_dst"
    for value, mask in prefixes(buckets):
        yield {"eth_type": _IPV4, name: (addresses.server_ip(stream, value), f"255.255.255.{mask}")}


def host_rules(stream: int, lanes: Sequence[Lane], gates: Mapping[Hop, int]) -> Iterator[Rule]:
    """Take a request's packets from the client, and its replies from the server."""
    for hop, gate in gates.items():
        if hop.sender not in (IN, OUT):
            continue
        port = SERVER_PORT if hop.reply else CLIENT_PORT
        matches = list(_bucket_matches(stream, buckets_of(hop.flow, lanes), hop.reply))
        tag = addresses.gate_tag(gate)
        for match in matches:
            yield Rule(HUB, {"in_port": port, **match}, tag=tag, output=LINE_PORT)
        if not hop.reply and all(lane.flows[0] == hop.flow for lane in lanes):
            replayed: Match = {"in_port": port, "eth_src": addresses.stream_mac(stream)}
            yield Rule(HUB, replayed, priority=20, tag=tag, output=LINE_PORT)


def instance_rules(
    stream: int,
    lanes: Sequence[Lane],
    gates: Mapping[Hop, int],
    vnf: str,
    dpid: int,
    ports: tuple[int, int],
) -> Iterator[Rule]:
    """Send what leaves a VNF to the gate of the flow that its bucket takes."""
    for port, reply in zip(ports, (True, False), strict=True):
        marker: Match = {"in_port": port, "eth_type": addresses.MARKER_ETHERTYPE}
        yield Rule(dpid, marker, priority=20, output=HUB_PORT)
        hops = [hop for hop in gates if hop.sender == vnf and hop.reply == reply]
        for hop in hops:
            split = _bucket_matches(stream, buckets_of(hop.flow, lanes), reply)
            for match in split if len(hops) > 1 else [{}]:
                tag = addresses.gate_tag(gates[hop])
                yield Rule(dpid, {"in_port": port, **match}, tag=tag, output=HUB_PORT)


def leg_tag(leg: int, route_count: int) -> str:
    """What the delay line writes on a leg's packets."""
    return addresses.route_tag(leg, 0 if route_count == 1 else addresses.UNCHOSEN_ROUTE)


def leg_rules(
    fabric: Fabric,
    stream: int,
    lanes: Sequence[Lane],
    hop: Hop,
    leg: int,
    routes: Sequence[Route],
    vnf_port: int | None,
) -> Iterator[Rule]:
    """Carry a hop along its routes to `vnf_port`, or to a host if that is None."""
    first = routes[0].nodes[-1 if hop.reply else 0]
    any_route = (addresses.route_tag(leg, 0), addresses.ANY_ROUTE_MASK)
    yield Rule(HUB, {"in_port": LINE_PORT, "eth_dst": any_route}, output=fabric.hub_port(first))
    shares = route_buckets(hop.flow, lanes, [route.rate_mbps for route in routes])
    for index, route in enumerate(routes):
        tag = addresses.route_tag(leg, index)
        for match in _bucket_matches(stream, shares[index] if len(routes) > 1 else (), hop.reply):
            unchosen = {"in_port": HUB_PORT, "eth_dst": leg_tag(leg, len(routes)), **match}
            yield Rule(fabric.dpids[first], unchosen, CHOICE_TABLE, tag=tag, goto=FORWARD_TABLE)
        nodes = route.nodes[::-1] if hop.reply else route.nodes
        host_mac = addresses.CLIENT_MAC if hop.reply else addresses.SERVER_MAC
        yield from _route_rules(fabric, nodes, tag, vnf_port, host_mac)


def _route_rules(
    fabric: Fabric, nodes: Sequence[str], tag: str, vnf_port: int | None, host_mac: str
) -> Iterator[Rule]:
    in_port = HUB_PORT
    for node, following in pairwise(nodes):
        wire = fabric.wire(node, following)
        yield Rule(
            fabric.dpids[node],
            {"in_port": in_port, "eth_dst": tag},
            meter=wire.meter if wire.link.a == node else None,
            output=fabric.port(node, following),
        )
        in_port = fabric.port(following, node)
    dpid = fabric.dpids[nodes[-1]]
    arrived: Match = {"in_port": in_port, "eth_dst": tag}
    to_hub = IN_PORT if in_port == HUB_PORT else HUB_PORT
    fence = {**arrived, "eth_src": addresses.FENCE_MARKER_MAC}
    yield Rule(dpid, fence, priority=20, output=to_hub)
    if vnf_port is None:
        yield Rule(dpid, arrived, tag=host_mac, output=to_hub)
    else:
        yield Rule(dpid, arrived, output=vnf_port)
