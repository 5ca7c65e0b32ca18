"""The scheduler of one CPU's servers: `python -m testbed.emulator.cpu.scheduler SOCKET`.

It runs on that CPU, reads what each container has used, and freezes those that are in debt. The
kernel's own quotas will not do: a server's is about one clock tick, which the first VNF to wake
spends, and systemd takes too long to change one.
"""

import gc
import signal
import sys
import time
from contextlib import suppress
from typing import Any

from testbed.catalog.vnf_costs import cost_table
from testbed.emulator.cpu.credits import Credits
from testbed.emulator.cpu.reference import Reference
from testbed.emulator.host.cgroups import Cgroup, Freezer
from testbed.emulator.host.namespaces import inside_new_namespace
from testbed.emulator.host.processes import urgently
from vnf_images.runtime.control import ControlLoop

_ROUND_SECONDS = 0.013  # out of step with the packets' bursts
_TICK_SECONDS = 0.001  # for a server with no reserve; a small VNF earns that in 70 ms
_LONGEST_LAG_SECONDS = 0.1


class _Server:
    def __init__(self) -> None:
        self.credits, self.cores, self.follows_speed = Credits(), 0.0, False
        self.weights: dict[str, float] = {}
        self.freezers: dict[str, Freezer] = {}
        self.stalled_seconds: dict[str, float] = {}  # it outlasts a lift, so that it only grows
        self._settled_at = time.monotonic()

    def share(self, cores: float, weights: dict[str, float]) -> None:
        for group in self.freezers.keys() - weights.keys():
            self.freezers.pop(group).close()
        if not self.freezers:
            self.credits, self._settled_at = Credits(), time.monotonic()
        for group in weights.keys() - self.freezers.keys():
            with suppress(OSError):  # it has died, which the run sees for itself
                self.freezers[group] = Freezer(Cgroup(group))
        self.cores, self.weights = cores, {group: weights[group] for group in self.freezers}
        self.credits.share(cores, self.weights)

    def free(self, group: str) -> None:
        self.share(self.cores, {g: weight for g, weight in self.weights.items() if g != group})

    def settle(self, now: float, slowness: float) -> None:
        seconds, self._settled_at = now - self._settled_at, now
        worth = 1 / slowness if self.follows_speed else 1
        used = {}
        for group, freezer in self.freezers.items():
            if freezer.is_frozen:
                self.stalled_seconds[group] += seconds
            else:
                used[group] = worth * freezer.take_cpu_seconds()
        self.credits.settle(seconds, used)
        for group, saved in self.credits.saved.items():
            self.freezers[group].set(frozen=saved < 0)


class Scheduler:
    """Servers and VNFs are named by their cgroups' paths."""

    def __init__(self, control_path: str) -> None:
        self._reference, self._servers = Reference(), dict[str, _Server]()
        self._table_packet_seconds = 1e-6 * cost_table().reference_packet_us
        self._seconds = self._table_seconds = self._lag_seconds = 0.0
        self._loop = ControlLoop(control_path, [self.share, self.free, self.counters])

    def share(
        self, server: str, cores: float, weights: dict[str, float], follows_speed: bool
    ) -> None:
        """Hold these VNFs to `cores`, which are the table's machine's if `follows_speed`."""
        own = self._servers.setdefault(server, _Server())
        own.follows_speed = follows_speed
        own.stalled_seconds = {group: own.stalled_seconds.get(group, 0.0) for group in weights}
        own.share(cores, weights)

    def free(self, server: str, group: str) -> None:
        """Let this VNF run without a limit, until the next `share`."""
        self._servers[server].free(group)

    def counters(self) -> dict[str, Any]:
        """The fields of `SchedulerCounters`."""
        stalls = (each for own in self._servers.values() for each in own.stalled_seconds.items())
        return {
            "seconds": self._seconds,
            "table_seconds": self._table_seconds,
            "lag_seconds": self._lag_seconds,
            "stalled_seconds": dict(stalls),
        }

    def run(self) -> None:
        """Until it is told to end. It leaves nothing frozen."""
        try:
            self._schedule()
        finally:
            for server in self._servers.values():
                server.share(0.0, {})

    def _schedule(self) -> None:
        round_at = time.monotonic()
        while True:
            busy = [server for server in self._servers.values() if server.freezers]
            short = [server for server in busy if not server.credits.reserve]
            left_s = round_at + _ROUND_SECONDS - time.monotonic()
            self._loop.step(max(0.0, min(left_s, _TICK_SECONDS) if short else left_s))
            now = time.monotonic()
            if is_round := (seconds := now - round_at) >= _ROUND_SECONDS:
                self._reference.sample()
            slowness = self._reference.packet_seconds / self._table_packet_seconds
            if is_round:
                round_at = now
                self._seconds += seconds
                self._table_seconds += seconds / slowness
                self._lag_seconds += seconds * (seconds > _LONGEST_LAG_SECONDS)
            for server in busy if is_round else short:
                server.settle(time.monotonic(), slowness)


def main(control_path: str) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    gc.disable()  # nothing here makes cycles
    with inside_new_namespace(), urgently():
        Scheduler(control_path).run()


if __name__ == "__main__":
    main(sys.argv[1])
