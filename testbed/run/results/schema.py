"""The shape of results.json. docs/results.md says what each key means."""

from typing import Any, Literal

from typing_extensions import NotRequired, TypedDict  # pydantic needs these before Python 3.12

FORMAT = 1
UNFINISHED = "it is still running, or was killed"  # `stopped_by`, until the run ends

# A whole results.json: the keys of Document, and any that a verb adds.
Results = dict[str, Any]

RouteRow = TypedDict("RouteRow", {"from": str, "to": str, "nodes": list[str], "rate_mbps": float})
_Move = TypedDict("_Move", {"slot": int, "request": str, "vnf": str, "from": str, "to": str})
_Handover = TypedDict("_Handover", {"slot": int, "request": str, "from": str, "to": str})


class ServerRow(TypedDict):
    name: str
    tier: Literal["edge", "core"]
    cpu: float
    mem: float
    latitude: NotRequired[float | None]
    longitude: NotRequired[float | None]
    x_m: NotRequired[float | None]
    y_m: NotRequired[float | None]


class LinkRow(TypedDict):
    a: str
    b: str
    latency_ms: float
    bandwidth_mbps: float


class SliceRows(TypedDict):
    servers: list[ServerRow]
    switches: list[str]
    links: list[LinkRow]


class RequestRow(TypedDict):
    name: str
    ingress: str
    arrival: int
    duration: int
    rate_mbps: float
    latency_limit_ms: float
    kinds: dict[str, str]
    admitted: int | None
    released: int | None
    reason: str | None
    placement: dict[str, str]
    routes: list[RouteRow]
    latency_ms: float | None
    planned_changes: NotRequired[int]


class RequestSummaryRow(TypedDict):
    request: str
    slots: int
    ideal_throughput_mbps: float | None
    throughput_mbps: float | None
    bottleneck_throughput_mbps: float | None
    latency_ms: float | None
    measured_throughput_mbps: float | None
    measured_latency_ms: float | None
    worst_latency_ms: float | None
    sent: int | None
    delivered: int | None
    throttled: bool
    limited_slots: int
    rate_met: bool | None
    latency_met: bool | None
    # Folders from before throttled slots were judged lack these.
    judged_slots: NotRequired[int]
    late_slots: NotRequired[int]
    late_cause: NotRequired[str | None]
    predicted_late_slots: NotRequired[int]
    rate_cause: NotRequired[str | None]


class _MeasuredSwitchover(TypedDict, total=False):
    packets: int
    lost: int
    overload_drops: int
    duplicated: int
    reordered: int
    gap_ms: float


class HandoverRow(_Handover, _MeasuredSwitchover):
    pass


class ChangeRow(TypedDict):
    slot: int
    request: str
    ingress: str
    rate_mbps: float
    in_service: bool
    routes: list[RouteRow]
    latency_ms: float | None


class _MeasuredMove(_MeasuredSwitchover, total=False):
    pause_ms: float
    bytes_copied: int
    phases_ms: dict[str, float]
    cold: bool
    standby: bool


class MigrationRow(_Move, _MeasuredMove):
    cost_mbps: float
    routes: list[RouteRow]
    failure: str | None
    latency_ms: NotRequired[float | None]


class SlotRow(TypedDict):
    slot: int
    in_service: int
    waiting: int
    throughput_mbps: float
    bottleneck_throughput_mbps: float
    migration_cost_mbps: float
    non_migration_cost_mbps: float
    reward_mbps: float
    latency_ms: float | None
    decision_seconds: float
    measured_throughput_mbps: float | None
    measured_reward_mbps: float | None
    measured_latency_ms: float | None
    throttled: bool
    bottlenecks: list[str]
    wire_mbps: NotRequired[float | None]
    wire_pps: NotRequired[float | None]
    bottleneck_reward_mbps: NotRequired[float]
    late: NotRequired[int]
    measured_late: NotRequired[int | None]
    measured_late_mbps: NotRequired[float | None]


class RequestSlotRow(TypedDict):
    slot: int
    request: str
    ideal_throughput_mbps: float | None
    throughput_mbps: float | None
    bottleneck_throughput_mbps: float | None
    latency_ms: float | None
    measured_throughput_mbps: float | None
    measured_latency_ms: float | None
    sent: int | None
    delivered: int | None
    replies_sent: int | None
    replies_delivered: int | None
    throttled: bool
    limited: bool
    wire_mbps: NotRequired[float | None]
    wire_pps: NotRequired[float | None]
    short_of_cpu: NotRequired[list[str]]
    dead_paths: NotRequired[int | None]
    late: NotRequired[bool]
    measured_late: NotRequired[bool | None]
    measured_late_mbps: NotRequired[float | None]
    lost_on_links: NotRequired[int | None]
    latency_spread_ms: NotRequired[float | None]
    goodput_mbps: NotRequired[float | None]
    retransmitted: NotRequired[int | None]


