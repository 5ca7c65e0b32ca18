"""What packets cost on this machine, as its self-measurement found."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.model.emulation_settings import Payload
from controller.model.request import Vnf

_LEAST_SLOPE = 0.1  # of the mean cost of a packet


@dataclass(frozen=True)
class MeasuredCost:
    """CPU seconds, without synthetic work."""

    per_second: float
    per_packet: float

    @classmethod
    def through(cls, low: tuple[float, float], high: tuple[float, float]) -> "MeasuredCost":
        """The line through two pairs of packets/s and cores, as far as it is plausible."""
        (low_pps, low_cores), (pps, cores) = low, high
        slope, mean = (cores - low_cores) / max(1.0, pps - low_pps), cores / max(1.0, pps)
        per_packet = max(1e-7, _LEAST_SLOPE * mean, min(slope, mean))
        return cls(max(0.0, cores - per_packet * pps), per_packet)

    def cores(self, pps: float) -> float:
        return self.per_second + self.per_packet * pps

    def most_pps(self, cores: float) -> float:
        return (cores - self.per_second) / self.per_packet


@dataclass(frozen=True)
class Specimen:
    """A VNF to measure, and the packets that it gets."""

    vnf: Vnf
    frame_bytes: int
    payload: Payload = "vehicle"
    gain: float = 1.0


@dataclass(frozen=True)
class SelfMeasurement:
    """What this machine did just now. The results keep it as `platform.profile`."""

    costs: Mapping[str, MeasuredCost]  # by the specimens' names
    state_bytes: Mapping[str, int]
    work_seconds_per_byte: float | None  # None without synthetic work
    hop_seconds: float  # the time that a hop takes
    hop_cpu_seconds: float  # what it costs to take a packet from one port and send it on another
    # Not measured under synthetic work. A packet's cost is in seconds of the table's machine.
    backlog_seconds: Mapping[str, float] = field(default_factory=dict)
    slowness: float = 1.0  # against that machine, by the scheduler's reference
