"""How far to stretch time, so that the testbed's own delay is small beside the model's."""

import math
from collections.abc import Iterator

import numpy as np

from controller.model.request import Request
from controller.model.scenario import Scenario
from controller.model.units import from_ticks
from controller.routing.network import Network
from testbed.common.numbers import listing
from testbed.emulator.scaling.demand import served_requests

_MARGIN = 10  # the model's time for a hop ÷ the machine's own
_LONGEST_PATH_MS, _LONGEST_LINK_MS = 2000.0, 500.0  # in wall time
_NOTABLE_SHARE = 0.25  # of a latency limit
# The machine's time for a hop varies by half between runs, and latency verdicts follow the scale.
# So the usual time stands for any up to the slow one.
_USUAL_HOP_SECONDS, _SLOW_HOP_SECONDS = 0.002, 0.004
_STEPS = (1, 1.5, 2, 3, 4, 5, 10)


def choose_latency_scale(scenario: Scenario, hop_seconds: float) -> float:
    """`hop_seconds` is the machine's own time for a hop. A slow link is not stretched."""
    requests = served_requests(scenario)
    hop_ms = min(map(_hop_ms, requests))
    limit_ms = max(request.latency_limit_ms for request in requests)
    hop_seconds = hop_seconds if hop_seconds > _SLOW_HOP_SECONDS else _USUAL_HOP_SECONDS
    wanted = _MARGIN * 1000 * hop_seconds / hop_ms
    enough = min(wanted, _LONGEST_PATH_MS / min(limit_ms, 50 * hop_ms))
    scale = min(step for step in _steps_around(enough) if step >= enough)
    # No request may take a link that is slower than every limit, unless its user has left.
    usable_ms = [link.latency_ms for link in scenario.slice.links if link.latency_ms <= limit_ms]
    link_ms, trail_ms = max(usable_ms, default=0), _longest_trail_ms(scenario)
    most = min(
        _LONGEST_LINK_MS / link_ms if link_ms else math.inf,
        _LONGEST_PATH_MS / trail_ms if trail_ms else math.inf,
    )
    if scale > most:
        scale = max(step for step in _steps_around(most) if step <= most)
    return max(1.0, scale)


def stretch_cautions(scenario: Scenario, scale: float, hop_seconds: float) -> Iterator[str]:
    """Names the requests whose limits are too tight to be judged at this scale."""
    hop_ms = 1000 * hop_seconds / scale
    if tight := [
        request.name
        for request in served_requests(scenario)
        if (len(request.vnfs) + 1) * hop_ms > _NOTABLE_SHARE * request.latency_limit_ms
    ]:
        yield (
            f"At latency ×{scale:g} the testbed itself adds about {hop_ms:.2g} ms a hop, a large "
            f"part of the latency limit of {listing(tight)}. A larger --latency-scale shrinks it."
        )


def _longest_trail_ms(scenario: Scenario) -> float:
    """The farthest that a user gets from an ingress at which its VNFs may have stayed."""
    network, longest = Network(scenario.slice), 0.0
    for request in served_requests(scenario):
        ingresses = {request.ingress, *(each.ingress for each in request.changes if each.ingress)}
        apart = network.latencies_among(np.array([network.index[name] for name in ingresses]))
        longest = max(longest, float(apart[np.isfinite(apart)].max()))
    return from_ticks(longest)


def _hop_ms(request: Request) -> float:
    vnfs_ms = sum(vnf.latency_ms for vnf in request.vnfs)
    return vnfs_ms / (len(request.vnfs) + 1) or request.latency_limit_ms / 20


def _steps_around(value: float) -> list[float]:
    decade = 10.0 ** math.floor(math.log10(value))
    return [step * decade for step in (0.5, *_STEPS)]
