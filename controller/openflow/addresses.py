"""How packets are named.

Steering tags replace the destination MAC address, so they add no bytes to a frame. A request's
servers are 10.(128+x).y.0/24, and the last byte is the packet's *bucket*: splits match ranges of
it, and neither NAT nor the turn from request to reply changes it.
"""

from ipaddress import IPv4Address

BUCKETS = 256
STREAMS = 1 << 15
TAG_NUMBERS = 1 << 24

CLIENT_MAC = "02:00:00:00:00:01"
SERVER_MAC = "02:00:00:00:00:02"
CLIENT_IP = "10.0.0.1"
# No host owns it, so no kernel answers the replies to numbered packets.
PROBE_IP = "10.0.0.2"
SERVER_RANGE = "10.128.0.0/9"

# A marker follows the last packet on a path, and proves on its return that the path is empty.
MARKER_ETHERTYPE = 0x88B5
THROUGH_MARKER_MAC = "02:00:00:00:01:01"  # crosses the VNF at the route's end
FENCE_MARKER_MAC = "02:00:00:00:01:02"  # turns back just before it

ANY_GATE = ("02:01:00:00:00:00", "ff:ff:00:00:00:00")
ANY_ROUTE_MASK = "ff:ff:ff:ff:ff:00"
UNCHOSEN_ROUTE = 0xFF


def _tag(kind: int, number: int, last: int = 0) -> str:
    return bytes([2, kind, *(number % TAG_NUMBERS).to_bytes(3, "big"), last]).hex(":")


def gate_tag(gate: int) -> str:
    """On a packet that is on its way to the delay line."""
    return _tag(1, gate)


def route_tag(leg: int, route: int) -> str:
    """On a packet that crosses the slice."""
    return _tag(2, leg, route)


def stream_mac(stream: int) -> str:
    """The source of replayed frames, whose IP addresses say nothing about their request."""
    return _tag(3, stream)


def server_ip(stream: int, bucket: int = 0) -> str:
    return str(IPv4Address("10.128.0.0") + (stream % STREAMS) * BUCKETS + bucket)
