"""One running copy of a VNF."""

from __future__ import annotations

import math
import select
from dataclasses import dataclass, field
from typing import Any, Protocol

from controller.model.emulation_settings import CustomKind
from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from controller.openflow.fabric import vnf_ports
from testbed.emulator.cpu.budgets import ServerBudget
from testbed.emulator.host.cgroups import Cgroup
from testbed.emulator.host.channel import DYING_SECONDS

QUEUE_SECONDS = 0.125  # of traffic; longer, and a slot would end before its queues were full


class Control(Protocol):
    """The calls of `vnf_images.runtime`."""

    def call(self, name: str, timeout_s: float = ..., /, **args: Any) -> Any: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Queue:
    """The packets that can wait at a VNF."""

    frames: int
    frame_bytes: int
    peak_frames: int = 0  # at the request's largest rate; an IDS cannot resize its ring

    @classmethod
    def for_rate(cls, pps: float, frame_bytes: int, burst_seconds: float = 0.0) -> Queue:
        return cls(math.ceil(max(4, pps * max(QUEUE_SECONDS, 3 * burst_seconds))), frame_bytes)

    @property
    def bytes(self) -> int:
        """The kernel charges a queued frame for its whole buffer and its header."""
        size = self.frame_bytes
        return self.frames * (256 + max(640, 1 << (size + 400).bit_length() if size > 240 else 0))


@dataclass(eq=False)
class Instance:
    """It is started by `Containers.start`."""

    request: str
    vnf: Vnf
    budget: ServerBudget
    settings: dict[str, Any]
    custom: CustomKind | None = None
    queue: Queue | None = None  # while its CPU is limited; set it before the start
    number: int = 0
    container_id: str = ""
    holder_id: str = ""  # a custom kind's second container, which keeps its network namespace
    pid: int = 0
    pidfd: int = -1
    channel: Control = field(init=False)

    @property
    def label(self) -> str:
        return f"VNF {self.vnf.name} of {self.request}"

    @property
    def group(self) -> Cgroup:
        return self.budget.group.container(self.container_id)

    @property
    def ports(self) -> tuple[int, int]:
        """Its OpenFlow port numbers: towards the client, and towards the server."""
        return vnf_ports(self.number)

    @property
    def interfaces(self) -> tuple[str, str]:
        """The switch's ends of its two links."""
        return f"v{self.number}a", f"v{self.number}b"

    @property
    def passes_markers(self) -> bool:
        return self.custom is None or self.custom.passes_markers

    @property
    def program_bytes(self) -> int:
        """Room for the program, its state and its scratch, beside the memory that it declares."""
        scratch_mib = self.custom.scratch_mib if self.custom else 0
        usual = ((768 if self.vnf.kind == "snort" else 256) + scratch_mib) << 20
        return usual + int(self.settings.get("engine_bytes", 0))  # measured, with a user's rules

    def has_died(self, wait_s: float = 0) -> bool:
        watch = select.poll()
        watch.register(self.pidfd, select.POLLIN)
        return bool(watch.poll(1000 * wait_s))

    def lift_limit(self) -> None:
        self.budget.lift(self)

    def set_queue(self, limited: bool) -> None:
        """Without a CPU limit its queue is long, so that the bursts of a move lose nothing."""
        if self.has_died():
            return
        try:
            self.channel.call("set_queue", queue_bytes=limited and self.queue and self.queue.bytes)
        except (OSError, OlaiaError):
            if not self.has_died(DYING_SECONDS):
                raise
