"""How many packets of what size a request's rate stands for, at its ingress and at each VNF."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from controller.model.emulation_settings import Payload, TrafficShape
from controller.model.request import IN, Flow, Request
from controller.model.scenario import Scenario
from controller.openflow.addresses import BUCKETS
from controller.openflow.buckets import Lane, lanes

RESIZING_KINDS = ("video", "compress", "decompress")
FRAME_BYTES, PICTURE_FRAME_BYTES = 200, 600
PROFILED_FRAME_BYTES = 400  # in smaller ones, the driving slice's true rates fill two cores
SMALLEST_FRAME_BYTES, LARGEST_FRAME_BYTES = 100, 1514
STANDARD_MTU, JUMBO_FRAME_BYTES = 1500, 9014
TCP_HEADER_BYTES = 66  # Ethernet, IPv4, and TCP with timestamps
_PACKETS_PER_SEGMENT = 1.5  # TCP acknowledges every second one


def true_rate_scale(size: int) -> float:
    """The packets a second that make one Mbit/s, with frames of `size` bytes."""
    return 1e6 / 8 / size


def nominal_rate_scale(traffic: TrafficShape, size: int) -> float:
    """The packets a second that the scenario asks for each Mbit/s."""
    return traffic.rate_scale or true_rate_scale(size)


def entry_share(request: Request) -> float:
    return sum(flow.share for flow in request.flows if flow.source == IN)


def packet_shares(request: Request) -> dict[str, float]:
    """The packets that each VNF gets, as a multiple of the request's rate.

    Branches divide the packets. A VNF that resizes them leaves their number alone.
    """
    shares = dict.fromkeys((vnf.name for vnf in request.vnfs), 0.0)
    entering = entry_share(request)
    for lane in _lanes(request.flows):
        for flow in lane.flows[:-1]:
            shares[flow.target] += entering * len(lane.buckets) / BUCKETS
    return shares


def hop_share(request: Request) -> float:
    """Its packets' hops, to each VNF and to the sink, as a multiple of its rate."""
    return entry_share(request) + sum(packet_shares(request).values())


def gain(request: Request, vnf: str) -> float:
    """Shares out ÷ shares in."""
    out = sum(flow.share for flow in request.flows if flow.source == vnf)
    return out / sum(flow.share for flow in request.flows if flow.target == vnf)


def declared_gain(request: Request, lane: Lane) -> float:
    """The change of rate that a path's shares declare but its kinds of VNF cannot make."""
    resizing = _resizing_names(request)
    names = (flow.target for flow in lane.flows[:-1])
    return math.prod(gain(request, name) for name in names if name not in resizing)


def resizes(request: Request) -> bool:
    return bool(_resizing_names(request))


def payload_of(request: Request, traffic: TrafficShape) -> Payload:
    return (request.traffic or traffic).payload or ("picture" if resizes(request) else "vehicle")


def frame_bytes(scenario: Scenario) -> int:
    """The size of the scenario's frames at the ingress."""
    return common_frame_bytes(scenario.requests, scenario.traffic)


def common_frame_bytes(requests: Iterable[Request], traffic: TrafficShape) -> int:
    """The size for all requests that have none of their own."""
    resized = [r for r in requests if resizes(with_traffic(r, traffic)) and not has_own_size(r)]
    return _fitting(
        traffic.frame_bytes or (PICTURE_FRAME_BYTES if resized else FRAME_BYTES), resized
    )


def _fitting(size: int, resized: Iterable[Request]) -> int:
    """So small that it stays a standard frame, or a jumbo one, as it grows."""
    largest = LARGEST_FRAME_BYTES if size <= LARGEST_FRAME_BYTES else JUMBO_FRAME_BYTES
    growth = max([1.0, *(max(_growths(request).values()) for request in resized)])
    return max(SMALLEST_FRAME_BYTES, min(size, int(largest / growth)))


def with_traffic(request: Request, traffic: TrafficShape) -> Request:
    """The functions here look at the request alone, so it needs the scenario's TCP or capture."""
    return (
        request if request.traffic or traffic.is_numbered_udp else replace(request, traffic=traffic)
    )


def has_own_size(request: Request) -> bool:
    shape = request.traffic
    return bool(shape and (shape.frame_bytes or not shape.is_numbered_udp))


def own_frame_bytes(request: Request, size: int) -> float:
    """The mean size of its frames at the ingress, where the common size is `size`."""
    if not (request.traffic and has_own_size(request)):
        return size
    if request.traffic.pcap:
        return request.traffic.pcap.mean_bytes
    wanted = request.traffic.frame_bytes or LARGEST_FRAME_BYTES
    return _fitting(wanted, [request] if resizes(request) else [])


def packet_mbps(request: Request, size: int) -> float:
    """The rate that would make as many frames of the common `size` as it sends of its own."""
    return request.rate_mbps * (size / own_frame_bytes(request, size))


def load_mbps(request: Request, size: int) -> float:
    """As `packet_mbps`, with TCP's acknowledgements."""
    is_tcp = request.traffic and request.traffic.protocol == "tcp"
    return packet_mbps(request, size) * (_PACKETS_PER_SEGMENT if is_tcp else 1)


def needed_mtu(scenario: Scenario, size: int) -> int:
    """That every frame fits, where the common size is `size`."""
    largest = [size]
    for request in (with_traffic(each, scenario.traffic) for each in scenario.requests):
        if request.traffic and request.traffic.pcap:
            largest.append(request.traffic.pcap.largest_bytes)
        elif (own := own_frame_bytes(request, size)) > LARGEST_FRAME_BYTES:
            largest.append(JUMBO_FRAME_BYTES if resizes(request) else round(own))
    return max(scenario.traffic.mtu or STANDARD_MTU, max(largest) - 14)


def arriving_frame_bytes(request: Request, vnf: str, size: int) -> int:
    """The largest frames that reach a VNF, or a capture's mean; the common size is `size`."""
    growth = _growths(request).get(vnf, 1.0) if resizes(request) else 1
    return round(own_frame_bytes(request, size) * growth)


def _resizing_names(request: Request) -> set[str]:
    if request.traffic and not request.traffic.is_numbered_udp:
        return set()  # they pass TCP and captures unchanged
    return {vnf.name for vnf in request.vnfs if vnf.kind in RESIZING_KINDS}


def _growths(request: Request) -> dict[str, float]:
    """By how much a frame has grown, at the most, when it reaches each VNF and OUT."""
    gains = {name: gain(request, name) for name in _resizing_names(request)}
    growths: dict[str, float] = {}
    for lane in _lanes(request.flows):
        growth = 1.0
        for flow in lane.flows:
            growth *= gains.get(flow.source, 1.0)
            growths[flow.target] = max(growth, growths.get(flow.target, 0.0))
    return growths


@lru_cache(maxsize=4096)
def _lanes(flows: tuple[Flow, ...]) -> tuple[Lane, ...]:
    """Lanes depend on the flows alone, and a large workload repeats the same few graphs."""
    return lanes(Request("", "", 0, 0, 0.0, 0.0, (), flows))
