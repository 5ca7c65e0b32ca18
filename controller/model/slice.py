"""The physical slice."""

from dataclasses import dataclass
from typing import Literal

Tier = Literal["edge", "core"]


@dataclass(frozen=True, slots=True)
class Server:
    """Its position, if it has one, is in degrees or in metres on a plane."""

    name: str
    tier: Tier
    cpu: float
    mem: float
    latitude: float | None = None
    longitude: float | None = None
    x_m: float | None = None
    y_m: float | None = None


@dataclass(frozen=True, slots=True)
class Link:
    """Undirected: both directions share the bandwidth. Two nodes have at most one link."""

    a: str
    b: str
    latency_ms: float
    bandwidth_mbps: float
    loss: float = 0.0  # the fraction of packets lost, in each direction
    jitter_ms: float = 0.0  # emulated only: decisions use `latency_ms`


@dataclass(frozen=True)
class Slice:
    servers: tuple[Server, ...]
    links: tuple[Link, ...]
    switches: tuple[str, ...] = ()

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(server.name for server in self.servers) + self.switches
