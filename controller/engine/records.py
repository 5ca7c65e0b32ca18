"""What the slot loop reports. Every rate here is predicted, unless it is under `measured`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.engine.backend import MoveMeasurement, MoveOutcome, SlotMeasurement
from controller.model.deployment import Deployment
from controller.model.fault import Fault
from controller.model.scenario import PathLoss


@dataclass(frozen=True, slots=True)
class Admitted:
    request: str
    deployment: Deployment


@dataclass(frozen=True, slots=True)
class Rejected:
    """The request waits. Reported on arrival, and again only if the reason changes."""

    request: str
    reason: str  # cpu, memory, bandwidth, latency or deferred


@dataclass(frozen=True, slots=True)
class Released:
    request: str


@dataclass(frozen=True, slots=True)
class GaveUp:
    """Its window ended while it waited."""

    request: str
    reason: str


@dataclass(frozen=True, slots=True)
class Migrated:
    """If the move failed, `deployment` is the unchanged one and the cost is 0."""

    request: str
    vnf: str
    source: str
    target: str
    cost_mbps: float
    deployment: Deployment
    outcome: MoveOutcome


@dataclass(frozen=True, slots=True)
class Evicted(Released):
    """Released by a fault before its window ended. It is offered again in the same slot."""

    fault: Fault


@dataclass(frozen=True, slots=True)
class Rerouted:
    """A link that it crossed has failed or, with no `fault`, a late request found better routes."""

    request: str
    fault: Fault | None
    deployment: Deployment


@dataclass(frozen=True, slots=True)
class Reoffered:
    """It was waiting when something was restored, so the algorithm meets it as an arrival."""

    request: str


@dataclass(frozen=True, slots=True)
class Changed:
    """It has a new ingress, a new rate, or both. One that waits has no `deployment`."""

    request: str
    ingress: str
    rate_mbps: float
    previous_ingress: str
    previous_rate_mbps: float
    deployment: Deployment | None = None
    measured: MoveMeasurement | None = None  # of the hand-over


Decision = (
    Admitted | Rejected | Released | GaveUp | Migrated | Evicted | Rerouted | Reoffered | Changed
)


@dataclass(frozen=True, slots=True)
class RequestPrediction:
    """A late request's throughput is 0 under every rule."""

    throughput_mbps: float  # under the scenario's rule
    throughputs_mbps: Mapping[PathLoss, float]
    ideal_throughput_mbps: float  # with no interference, loss or lateness
    latency_ms: float
    late: bool = False

    @property
    def bottleneck_throughput_mbps(self) -> float:
        return self.throughputs_mbps["bottleneck"]


@dataclass(frozen=True, slots=True)
class ServerLoad:
    cpu_utilization: float
    mem_utilization: float
    vnf_count: int
    alpha: float


@dataclass(frozen=True, slots=True)
class Optimality:
    """What `optimal` proved: no placement of these requests delivers more than the bound."""

    throughput_mbps: float
    upper_bound_mbps: float
    gap: float  # 1 − throughput ÷ bound
    proven_optimal: bool  # the gap is within the solver's tolerance


@dataclass(frozen=True, slots=True)
class SlotRecord:
    slot: int
    decisions: tuple[Decision, ...]
    in_service: int
    waiting: int
    throughput_mbps: float  # under the scenario's rule
    throughputs_mbps: Mapping[PathLoss, float]
    ideal_throughput_mbps: float  # if every α were 1
    migration_cost_mbps: float
    non_migration_cost_mbps: float  # added in this slot (Eq. 17)
    reward_mbps: float
    decision_seconds: float  # without the back end's time
    # Only when detail is asked for: requests in service, and servers that host a VNF.
    requests: Mapping[str, RequestPrediction] = field(default_factory=dict)
    servers: Mapping[str, ServerLoad] = field(default_factory=dict)
    measured: SlotMeasurement | None = None
    # Decisions of a user's algorithm that broke a limit and were not carried out, one line each.
    refusals: tuple[str, ...] = ()
    optimality: Optimality | None = None  # in the slot in which `optimal` decided
    faults: tuple[Fault, ...] = ()
    # Each late request's milliseconds over its limit; infinite if a flow has no route.
    late: Mapping[str, float] = field(default_factory=dict)

    @property
    def bottleneck_throughput_mbps(self) -> float:
        return self.throughputs_mbps["bottleneck"]
