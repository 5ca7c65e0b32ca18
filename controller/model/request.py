"""A request: a loop-free graph of VNFs with one entry (or its replicas) and one or more exits."""

from dataclasses import dataclass, replace

from controller.model.emulation_settings import TrafficShape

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
class Change:
    """From `slot` on, a request has a new ingress, a new rate, or both."""

    slot: int
    ingress: str | None = None
    rate_mbps: float | None = None


@dataclass(frozen=True, slots=True)
class Request:
    """`ingress` and `rate_mbps` hold until the first of `changes`, which are in order of slot."""

    name: str
    ingress: str
    arrival: int
    duration: int
    rate_mbps: float
    latency_limit_ms: float
    vnfs: tuple[Vnf, ...]
    flows: tuple[Flow, ...]
    changes: tuple[Change, ...] = ()
    traffic: TrafficShape | None = None  # emulated only; None: the scenario's

    @property
    def peak_rate_mbps(self) -> float:
        return max([self.rate_mbps, *(change.rate_mbps or 0 for change in self.changes)])

    def changed(self, change: Change) -> "Request":
        """The request after one change, with no word of those to come."""
        return replace(
            self,
            ingress=self.ingress if change.ingress is None else change.ingress,
            rate_mbps=self.rate_mbps if change.rate_mbps is None else change.rate_mbps,
            changes=(),
        )

    def at(self, slot: int) -> "Request":
        """The request as it stands in `slot`, with no word of the changes to come."""
        if not self.changes:
            return self
        current = replace(self, changes=())
        for change in self.changes:
            if change.slot <= slot:
                current = current.changed(change)
        return current
