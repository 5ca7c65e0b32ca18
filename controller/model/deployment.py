"""Where an admitted request runs."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Route:
    """The nodes that a flow crosses (just one, if both ends share it) and the rate reserved."""

    source: str
    target: str
    nodes: tuple[str, ...]
    rate_mbps: float


@dataclass(frozen=True, slots=True)
class Deployment:
    """`latency_ms` is that of the slowest path.

    Only a late request can have a flow with no route, and its latency is then infinite.
    """

    placement: Mapping[str, str]
    routes: tuple[Route, ...]
    latency_ms: float