class TrafficRow(TypedDict):
    request: str
    sends: str
    own_shape: bool
    sent: int
    delivered: int
    lost_on_links: int | None
    retransmitted: int | None
    goodput_mbps: float | None
    latency_spread_ms: float | None


class DropRow(TypedDict):
    place: str
    request: str | None
    reason: str
    packets: int


class VnfCpuRow(TypedDict):
    request: str
    vnf: str
    kind: str
    servers: list[str]
    slots: int
    declared_cpu: float
    used_cpu: float
    offered_pps: float
    processed_pps: float
    judged_slots: int
    use_ratio: float | None
    slots_at_limit: int
    far_apart: Literal["underused", "at its limit"] | None


class ServerSlotRow(TypedDict):
    slot: int
    server: str
    cpu_utilization: float
    mem_utilization: float
    vnf_count: int
    alpha: float


class DecisionRow(TypedDict):
    slot: int
    event: str
    request: str | None
    detail: str


class FaultRow(TypedDict):
    slot: int
    event: Literal["fail", "restore"]
    server: str | None
    link: list[str] | None


class RecoveryRow(TypedDict):
    slot: int
    request: str
    event: Literal["evicted", "rerouted", "readmitted"]
    placement: dict[str, str]
    routes: list[RouteRow]
    latency_ms: float | None


class OutageRow(TypedDict):
    slot: int
    request: str
    vnf: str
    cause: str
    outage_ms: float


class Alert(TypedDict):
    sid: int
    message: str
    action: str


class AlertRow(TypedDict):
    request: str
    vnf: str
    sid: int | None
    message: str
    action: str | None
    count: int


class VnfCounters(TypedDict, total=False):
    """It has more keys, which the report does not read."""

    queue_drops: int | None
    dropped: dict[str, int] | None
    alerts: list[Alert]
    totals: dict[str, Any]


class VnfReport(TypedDict):
    request: str
    vnfs: dict[str, VnfCounters]


class Summary(TypedDict):
    requests: int
    accepted: int
    migrations: int
    failed_migrations: int
    slots: int
    limited_slots: int
    decision_seconds: float
    throughput_mbps: float
    bottleneck_throughput_mbps: float
    migration_cost_mbps: float
    reward_mbps: float
    measured_throughput_mbps: NotRequired[float]
    measured_reward_mbps: NotRequired[float]
    wire_mbps: NotRequired[float]
    wire_pps: NotRequired[float]
    bottleneck_reward_mbps: NotRequired[float]
    handovers: NotRequired[int]
    request_slots: NotRequired[int]
    late_request_slots: NotRequired[int]
    measured_late_request_slots: NotRequired[int]
    measured_late_mbps: NotRequired[float]


class ScenarioSettings(TypedDict):
    slot_ms: float
    eta: float
    beta: float
    migration_mbps_per_unit: float


class Scaling(TypedDict, total=False):
    """It has more keys, which the report only lists."""

    wire_scale: float | None


class Platform(TypedDict, total=False):
    """It has more keys, which the report only lists."""

    notes: list[str]
    work: str | None
    scaling: Scaling | None


class InterferenceRow(TypedDict):
    k0: float
    k1: float
    k2: float
    knee: dict[str, float] | None
    label: Literal["measured", "assumed"]
    origin: str


class FigureRow(TypedDict):
    file: str
    caption: str


class Document(TypedDict):
    format: int
    mode: Literal["emulated", "simulated"]
    scenario: str
    algorithm: str
    seed: int
    complete: bool
    stopped_by: str | None
    planned_slots: int
    path_loss: str
    interference: InterferenceRow
    settings: NotRequired[ScenarioSettings]
    traffic: NotRequired[dict[str, Any]]
    warnings: list[str]
    notes: list[str]
    platform: Platform
    summary: Summary
    figures: list[FigureRow]
    slice: SliceRows
    requests: list[RequestRow]
    request_summaries: list[RequestSummaryRow]
    migrations: list[MigrationRow]
    failed_migrations: list[MigrationRow]
    changes: list[ChangeRow]
    handovers: list[HandoverRow]
    decisions: list[DecisionRow]
    slots: list[SlotRow]
    request_slots: list[RequestSlotRow]
    server_slot_stride: int
    server_slots: list[ServerSlotRow]
    vnf_cpu: list[VnfCpuRow]
    faults: list[FaultRow]
    recoveries: list[RecoveryRow]
    outages: list[OutageRow]
    alerts: list[AlertRow]
    vnf_reports: list[VnfReport]
    request_traffic: list[TrafficRow]
    drops: list[DropRow]
