"""What a user chooses about a run, beside its scenario and its emulation."""

from dataclasses import dataclass
from typing import Literal, get_args

from controller.model.errors import InputError
from controller.model.scenario import PathLoss

Curve = Literal["linear", "knee"]


@dataclass(frozen=True)
class ModelOptions:
    """How throughput is predicted. None leaves the choice to the scenario."""

    calibration: str | None = None  # a file, or "none" to skip this machine's latest
    interference_model: Curve | None = None
    path_loss: PathLoss | None = None

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("interference_model", self.interference_model, get_args(Curve)),
            ("path_loss", self.path_loss, get_args(PathLoss)),
        ):
            if value is not None and value not in choices:
                raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


@dataclass(frozen=True)
class Consent:
    """Whether a command may install what the machine lacks. By default it asks."""

    yes: bool = False
    no_install: bool = False
