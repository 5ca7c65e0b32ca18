"""Walk packets through a model of the flow tables, and ask where they come out."""

import random
from collections import Counter
from ipaddress import IPv4Address

import pytest

from controller.engine.records import Admitted
from controller.model.deployment import Route
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.model.slice import Link, Server, Slice
from controller.openflow import addresses, rules
from controller.openflow.buckets import alike_blocks, lanes, prefixes
from controller.openflow.fabric import (
    CLIENT_PORT,
    DELAY_LINE_PORTS,
    HUB,
    HUB_PORT,
    SERVER_PORT,
    Fabric,
    delay_line_port,
    vnf_ports,
)
from tests.controller.builders import decisions, random_scenario, simulate
from vnf_images.runtime.frames import MARKER

STREAM = 300


def number(value):
    if isinstance(value, int):
        return value
    return int(value.replace(":", ""), 16) if ":" in value else int(IPv4Address(value))


def matches(match, packet):
    for name, wanted in match.items():
        value, mask = wanted if isinstance(wanted, tuple) else (wanted, -1)
        if number(packet[name]) & number(mask) != number(value):
            return False
    return True


class Tables:
    def __init__(self, slice_, request, placement, routes):
        self.fabric = fabric = Fabric(slice_)
        self.lanes = lanes(request)
        self.rules = [*rules.base_rules(fabric), *rules.meter_rules(fabric)]
        self.vnf_at, self.peers, self.ports = {}, {}, {}
        self.request, self.layouts = request, []
        self.add_layout(placement, routes)
        ends = [((HUB, fabric.hub_port(n)), (d, HUB_PORT), None) for n, d in fabric.dpids.items()]
        for w in fabric.wires:
            a, b = fabric.dpids[w.link.a], fabric.dpids[w.link.b]
            ends.append(((a, w.port_a), (b, w.port_b), w.meter))
        for one, other, meter in ends:
            self.peers |= {one: (other, meter), other: (one, meter)}

    def add_layout(self, placement, routes):
        fabric, number = self.fabric, len(self.layouts)
        for vnf, server in placement.items():
            if (vnf, server) not in self.ports:
                pair = self.ports[vnf, server] = vnf_ports(len(self.ports))
                self.rules += rules.marker_rules(fabric, server, pair)
                for near, far in (pair, pair[::-1]):
                    self.vnf_at[fabric.dpids[server], near] = vnf, far

        def port(name, side):
            return self.ports[name, placement[name]][side] if name in placement else None

        legs = {}
        for hop in (
            rules.DirectedFlow(f, reply) for f in self.request.flows for reply in (False, True)
        ):
            own = [r for r in routes if (r.source, r.target) == (hop.flow.source, hop.flow.target)]
            ends = port(hop.sender, not hop.reply), port(hop.receiver, hop.reply)
            legs[hop] = rules.Leg(1000 * number + len(legs), own, *ends)
        self.layouts.append(
            list(rules.layout_rules(fabric, STREAM, self.lanes, legs, number, number))
        )
        self.rules += self.layouts[-1]

    def remove_layout(self, number):
        gone = set(map(id, self.layouts[number]))
        self.rules = [rule for rule in self.rules if id(rule) not in gone]

    def switch(self, dpid, packet, meters):
        table = 0
        while True:
            hits = [
                r
                for r in self.rules
                if (r.dpid, r.table) == (dpid, table) and matches(r.match, packet)
            ]
            if not hits:
                return None
            top = max(rule.priority for rule in hits)
            (rule,) = [rule for rule in hits if rule.priority == top]
            meters += [rule.meter] if rule.meter else []
            packet["eth_dst"] = rule.tag or packet["eth_dst"]
            if rule.goto is None:
                assert rule.output != packet["in_port"], "OpenFlow would drop it"
                return packet["in_port"] if rule.output == rules.IN_PORT else rule.output
            table = rule.goto

    def walk(self, bucket, reply=False, layout=0, keeps_tags=True):
        """The hub port where it ends, and the VNFs, links and meters on its way."""
        ends = [addresses.PROBE_IP, addresses.server_ip(STREAM, bucket)][:: -1 if reply else 1]
        packet = {"eth_type": 0x0800, "ipv4_src": ends[0], "ipv4_dst": ends[1]}
        packet |= {
            "in_port": delay_line_port(STREAM),
            "eth_dst": addresses.layout_tag(layout, reply),
        }
        return self.follow(packet, keeps_tags)

    def follow(self, packet, keeps_tags=True):
        dpid, vnfs, links, meters = HUB, [], [], []
        for _ in range(500):
            port = self.switch(dpid, packet, meters)
            if port is None or (
                dpid == HUB and port in (CLIENT_PORT, SERVER_PORT, *DELAY_LINE_PORTS)
            ):
                return port, vnfs, links, meters
            if (dpid, port) in self.vnf_at:
                vnf, packet["in_port"] = self.vnf_at[dpid, port]
                packet["eth_dst"] = packet["eth_dst"] if keeps_tags else "02:99:00:00:00:00"
                vnfs.append(vnf)
            else:
                (dpid, packet["in_port"]), link = self.peers[dpid, port]
                links += [link] if link else []
        raise AssertionError("the packet loops")


