"""How packets are named.

Steering tags replace the destination MAC address, so they add no bytes to a frame. A request's
servers are 10.(128+x).y.0/24, and the last byte is the packet's *bucket*: splits match ranges of
it, and neither NAT nor the turn from request to reply changes it. Each IPv4 address has an IPv6
twin, with `fd00::` in front.
"""

from ipaddress import IPv4Address

BUCKETS = 256
STREAMS = 1 << 15
TAG_NUMBERS = 1 << 24

CLIENT_MAC = "02:00:00:00:00:01"
SERVER_MAC = "02:00:00:00:00:02"
CLIENT_IP, SERVER_IP = "10.0.0.1", "10.0.0.253"
# No host owns it, so no kernel answers the replies to numbered packets.
PROBE_IP = "10.0.0.2"
SERVER_RANGE = "10.128.0.0/9"
FIRST_SERVER_ADDRESS = int(IPv4Address("10.128.0.0"))
IPV6_PREFIX = "fd00::"
REPLAY_MAC_START = 0x06  # the first byte of a replayed frame's source
REPLAY_SEQUENCES = (1 << 32) // STREAMS

# A marker follows the last packet into a VNF, and proves on its return that the VNF is empty.
MARKER_ETHERTYPE = 0x88B5
MARKER_MAC = "02:00:00:00:01:01"
FENCE_TAG = "02:00:00:00:01:02"  # on a marker that the hub sends straight back


def _tag(kind: int, number: int, last: int = 0) -> str:
    return bytes([2, kind, *(number % TAG_NUMBERS).to_bytes(3, "big"), last]).hex(":")


def layout_tag(layout: int, reply: bool) -> str:
    """On a packet that leaves the delay line or enters a VNF."""
    return _tag(1, layout, reply)


def route_tag(leg: int, route: int) -> str:
    """On a packet that crosses the slice."""
    return _tag(2, leg, route)


def marker_tag(vnf_port: int) -> str:
    """On a marker that is to enter a VNF by this port."""
    return _tag(4, vnf_port)


def loss_tag(place: int) -> str:
    """The source of a packet that a lossy link is to drop, but for its last byte, which stays."""
    return _tag(5, place)


def drop_tag(place: int, cause: int) -> str:
    """On a packet that a switch has dropped, on its way to being counted."""
    return _tag(6, place, cause)


def replay_mac(bucket: int) -> str:
    """The source of a replayed frame, whose IP addresses say nothing of its request or bucket.

    The sender writes the stream and a sequence number into the four bytes in the middle.
    """
    return bytes([REPLAY_MAC_START, 0, 0, 0, 0, bucket]).hex(":")


def server_ip(stream: int, bucket: int = 0) -> str:
    """The one of a request's servers whose packets fall in `bucket`."""
    return str(IPv4Address(FIRST_SERVER_ADDRESS + (stream % STREAMS) * BUCKETS + bucket))
