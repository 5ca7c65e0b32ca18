"""The flags that shape a scenario, and the checks that need no file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.model.scenario import DEFAULT_SEED
from testbed.common import limits
from testbed.scenario.builtin.arrivals import Size
from testbed.scenario.builtin.highway import HIGHWAY
from testbed.scenario.builtin.presets import PRESETS


@dataclass(frozen=True)
class ScenarioOptions:
    """None leaves the choice to the workload."""

    seed: int | None = None
    workload: Literal["emulation", "profiled", "paper"] = "emulation"
    edge_servers: int | None = None
    requests: int | None = None
    slots: int | None = None
    load: float | None = None
    topology: str | Path | None = None
    trace: str | Path | None = None
    as_stated: bool = False
    mobility: str | Path | None = None
    mobility_step: float | None = None  # seconds of driving in a slot
    speed_kmh: float | None = None

    @property
    def drawing_seed(self) -> int:
        return DEFAULT_SEED if self.seed is None else self.seed

    @property
    def size(self) -> Size:
        return Size(self.requests, self.slots, self.load)


def check_options(options: ScenarioOptions, scenario: str) -> None:
    """A flag that would have no effect on `scenario` is refused."""
    if options.workload not in PRESETS:
        hint = did_you_mean(options.workload, PRESETS)
        raise InputError(f"unknown workload {quoted(options.workload)}{hint}")
    for flag, value, least, most in (
        ("--edge-servers", options.edge_servers, 1, limits.SERVERS // 3),
        ("--requests", options.requests, 1, limits.REQUESTS),
        ("--slots", options.slots, 1, limits.SLOTS),
        ("--speed-kmh", options.speed_kmh, 0, limits.SPEED_KMH),
        ("--mobility-step", options.mobility_step, 0.001, 86_400),
    ):
        if value is not None and not least <= value <= most:
            raise InputError(f"{flag} must be from {least} to {most:,}, but is {value}")
    if options.load is not None and not (math.isfinite(options.load) and options.load > 0):
        raise InputError(f"--load must be a number above 0, but is {options.load:g}")
    traced, drawn_cars = options.mobility is not None, scenario == HIGHWAY.name
    for is_wrong, cause in (
        (options.as_stated and options.topology is None, "--as-stated needs --topology"),
        (traced and options.trace is not None, "--mobility and --trace both give the requests"),
        (traced and options.load is not None, "--load cannot change the vehicles of --mobility"),
        (
            options.speed_kmh is not None and (traced or not drawn_cars),
            "--speed-kmh sets the speed of the cars that `highway` draws",
        ),
        (
            options.mobility_step is not None and not (traced or drawn_cars),
            "--mobility-step needs --mobility or `highway`",
        ),
    ):
        if is_wrong:
            raise InputError(f"{cause}; leave it out")
