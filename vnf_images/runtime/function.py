"""What a built-in VNF provides."""

import subprocess
import time
from collections import Counter
from typing import Any

from vnf_images.runtime.frames import split_vlan_tags
from vnf_images.runtime.state import StateTable

CLIENT_SIDE, SERVER_SIDE = "eth0", "eth1"


class Function:
    """Forwards everything. Subclasses keep whatever must survive a move in `state`."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.state = StateTable()
        self.dropped: Counter[str] = Counter()
        self.engine: subprocess.Popen[Any] | None = None

    def start(self) -> str | None:
        """Start any engine. Name the interface on the server's side, unless the engine forwards."""
        return SERVER_SIDE

    def forget(self) -> None:
        """Become as new, to stand by for a later move. Counts go on."""
        self.state.clear()

    def handle(self, frame: bytes, reply: bool) -> bytes | None:
        """The frame to send on, or what `drop` returns."""
        return frame

    def handle_tagged(self, frame: bytes, reply: bool) -> bytes | None:
        """Handle it without its VLAN tags, and put them back."""
        untagged, tags = split_vlan_tags(frame)
        result = self.handle(untagged, reply)
        return result and result[:12] + tags + result[12:]

    def drop(self, reason: str) -> bytes | None:
        self.dropped[reason] += 1
        return None

    def check(self) -> None:
        if self.engine and self.engine.poll() is not None:
            raise RuntimeError(f"its engine ended with status {self.engine.returncode}")

    def cpu_seconds(self) -> float:
        self.check()
        # Linux's id for another process's CPU clock; Python lacks clock_getcpuclockid.
        engine = time.clock_gettime(~self.engine.pid << 3 | 2) if self.engine else 0.0
        return time.process_time() + engine

    def finish(self) -> dict[str, Any]:
        """Stop any engine. `totals` in the result are added to a successor's."""
        return {}
