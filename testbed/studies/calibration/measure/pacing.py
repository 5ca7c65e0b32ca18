"""Work that follows the core's own speed, and nothing that the VNFs do to each other."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from testbed.emulator.host.processes import Program, python_module
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.vnfs.instance import Instance

_UPDATE_SECONDS = 0.1

# The seconds that the core now takes to hash a byte.
Pace = Callable[[], float]


@contextmanager
def open_pace_probe(running: RunningSlice, logs: Path) -> Iterator[Pace]:
    path = running.private_folder / "pace.sock"
    command = [*python_module("testbed.studies.calibration.measure.pace_probe"), path]
    probe = Program("the speed probe", path, command, logs / "pace.log", running.cores.vnfs, -20)
    try:
        yield lambda: float(probe.channel.call("seconds_per_byte"))
    finally:
        probe.stop()


def set_work(instance: Instance, work_seconds: float, seconds_per_byte: float) -> None:
    instance.channel.call("set_work", bytes_per_packet=round(work_seconds / seconds_per_byte))


@contextmanager
def pacing(work_seconds: Mapping[Instance, float], pace: Pace) -> Iterator[None]:
    """Keep each VNF's work at what the probe could hash in its `work_seconds`."""
    over = threading.Event()

    def follow() -> None:
        # A busy VNF answers late, and must not hold up the others.
        calls: dict[Instance, Future[None]] = {}
        while not over.wait(_UPDATE_SECONDS):
            seconds_per_byte = pace()
            for instance, seconds in work_seconds.items():
                if instance in calls:
                    if not calls[instance].done():
                        continue
                    calls[instance].result()
                calls[instance] = pool.submit(set_work, instance, seconds, seconds_per_byte)

    with ThreadPoolExecutor(len(work_seconds) + 1) as pool:
        follower = pool.submit(follow)
        try:
            yield
        finally:
            over.set()
            failure = follower.exception()  # it must end before the pool does
    if failure:
        raise failure
