"""The six 5G use cases of the paper's Table I; scenarios/*.py say whose each number is."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from controller.model.emulation_settings import TrafficShape
from testbed.catalog.packet_rates import PICTURE_FRAME_BYTES, PROFILED_FRAME_BYTES, RESIZING_KINDS

Range = tuple[float, float]

EDGE_CPU, EDGE_MEM = (10, 40), (1, 16)
CORE_CPU, CORE_MEM = (20, 200), (16, 64)
VNF_CPU, VNF_MEM = (1, 20), (1, 4)


@dataclass(frozen=True)
class UseCase:
    """The ranges and settings of one built-in scenario."""

    name: str
    title: str
    request_prefix: str
    table_rate_mbps: float  # Table I's bandwidth
    latency_limit_ms: float  # Table I's latency
    kinds: tuple[str, ...]  # in the order that a packet meets them in an emulation
    most_vnfs: int
    most_paths: int
    vnf_latency_ms: float
    link_latency_ms: Range
    link_bandwidth_mbps: Range
    rate_mbps: Range
    slot_ms: float
    eta: float
    traffic: TrafficShape
    # For `--workload profiled`: packets a second for each Mbit/s; None is the true rate.
    nominal_rate_scale: float | None

    @property
    def profiled_traffic(self) -> TrafficShape:
        """Costs depend on the frames' size, so it must not depend on which VNFs are drawn."""
        resizing = set(self.kinds) & set(RESIZING_KINDS)
        size = self.traffic.frame_bytes or (
            PICTURE_FRAME_BYTES if resizing else PROFILED_FRAME_BYTES
        )
        return replace(self.traffic, frame_bytes=size, rate_scale=self.nominal_rate_scale)

    @property
    def own_kinds(self) -> tuple[str, ...]:
        return tuple(kind for kind in self.kinds if kind not in COMMON_KINDS)

    @property
    def migration_mbps_per_unit(self) -> float:
        return self.rate_mbps[1] / 10


COMMON_KINDS = ("nat", "firewall", "snort", "pktstat")

_AUTONOMOUS = UseCase(
    name="autonomous",
    title="autonomous driving",
    request_prefix="car",
    table_rate_mbps=10,
    latency_limit_ms=1,
    kinds=(*COMMON_KINDS, "driving"),
    most_vnfs=4,
    most_paths=3,
    vnf_latency_ms=0.1,
    link_latency_ms=(0.01, 0.5),
    link_bandwidth_mbps=(100, 1_000),
    rate_mbps=(1, 10),
    slot_ms=10,
    eta=1.0,
    traffic=TrafficShape(),  # its kinds choose short vehicle messages
    nominal_rate_scale=None,
)
_VIDEO = UseCase(
    name="video",
    title="4K/8K video",
    request_prefix="stream",
    table_rate_mbps=200,
    latency_limit_ms=100,
    kinds=(*COMMON_KINDS, "video", "compress", "decompress"),
    most_vnfs=7,
    most_paths=6,
    vnf_latency_ms=1,
    link_latency_ms=(1, 5),
    link_bandwidth_mbps=(1_000, 20_000),
    rate_mbps=(200, 4_000),
    slot_ms=500,
    eta=1.3,
    traffic=TrafficShape(),  # its kinds choose pictures, as large as decompression allows
    nominal_rate_scale=0.25,
)
_INDUSTRIAL = replace(
    _AUTONOMOUS,
    name="industrial",
    title="industrial machinery",
    request_prefix="machine",
    table_rate_mbps=0.05,
    kinds=COMMON_KINDS,
    link_bandwidth_mbps=(10, 100),
    rate_mbps=(0.05, 0.1),
    traffic=TrafficShape(100, "vehicle", bursts_per_second=32, reply_every=3),
    nominal_rate_scale=25_000,
)
_SURGERY = replace(
    _AUTONOMOUS,
    name="surgery",
    title="remote surgery",
    request_prefix="theatre",
    kinds=(*COMMON_KINDS, "video"),
    rate_mbps=(10, 20),
    traffic=TrafficShape(1000, "picture", reply_every=7),
    nominal_rate_scale=40,
)
_GATHERING = UseCase(
    name="gathering",
    title="mass gathering",
    request_prefix="crowd",
    table_rate_mbps=50,
    latency_limit_ms=10,
    kinds=(*COMMON_KINDS, "video", "compress"),
    most_vnfs=5,
    most_paths=4,
    vnf_latency_ms=1,
    link_latency_ms=(0.1, 5),
    link_bandwidth_mbps=(1_000, 10_000),
    rate_mbps=(50, 200),
    slot_ms=100,
    eta=1.0,
    traffic=TrafficShape(400, "picture", bursts_per_second=20, flows=1024),
    nominal_rate_scale=8,
)
_OFFICE = replace(
    _GATHERING,
    name="office",
    title="office automation",
    request_prefix="office",
    table_rate_mbps=1_000,
    kinds=(*COMMON_KINDS, "compress", "decompress"),
    link_bandwidth_mbps=(10_000, 40_000),
    rate_mbps=(1_000, 2_000),
    traffic=TrafficShape(payload="picture", bursts_per_second=16, flows=512, reply_every=15),
    nominal_rate_scale=0.6,
)

USE_CASES: Mapping[str, UseCase] = {
    case.name: case for case in (_AUTONOMOUS, _INDUSTRIAL, _SURGERY, _VIDEO, _GATHERING, _OFFICE)
}
