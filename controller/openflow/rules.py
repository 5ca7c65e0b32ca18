"""Placements as OpenFlow 1.3 rules.

A request's packets pass the delay line once, and then cross the switches once for each hop:

    host ─▶ delay line ──layout tag──▶ switches ─▶ VNF ─▶ switches ─▶ … ─▶ other host

A *layout* is one version of a request's way through the slice. No rule is ever changed: a move
adds a new layout, has the delay line write its tag, and removes the old one. So a packet sees the
old way or the new one, never a mixture. What matches no rule is dropped, and counted.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from controller.model.deployment import Route
from controller.model.request import Flow
from controller.openflow import addresses
from controller.openflow.buckets import Lane, prefixes, route_buckets
from controller.openflow.drops import Cause
from controller.openflow.fabric import (
    CLIENT_PORT,
    DELAY_LINE_PORTS,
    HUB,
    HUB_PORT,
    SERVER_PORT,
    Fabric,
    FabricLink,
    delay_line_port,
)

METER_TABLE, CHOICE_TABLE, FORWARD_TABLE, MARKER_TABLE = 0, 1, 2, 3
IN_PORT = 0xFFFFFFF8  # OpenFlow drops what is sent to the arrival port by its number
_IPV4, _IPV6 = 0x0800, 0x86DD
_TAGGED_PRIORITY = 60_000

Match = Mapping[str, int | str | tuple[str, str]]


@dataclass(frozen=True)
class Rule:
    """`tag` becomes the destination MAC address."""

    dpid: int
    match: Match = field(default_factory=dict)
    table: int = FORWARD_TABLE
    priority: int = 10
    meter: int | None = None
    tag: str | None = None
    output: int | None = None
    goto: int | None = None


@dataclass(frozen=True)
class DirectedFlow:
    """A flow in one direction."""

    flow: Flow
    reply: bool

    @property
    def sender(self) -> str:
        return self.flow.target if self.reply else self.flow.source

    @property
    def receiver(self) -> str:
        return self.flow.source if self.reply else self.flow.target


@dataclass(frozen=True)
class Leg:
    """A hop's routes across the slice, and the VNF ports at its ends. None stands for a host."""

    number: int
    routes: Sequence[Route]
    sender_port: int | None
    receiver_port: int | None


def base_rules(fabric: Fabric) -> Iterator[Rule]:
    """What the switches hold before any request."""
    # With markers in a table apart, their rules never disturb a cached flow of packets.
    marker = {"eth_type": addresses.MARKER_ETHERTYPE}
    for dpid in (HUB, *fabric.dpids.values()):
        yield from _dropping(Rule(dpid, priority=0), Cause.NO_RULE.tag(dpid))
        yield Rule(dpid, marker, METER_TABLE, priority=200, goto=MARKER_TABLE)
        yield Rule(dpid, table=METER_TABLE, priority=0, goto=CHOICE_TABLE)
        yield Rule(dpid, table=CHOICE_TABLE, priority=0, goto=FORWARD_TABLE)
        yield Rule(
            dpid,
            table=MARKER_TABLE,
            priority=0,
            output=DELAY_LINE_PORTS[0] if dpid == HUB else HUB_PORT,
        )
    yield Rule(HUB, {"eth_dst": addresses.FENCE_TAG}, MARKER_TABLE, output=IN_PORT)
    yield Rule(HUB, {"eth_dst": addresses.CLIENT_MAC}, output=CLIENT_PORT)
    yield Rule(HUB, {"eth_dst": addresses.SERVER_MAC}, output=SERVER_PORT)
    dropped = addresses.drop_tag(0, 0), "ff:ff:00:00:00:00"
    yield Rule(HUB, {"eth_dst": dropped}, output=DELAY_LINE_PORTS[-1])


def _dropping(rule: Rule, tag: str) -> Iterator[Rule]:
    """Take what `rule` matches out of the slice, to be counted under `tag`."""
    way_out = DELAY_LINE_PORTS[-1] if rule.dpid == HUB else HUB_PORT
    yield replace(rule, tag=tag, output=way_out)
    if "in_port" not in rule.match:
        match = {**rule.match, "in_port": way_out}
        yield replace(rule, match=match, priority=rule.priority + 1, tag=tag, output=IN_PORT)


def meter_rules(fabric: Fabric) -> Iterator[Rule]:
    """Meter what arrives over a link; a route's own rules meter what leaves."""
    for wire in fabric.wires:
        dpid = fabric.dpids[wire.link.a]
        yield Rule(dpid, {"in_port": wire.port_a}, METER_TABLE, meter=wire.meter, goto=CHOICE_TABLE)


def cut_rules(fabric: Fabric, wire: FabricLink) -> Iterator[Rule]:
    """Drop what crosses a failed link."""
    for node, port in ((wire.link.a, wire.port_a), (wire.link.b, wire.port_b)):
        rule = Rule(fabric.dpids[node], {"in_port": port}, METER_TABLE, priority=100)
        yield from _dropping(rule, Cause.LINK_DOWN.tag(wire.meter))


