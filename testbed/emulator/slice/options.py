"""What a user can choose about an emulation. None means: pick it automatically."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class EmulationOptions:
    controller: Literal["os-ken", "ryu"] = "os-ken"
    datapath: Literal["auto", "kernel", "user"] = "auto"
    latency_scale: float | None = None  # wall time ÷ the model's
    slot_seconds: float | None = None
    rate_scale: float | None = None  # packets a second for each Mbit/s of the model
    cpu_scale: float | None = None  # cores for each CPU unit
    overcommit: float = 2.0
    extra_work: bool = False  # synthetic work, which makes each VNF use the CPU that it declares
    mininet_cli: bool = False
    capture: tuple[str, ...] = ()  # each REQUEST/VNF or NODE:NODE
    frame_bytes: int | None = None  # in place of the scenario's, with its declared CPU unchanged
    allow: tuple[str, ...] = ()  # capabilities, sysctls and devices that own kinds may have
    skip_bad_rules: bool = False  # leave out the IDS rules that the engine cannot take
    cpu_follows_speed: bool = False  # `cpu_scale` counts reference cores, as a chosen one does

    @property
    def follows_speed(self) -> bool:
        """The CPU unit is chosen for the VNFs' own work, and follows the machine's speed."""
        return not self.extra_work and (self.cpu_follows_speed or not self.cpu_scale)
