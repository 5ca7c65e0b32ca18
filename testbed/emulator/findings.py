"""What an emulator hands to its run, beside each slot's measurement."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Findings:
    """The run keeps these objects, so the emulator must not change them afterwards."""

    platform: Mapping[str, Any]  # whole, with its notes
    samples: tuple[Mapping[str, Any], ...] = ()  # new since the last findings
    vnf_reports: tuple[Any, ...] = ()  # new too
    network_drops: tuple[tuple[str, str, int], ...] = ()  # place, reason, and all packets so far
