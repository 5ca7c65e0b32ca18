"""Everything that defines one experiment."""

from dataclasses import dataclass, field
from typing import Literal

from controller.model.emulation_settings import CustomKind, TrafficShape
from controller.model.fault import Fault
from controller.model.interference import Interference, Provenance
from controller.model.request import Request
from controller.model.slice import Slice

PathLoss = Literal["paper", "per-vnf", "bottleneck"]
DEFAULT_SEED = 1


@dataclass(frozen=True)
class Scenario:
    name: str
    slice: Slice
    requests: tuple[Request, ...]
    slots: int
    slot_ms: float
    eta: float
    beta: float
    migration_mbps_per_unit: float
    path_loss: PathLoss = "paper"
    interference: Interference | None = None
    # What was assumed, left out or synthetic in its inputs; shown, and kept in the results.
    notes: tuple[str, ...] = ()
    kinds: tuple[CustomKind, ...] = ()
    traffic: TrafficShape = field(default_factory=TrafficShape)
    faults: tuple[Fault, ...] = ()
    seed: int | None = None  # that drew it, and that seeds a user's algorithm
    provenance: Provenance | None = None  # of `interference`, if a calibration gave it
