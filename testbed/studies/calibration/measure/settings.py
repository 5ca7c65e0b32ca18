"""What a user can choose about a calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.model.request import BUILT_IN_KINDS
from testbed.catalog.ids_rules import FULL
from testbed.catalog.packet_rates import PROFILED_FRAME_BYTES

Protocol = Literal["quick", "paper"]
WorkKind = Literal["own", "paced", "fixed", "trimmed"]

# Measured seconds of a run, and runs of each configuration.
PROTOCOLS: dict[Protocol, tuple[int, int]] = {"quick": (3, 1), "paper": (60, 5)}
ALL_CONFIGURATIONS = 18


@dataclass(frozen=True)
class Settings:
    """Each field is named as its flag. A calibration resumes only under the same ones."""

    kinds: tuple[str, ...] = ("pktstat", "snort")
    seconds: int = PROTOCOLS["quick"][0]
    repeats: int = PROTOCOLS["quick"][1]
    configurations: int = ALL_CONFIGURATIONS
    chain_runs: int = 4
    overcommit: float = 2.0
    work: WorkKind = "own"
    rules: str = FULL  # a set's name, or a file's absolute path
    packet_size: int = PROFILED_FRAME_BYTES
    flows: int = 256
    pcap: str | None = None  # a digest of its frames, since a file may move or change
    seed: int = 1
    busy_machine: bool = False
    scenario: tuple[CustomKind, ...] = ()  # the kinds that it declares


def parse_kinds(values: list[str], custom: Sequence[CustomKind] = ()) -> tuple[str, ...]:
    """Names apart by commas or spaces, in one flag or several."""
    kinds = (*BUILT_IN_KINDS, *(kind.name for kind in custom))
    words = values if set(values) <= set(kinds) else " ".join(values).replace(",", " ").split()
    names = [word if word in kinds else word.lower() for word in words]
    if not names:
        raise InputError(f"--kinds names no kind; the kinds are {', '.join(kinds)}")
    for name in names:
        if name not in kinds:
            hint = did_you_mean(name, kinds)
            raise InputError(f"--kinds: there is no kind {quoted(name)}{hint}")
    return tuple(sorted(set(names)))
