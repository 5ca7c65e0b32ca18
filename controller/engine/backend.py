"""What the controller asks of a back end, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from controller.model.deployment import Deployment
from controller.model.fault import Fault
from controller.model.request import Request


@dataclass(frozen=True)
class MoveMeasurement:
    """One real move, in wall time. The counts come from the sink's sequence numbers."""

    packets: int
    lost: int  # by the move itself
    overload_drops: int  # at VNFs' full queues while it ran
    duplicated: int
    reordered: int
    pause_ms: float  # for which packets were held
    gap_ms: float  # the longest silence at the sink, less the usual spacing
    bytes_copied: int
    phases_ms: Mapping[str, float]
    cold: bool = False
    standby: bool = False  # its new container had been started ahead of need


@dataclass(frozen=True)
class MoveOutcome:
    """With a `failure`, the old instance still serves and the books must stay as they were."""

    failure: str | None = None
    measured: MoveMeasurement | None = None


@dataclass(frozen=True)
class RequestMeasurement:
    """One request in one slot, in the model's units."""

    sent: int
    delivered: int
    throughput_mbps: float
    latency_ms: float | None  # the median on the slowest path; None if nothing arrived
    throttled: bool  # one of its VNFs waited for CPU
    replies_sent: int = 0
    replies_delivered: int = 0
    # What really reached the sink, unscaled.
    wire_mbps: float = 0.0
    wire_pps: float = 0.0
    short_of_cpu: tuple[str, ...] = ()  # why it was throttled: "server e1", or "VNF nat"
    dead_paths: int = 0  # of its paths, those that were sent packets and delivered none
    # Why this request's figures show the testbed's own limits; the slot's own come on top.
    bottlenecks: tuple[str, ...] = ()
    lost_on_links: int = 0  # of those sent, by the links' declared loss
    latency_spread_ms: float | None = None  # the standard deviation, on the path where it is most
    goodput_mbps: float | None = None  # of TCP: the payload that reached the server's program
    retransmitted: int | None = None  # TCP's segments


@dataclass(frozen=True)
class VnfCpu:
    """One VNF in one slot, in the model's CPU units."""

    request: str
    vnf: str
    kind: str
    server: str
    declared_cpu: float
    used_cpu: float
    offered_pps: float  # at its port, unscaled
    processed_pps: float


@dataclass(frozen=True)
class Outage:
    """A VNF died by itself, and was started again without its state."""

    request: str
    vnf: str
    cause: str
    outage_ms: float  # wall time, from its death until a marker crossed its successor


@dataclass(frozen=True)
class SlotMeasurement:
    requests: Mapping[str, RequestMeasurement] = field(default_factory=dict)
    # Why every request's figures show the testbed's own limits (sender, switch, machine).
    bottlenecks: tuple[str, ...] = ()
    outages: tuple[Outage, ...] = ()
    vnfs: tuple[VnfCpu, ...] = ()

    @property
    def all_bottlenecks(self) -> tuple[str, ...]:
        """The slot's own, and those of single requests."""
        of_requests = (each for request in self.requests.values() for each in request.bottlenecks)
        return tuple(dict.fromkeys((*self.bottlenecks, *of_requests)))


class Backend(Protocol):
    """Each slot brings releases; all its faults; the releases and new routes that those force;
    changes; admissions and moves as they are decided; and last `serve`.

    A `request` has the ingress and the rate of the current slot. The deployment of a late one
    may lack routes for some flows.
    """

    def release(self, request: Request) -> None: ...

    def admit(self, request: Request, deployment: Deployment) -> None: ...

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        """Move `vnf`; `deployment` differs from the last only in it and its flows' routes."""

    def set_fault(self, fault: Fault) -> None:
        """What runs on the server, or crosses the link, is released or rerouted next."""

    def reroute(self, request: Request, deployment: Deployment) -> None:
        """`deployment` differs from the last only in its routes and latency."""

    def change(self, request: Request, deployment: Deployment) -> MoveMeasurement | None:
        """A request in service has a new ingress or rate; its VNFs stay. Measure a hand-over."""

    def serve(self, slot: int) -> SlotMeasurement | None:
        """Let the slot pass. None means that nothing was measured."""


class Simulator:
    """Carries nothing out: the controller's books are the whole simulation."""

    def release(self, request: Request) -> None:
        pass

    def admit(self, request: Request, deployment: Deployment) -> None:
        pass

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        return MoveOutcome()

    def set_fault(self, fault: Fault) -> None:
        pass

    def reroute(self, request: Request, deployment: Deployment) -> None:
        pass

    def change(self, request: Request, deployment: Deployment) -> MoveMeasurement | None:
        return None

    def serve(self, slot: int) -> SlotMeasurement | None:
        return None
