"""How many packets of what size a request's rate stands for, at its ingress and at each VNF."""

import math
from collections.abc import Iterable
from functools import lru_cache

from controller.model.emulation_settings import TrafficShape
from controller.model.request import IN, Flow, Request
from controller.model.scenario import Scenario
from controller.openflow.addresses import BUCKETS
from controller.openflow.buckets import Lane, lanes

RESIZING_KINDS = ("video", "compress", "decompress")
FRAME_BYTES, PICTURE_FRAME_BYTES = 200, 600
PROFILED_FRAME_BYTES = 400  # in smaller ones, the driving slice's true rates fill two cores
SMALLEST_FRAME_BYTES, LARGEST_FRAME_BYTES = 100, 1514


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


def frame_bytes(scenario: Scenario) -> int:
    """The size of the scenario's frames at the ingress."""
    return common_frame_bytes(scenario.requests, scenario.traffic)


def common_frame_bytes(requests: Iterable[Request], traffic: TrafficShape) -> int:
    """One size for all, so that a link's meter weighs requests as the model does."""
    growths = [max(_growths(request).values()) for request in requests if resizes(request)]
    wanted = traffic.frame_bytes or (PICTURE_FRAME_BYTES if growths else FRAME_BYTES)
    fitting = LARGEST_FRAME_BYTES / max([1.0, *growths])
    return max(SMALLEST_FRAME_BYTES, min(wanted, int(fitting)))


def arriving_frame_bytes(request: Request, vnf: str, size: int) -> int:
    """The largest frames that reach a VNF, when those at the ingress have `size` bytes."""
    return round(size * _growths(request).get(vnf, 1.0)) if resizes(request) else size


def _resizing_names(request: Request) -> set[str]:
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
