"""How much VNFs on one server slow each other (Eq. 2–4)."""

from dataclasses import dataclass
from typing import Literal

SMALLEST_ALPHA = 1e-6


@dataclass(frozen=True, slots=True)
class Knee:
    """Flat up to the CPU utilization `onset`, then falling as a shared budget does."""

    onset: float
    slope: float
    mem_slope: float = 0.0


@dataclass(frozen=True, slots=True)
class Provenance:
    """What a calibration said of its coefficients: its doubts, and what it was measured with."""

    cautions: tuple[str, ...] = ()
    conditions: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, slots=True)
class Interference:
    """The linear model, or `knee` in its place. `origin` tells the user where it came from."""

    k0: float = 1.0
    k1: float = -0.4
    k2: float = -0.1
    knee: Knee | None = None
    label: Literal["measured", "assumed"] = "assumed"
    origin: str = "the defaults"

    def alpha(self, cpu_utilization: float, mem_utilization: float, vnf_count: int) -> float:
        """Eq. 2: throughput relative to running alone, within (0, 1]."""
        if vnf_count <= 1:
            return 1.0
        if self.knee is None:
            value = self.k0 + self.k1 * cpu_utilization + self.k2 * mem_utilization
        else:
            excess = max(0.0, cpu_utilization - self.knee.onset)
            value = 1 / (1 + self.knee.slope * excess) + self.knee.mem_slope * mem_utilization
        return min(1.0, max(SMALLEST_ALPHA, value))