@pytest.mark.parametrize("seed", range(25))
def test_packets_follow_their_path_and_replies_retrace_it(seed):
    scenario = random_scenario(seed)
    requests = {request.name: request for request in scenario.requests}
    for admitted in decisions(simulate(scenario, "aia"), Admitted)[:2]:
        deployment = admitted.deployment
        request = requests[admitted.request]
        tables = Tables(scenario.slice, request, deployment.placement, deployment.routes)
        for lane in tables.lanes:
            for bucket in (lane.buckets[0], lane.buckets[-1]):
                port, vnfs, links, meters = tables.walk(bucket)
                assert (port, vnfs) == (SERVER_PORT, [flow.target for flow in lane.flows[:-1]])
                assert meters == links
                back = links[::-1]
                assert tables.walk(bucket, reply=True) == (CLIENT_PORT, vnfs[::-1], back, back)
                assert tables.walk(bucket, keeps_tags=False) == (port, vnfs, links, meters)
        assert tables.walk(0, layout=1)[:3] == (DELAY_LINE_PORTS[-1], [], [])  # to be counted


@pytest.fixture
def moving():
    """u stays on a, while v has its old instance on b and its new one on c."""
    servers = tuple(Server(name, "edge", 9, 9) for name in "abc")
    slice_ = Slice(servers, (Link("a", "b", 1, 9), Link("a", "c", 1, 9)))
    flows = (Flow(IN, "u", 1), Flow("u", "v", 1), Flow("v", OUT, 1))

    def layout(server):
        ways = ("a",), ("a", server), (server,)
        routes = [Route(f.source, f.target, way, 1) for f, way in zip(flows, ways, strict=True)]
        return {"u": "a", "v": server}, routes

    tables = Tables(slice_, Request("r", "a", 0, 1, 10, 9, (), flows), *layout("b"))
    tables.add_layout(*layout("c"))
    return tables


@pytest.mark.parametrize("reply", [False, True])
def test_the_tag_alone_chooses_between_two_layouts(moving, reply):
    assert [moving.walk(0, reply, layout)[2] for layout in (0, 1)] == [[1], [2]]


def test_what_has_lost_its_tag_follows_the_oldest_layout(moving):
    assert moving.walk(0, layout=1, keeps_tags=False)[2] == [1]
    moving.remove_layout(0)
    assert moving.walk(0, layout=1, keeps_tags=False)[:3] == (SERVER_PORT, ["u", "v"], [2])


def test_markers_come_back_through_one_vnf_or_none_and_cross_no_link(moving):
    def marker(tag, port=DELAY_LINE_PORTS[0]):
        packet = {"eth_type": addresses.MARKER_ETHERTYPE, "eth_dst": tag, "in_port": port}
        return moving.follow(packet)

    for (vnf, _), pair in moving.ports.items():
        for port in pair:
            assert marker(addresses.marker_tag(port)) == (DELAY_LINE_PORTS[0], [vnf], [], [])
    for port in DELAY_LINE_PORTS:
        assert marker(addresses.FENCE_TAG, port) == (port, [], [], [])


def test_a_split_flow_loads_each_route_by_its_reserved_rate():
    servers = tuple(Server(name, "edge", 9, 9) for name in "abc")
    slice_ = Slice(servers, (Link("a", "b", 1, 9), Link("a", "c", 1, 9), Link("b", "c", 1, 9)))
    flows = (Flow(IN, "v", 1), Flow("v", OUT, 1))
    request = Request("r", "a", 0, 1, 10, 9, (Vnf("v", "nat", 1, 1, 0),), flows)
    routes = (
        Route(IN, "v", ("a", "b"), 7),
        Route(IN, "v", ("a", "c", "b"), 3),
        Route("v", OUT, ("b",), 10),
    )
    tables = Tables(slice_, request, {"v": "b"}, routes)
    taken = Counter(tuple(tables.walk(bucket)[2]) for bucket in range(256))
    assert taken == {(1,): 179, (2, 3): 77}


def test_a_merge_and_then_a_split_uses_every_path():
    shares = {
        (IN, "a"): 1, ("a", "b"): 0.7, ("a", "c"): 0.3, ("b", "d"): 0.7, ("c", "d"): 0.3,
        ("d", OUT): 0.5, ("d", "e"): 0.5, ("e", OUT): 0.5,
    }  # fmt: skip
    flows = tuple(Flow(a, b, share) for (a, b), share in shares.items())
    found = lanes(Request("r", "x", 0, 1, 1, 1, (), flows))
    assert len(found) == 4
    assert sorted(bucket for lane in found for bucket in lane.buckets) == list(range(256))
    for flow in flows:
        assert sum(len(lane.buckets) for lane in found if flow in lane.flows) == pytest.approx(
            256 * flow.share, abs=1
        )


def test_prefixes_match_exactly_their_buckets():
    rng = random.Random(1)
    for size in (0, 1, 77, 255, 256):
        buckets = rng.sample(range(256), size)
        found = list(prefixes(buckets))
        matched = [b for b in range(256) for value, mask in found if b & mask == value]
        assert matched == sorted(buckets)


def test_blocks_are_divided_only_where_a_set_ends():
    assert alike_blocks([range(256)]) == [range(256)]
    found = alike_blocks([range(192), range(192, 256)])
    assert found == [range(128), range(128, 192), range(192, 256)]


def test_the_vnfs_know_the_markers_type():
    assert int.from_bytes(MARKER, "big") == addresses.MARKER_ETHERTYPE
