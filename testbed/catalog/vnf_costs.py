"""What each built-in kind of VNF costs, and the CPU that a VNF declares from that.

The table is shipped, and never measured during a run, so that a seed decides alike everywhere.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from controller.model.emulation_settings import TrafficShape
from controller.model.request import Request, Vnf
from testbed.catalog.packet_rates import (
    arriving_frame_bytes,
    common_frame_bytes,
    load_mbps,
    nominal_rate_scale,
    packet_shares,
    with_traffic,
)

TABLE_PATH = Path(__file__).with_name("vnf_costs.json")
CORES_PER_CPU_UNIT = 0.005  # of a core of the table's machine
PLANNED_USE = 0.8  # of what a VNF declares; the rest is headroom
BACKLOG_PPS = 1500  # at which the cost with a backlog is measured
AUTO_CPU = 0.0  # a VNF's `cpu` until `declare_cpu` fills it in; no input can state it

_STEPS_PER_UNIT = 10
_SHORT_QUEUE_PPS = 250


@dataclass(frozen=True)
class Cost:
    idle_cores: float
    packet_us: float
    byte_ns: float
    backlog_share: float  # of that cost, when it is short of CPU and so takes larger batches

    def packet_seconds(self, frame_bytes: int) -> float:
        return self.packet_us * 1e-6 + frame_bytes * self.byte_ns * 1e-9

    def cores(self, pps: float, frame_bytes: int) -> float:
        return self.idle_cores + pps * self.packet_seconds(frame_bytes)

    def backlog_cores(self, pps: float, frame_bytes: int) -> float:
        """With a backlog it wakes less often at lower rates, until each turn empties its queue."""
        in_proportion = self.cores(BACKLOG_PPS, frame_bytes) * pps / BACKLOG_PPS
        least = self.cores(min(pps, _SHORT_QUEUE_PPS), frame_bytes)
        return self.backlog_share * max(in_proportion, least)


@dataclass(frozen=True)
class CostTable:
    machine: str
    costs: Mapping[str, Cost]  # by `cost_key`
    reference_packet_us: float  # in the scheduler's reference firewall


@cache
def cost_table() -> CostTable:
    table = json.loads(TABLE_PATH.read_text("utf-8"))
    costs = {key: Cost(**numbers) for key, numbers in table["costs"].items()}
    return CostTable(**table | {"costs": costs})


def cost_key(vnf: Vnf) -> str:
    """Its row, such as "nat" or "snort:full". A user's own kind or rules file has none."""
    return vnf.kind if vnf.rules is None else f"{vnf.kind}:{vnf.rules}"


def cpu_units(cores: float) -> float:
    """What a VNF declares if it costs `cores`: with headroom, and rounded up to a tenth."""
    steps = cores / PLANNED_USE / CORES_PER_CPU_UNIT * _STEPS_PER_UNIT
    # Rounding first keeps the last bit of a float from adding a step.
    return max(1, math.ceil(round(steps, 6))) / _STEPS_PER_UNIT


def declare_cpu(requests: Sequence[Request], traffic: TrafficShape) -> tuple[Request, ...]:
    """Gives each VNF with AUTO_CPU what its kind costs at its largest packet rate."""
    size = common_frame_bytes(requests, traffic)
    rate_scale = nominal_rate_scale(traffic, size)
    return tuple(
        replace(request, vnfs=_declared(with_traffic(request, traffic), rate_scale, size))
        if has_auto_cpu(request)
        else request
        for request in requests
    )


def has_auto_cpu(request: Request) -> bool:
    return any(vnf.cpu == AUTO_CPU for vnf in request.vnfs)


def unit_note(whose: str) -> str:
    """A scenario's note on CPU that `declare_cpu` gave to the VNFs that `whose` describes."""
    return (
        f"The CPU of {whose} is declared from the measured table of costs, by kind and packet "
        f"rate, for {PLANNED_USE:.0%} use. One CPU unit is {CORES_PER_CPU_UNIT:g} of a core of "
        f"the table's machine ({cost_table().machine})."
    )


def _declared(request: Request, rate_scale: float, size: int) -> tuple[Vnf, ...]:
    pps = load_mbps(replace(request, rate_mbps=request.peak_rate_mbps), size) * rate_scale
    shares, costs = packet_shares(request), cost_table().costs

    def with_cpu(vnf: Vnf) -> Vnf:
        arriving_bytes = arriving_frame_bytes(request, vnf.name, size)
        cores = costs[cost_key(vnf)].cores(pps * shares[vnf.name], arriving_bytes)
        return replace(vnf, cpu=cpu_units(cores))

    return tuple(with_cpu(vnf) if vnf.cpu == AUTO_CPU else vnf for vnf in request.vnfs)