def loss_rules(fabric: Fabric, wire: FabricLink) -> Iterator[Rule]:
    """Drop what the delay line has drawn as lost on this link. Patch ports take no netem."""

    def drawn(receiver: str | None) -> Match:
        return {"eth_src": (addresses.loss_tag(wire.loss_place(receiver)), "ff:ff:ff:ff:ff:00")}

    a, b = wire.link.a, wire.link.b
    at_a, at_b = {"in_port": wire.port_a, **drawn(a)}, {"in_port": wire.port_b, **drawn(b)}
    for rule in (
        Rule(HUB, drawn(None), METER_TABLE, priority=90),
        Rule(fabric.dpids[a], at_a, METER_TABLE, priority=90, meter=wire.meter),
        Rule(fabric.dpids[b], at_b, METER_TABLE, priority=90),
    ):
        yield from _dropping(rule, Cause.LINK_LOSS.tag(wire.meter))


def tap_rule(fabric: Fabric, wire: FabricLink, node: str, tap_port: int) -> Rule:
    """Copy what `node` receives over a link."""
    meter, port = (wire.meter, wire.port_a) if node == wire.link.a else (None, wire.port_b)
    match = {"in_port": port}
    return Rule(fabric.dpids[node], match, METER_TABLE, 50, meter, None, tap_port, CHOICE_TABLE)


def _bucket_matches(
    stream: int, buckets: Sequence[int], reply: bool, replayed: bool
) -> Iterator[Match]:
    end = "src" if reply else "dst"
    for value, mask in prefixes(buckets):
        if replayed and not reply:
            yield {"eth_src": (f"00:00:00:00:00:{value:02x}", f"00:00:00:00:00:{mask:02x}")}
            continue
        address, netmask = addresses.server_ip(stream, value), f"255.255.255.{mask}"
        yield {"eth_type": _IPV4, f"ipv4_{end}": (address, netmask)}
        twin = addresses.IPV6_PREFIX + address, "ffff:" * 6 + netmask
        yield {"eth_type": _IPV6, f"ipv6_{end}": twin}


def marker_rules(fabric: Fabric, server: str, ports: Sequence[int]) -> Iterator[Rule]:
    """Bring markers to a VNF's ports. They use no link, so no meter or fault can stop them."""
    for port in ports:
        tagged = {"eth_dst": addresses.marker_tag(port)}
        from_delay_line: Match = {"in_port": DELAY_LINE_PORTS[0], **tagged}
        from_hub: Match = {"in_port": HUB_PORT, **tagged}
        yield Rule(HUB, from_delay_line, MARKER_TABLE, output=fabric.hub_port(server))
        yield Rule(fabric.dpids[server], from_hub, MARKER_TABLE, output=port)


def layout_rules(
    fabric: Fabric,
    stream: int,
    lanes: Sequence[Lane],
    legs: Mapping[DirectedFlow, Leg],
    layout: int,
    generation: int,
    replayed: bool = False,
) -> Iterator[Rule]:
    """All of a request's hops. `generation` counts the request's layouts before this one.

    A VNF may rewrite MAC addresses, or make packets of its own. Those follow the oldest layout.
    A flow with no route gets no rule.
    """
    untagged_priority = _TAGGED_PRIORITY - 1 - generation % (_TAGGED_PRIORITY - 1)
    for hop, leg in legs.items():
        tag = addresses.layout_tag(layout, hop.reply)
        shares = route_buckets(hop.flow, lanes, [route.rate_mbps for route in leg.routes])
        for index, (route, buckets) in enumerate(zip(leg.routes, shares, strict=True)):
            nodes = route.nodes[::-1] if hop.reply else route.nodes
            route_tag = addresses.route_tag(leg.number, index)
            # A VNF's own packets may have no bucket, so the only way on takes everything.
            siblings = (other for h, other in legs.items() if _same_sender(h, hop))
            only_way = sum(max(1, len(other.routes)) for other in siblings) == 1
            splits: Iterable[Match] = (
                [{}] if only_way else _bucket_matches(stream, buckets, hop.reply, replayed)
            )
            for split in splits:
                if leg.sender_port is None:
                    entering: Match = {"in_port": delay_line_port(stream), "eth_dst": tag, **split}
                    yield Rule(HUB, entering, tag=route_tag, output=fabric.hub_port(nodes[0]))
                    continue
                leaving: Match = {"in_port": leg.sender_port, **split}
                first = fabric.dpids[nodes[0]]
                untagged = Rule(
                    first,
                    leaving,
                    CHOICE_TABLE,
                    untagged_priority,
                    tag=route_tag,
                    goto=FORWARD_TABLE,
                )
                yield untagged
                yield replace(
                    untagged, match={**leaving, "eth_dst": tag}, priority=_TAGGED_PRIORITY
                )
            yield from _route_rules(fabric, nodes, route_tag)
            last, arrived = fabric.dpids[nodes[-1]], {"eth_dst": route_tag}
            if leg.receiver_port is None:
                host = addresses.CLIENT_MAC if hop.reply else addresses.SERVER_MAC
                yield Rule(last, arrived, tag=host, output=HUB_PORT)
            else:
                yield Rule(last, arrived, tag=tag, output=leg.receiver_port)


def _same_sender(one: DirectedFlow, other: DirectedFlow) -> bool:
    return (one.sender, one.reply) == (other.sender, other.reply)


def _route_rules(fabric: Fabric, nodes: Sequence[str], tag: str) -> Iterator[Rule]:
    for node, following in pairwise(nodes):
        wire = fabric.wire(node, following)
        yield Rule(
            fabric.dpids[node],
            {"eth_dst": tag},
            meter=wire.meter if wire.link.a == node else None,
            output=fabric.port(node, following),
        )
