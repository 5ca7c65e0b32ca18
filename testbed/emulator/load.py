"""A request's traffic in the emulation, and the way back to the model's units."""

import math

from controller.model.equipment import Payload
from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.openflow.buckets import Lane, lanes
from testbed.emulator.cgroups import PERIOD_SECONDS
from testbed.emulator.service import gain
from testbed.traffic.packets import BODIES, LARGEST_FRAME_BYTES, numbered_frames

RESIZING_KINDS = ("video", "compress", "decompress")
_FRAME_BYTES, _VIDEO_FRAME_BYTES = 200, 600
_QUEUE_SECONDS = PERIOD_SECONDS / 2  # longer, and overload would show as delay instead of loss


def _lane_gains(request: Request, lane: Lane, resizing: bool) -> list[float]:
    kinds = {vnf.name: vnf.kind for vnf in request.vnfs}
    names = [flow.target for flow in lane.flows[:-1]]
    return [gain(request, name) for name in names if (kinds[name] in RESIZING_KINDS) == resizing]


def declared_gain(request: Request, lane: Lane) -> float:
    """The change of rate that a path's shares declare but its kinds of VNF cannot make."""
    return math.prod(_lane_gains(request, lane, resizing=False))


def _resizes(request: Request) -> bool:
    return any(vnf.kind in RESIZING_KINDS for vnf in request.vnfs)


def frame_bytes(scenario: Scenario) -> int:
    """One size for all, so that a link's meter weighs requests as the model does."""
    resizing = list(filter(_resizes, scenario.requests))
    wanted = scenario.traffic.frame_bytes or (_VIDEO_FRAME_BYTES if resizing else _FRAME_BYTES)
    growth = 1.0
    for request in resizing:
        for lane in lanes(request):
            gains = _lane_gains(request, lane, resizing=True)
            growth = max([growth, *(math.prod(gains[: n + 1]) for n in range(len(gains)))])
    return max(_FRAME_BYTES // 2, min(wanted, int(LARGEST_FRAME_BYTES / growth)))


def request_frames(
    request: Request, stream: int, size: int, payload: Payload | None = None
) -> list[bytes]:
    body = BODIES[payload or ("picture" if _resizes(request) else "vehicle")]
    return numbered_frames(stream, size, body)


def queue_bytes(pps: float, size: int, burst_seconds: float = 0.0) -> int:
    """The kernel charges a queued frame for its whole buffer and its header."""
    charged = 256 + max(640, 1 << (size + 400).bit_length() if size > 240 else 0)
    return math.ceil(max(4, pps * max(_QUEUE_SECONDS, 1.5 * burst_seconds))) * charged


def arriving_frame_bytes(request: Request, vnf: str, size: int) -> int:
    """The largest frames that reach a VNF."""
    growth = []
    for lane in lanes(request):
        targets = [flow.target for flow in lane.flows]
        if vnf in targets:
            before = Lane(lane.flows[: targets.index(vnf) + 1], lane.buckets)
            growth.append(math.prod(_lane_gains(request, before, resizing=True)))
    return round(size * max(growth, default=1.0))
