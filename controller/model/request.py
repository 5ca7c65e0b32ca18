"""A request: a loop-free graph of VNFs with one entry (or its replicas) and one or more exits."""

from dataclasses import dataclass

IN = "in"
OUT = "out"

BUILT_IN_KINDS = (
    "pktstat",
    "snort",
    "nat",
    "firewall",
    "driving",
    "video",
    "compress",
    "decompress",
)


@dataclass(frozen=True, slots=True)
class Vnf:
    name: str
    kind: str
    cpu: float
    mem: float
    latency_ms: float
    rules: str | None = None  # for snort: None (the light set), "full", or a file's absolute path


@dataclass(frozen=True, slots=True)
class Flow:
    """An edge of the graph; a request has at most one for each (source, target).

    `share` is the paper's a(i,j), as a multiple of the request's rate. `at` names the node
    where a flow to OUT leaves; without it, it leaves at its VNF's server.
    """

    source: str
    target: str
    share: float
    at: str | None = None


@dataclass(frozen=True, slots=True)
class Request:
    name: str
    ingress: str
    arrival: int
    duration: int
    rate_mbps: float
    latency_limit_ms: float
    vnfs: tuple[Vnf, ...]
    flows: tuple[Flow, ...]
