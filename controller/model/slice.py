"""The physical slice."""

from dataclasses import dataclass
from typing import Literal

Tier = Literal["edge", "core"]


@dataclass(frozen=True, slots=True)
class Server:
    name: str
    tier: Tier
    cpu: float
    mem: float


@dataclass(frozen=True, slots=True)
class Link:
    """Undirected: both directions share the bandwidth. Two nodes have at most one link."""

    a: str
    b: str
    latency_ms: float
    bandwidth_mbps: float


@dataclass(frozen=True)
class Slice:
    servers: tuple[Server, ...]
    links: tuple[Link, ...]
    switches: tuple[str, ...] = ()

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(server.name for server in self.servers) + self.switches
