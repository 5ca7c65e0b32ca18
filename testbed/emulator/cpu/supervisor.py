"""The run's hold on one CPU's scheduler, which it replaces if that dies or hangs."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from controller.model.errors import OlaiaError
from testbed.emulator.host.cgroups import Cgroup
from testbed.emulator.host.processes import Program

_WATCH_SECONDS, _ANSWER_SECONDS = 0.2, 1.0


@dataclass(frozen=True)
class SchedulerCounters:
    """A scheduler's totals so far."""

    pid: int
    seconds: float
    table_seconds: float  # that the table's machine would have needed for the same packets
    lag_seconds: float  # in long spells during which it did not run
    stalled_seconds: Mapping[str, float]  # by the VNFs' cgroups


class Supervisor:
    """The scheduler starts at the first `revive`. While there is none, calls do nothing."""

    def __init__(self, start: Callable[[], Program]) -> None:
        self._start = start
        self._process: Program | None = None
        self.servers: list[Cgroup] = []  # those on its CPU
        self.is_wanted = False
        self._lock, self._closed = threading.Lock(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        """The run may be waiting for the very packets that a dead scheduler left frozen."""
        while not self._closed.wait(_WATCH_SECONDS):
            self.counters()

    def revive(self) -> int:
        """Start a scheduler unless one runs. Returns its process; a new one knows no limits."""
        if counters := self.counters():
            return counters.pid
        process = self._start()
        process.channel.call("counters")  # waits for it to start
        self._process, self.is_wanted = process, True
        return process.pid

    def call(self, name: str, **arguments: Any) -> Any:
        with self._lock:
            try:
                process = self._process
                return process and process.channel.call(name, _ANSWER_SECONDS, **arguments)
            except OlaiaError:
                self._stop()
                return None

    def counters(self) -> SchedulerCounters | None:
        process, totals = self._process, self.call("counters")
        return SchedulerCounters(process.pid, **totals) if process and totals else None

    def _stop(self) -> None:
        if self._process:
            self._process.stop()
            self._process = None
        for server in self.servers:
            server.thaw_all()

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            self._stop()
