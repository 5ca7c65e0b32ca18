"""What packets cost a VNF: when it keeps up, and when it has a backlog."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.slice.service import Service

_LEAST_SLOPE = 0.1  # of the mean cost of a packet
_SHORTAGE = 0.55  # of the CPU that a VNF takes when it is free; it then loses about a third
_FREE_SECONDS, _FILLING_SECONDS = 0.25, 0.25


@dataclass(frozen=True)
class MeasuredCost:
    """CPU seconds, without synthetic work."""

    per_second: float
    per_packet: float

    @classmethod
    def through(cls, low: tuple[float, float], high: tuple[float, float]) -> "MeasuredCost":
        """The line through two pairs of packets/s and cores, as far as it is plausible."""
        (low_pps, low_cores), (pps, cores) = low, high
        slope, mean = (cores - low_cores) / max(1.0, pps - low_pps), cores / max(1.0, pps)
        per_packet = max(1e-7, _LEAST_SLOPE * mean, min(slope, mean))
        return cls(max(0.0, cores - per_packet * pps), per_packet)

    def cores(self, pps: float) -> float:
        return self.per_second + self.per_packet * pps

    def most_pps(self, cores: float) -> float:
        return (cores - self.per_second) / self.per_packet


def backlog_seconds(
    running: RunningSlice, services: Sequence[Service], seconds: float
) -> list[float]:
    """Hold lone VNFs on one server short of CPU, and return what a packet then costs each.

    That is less than it costs a VNF that keeps up, which wakes for a few packets at a time.
    The seconds are those of the table's machine. The services' traffic must be flowing.
    """
    instances = [service.only_instance for service in services]
    budget = instances[0].budget
    budget.scheduler.revive()
    free = running.measure(_FREE_SECONDS, drain_s=0).interval
    cores = {instance: free.cores(instance, follows_speed=True) for instance in instances}
    budget.share(_SHORTAGE * sum(cores.values()), dict(cores.items()), follows_speed=True)
    time.sleep(_FILLING_SECONDS)
    short = running.measure(seconds, drain_s=0).interval
    costs = []
    for instance in instances:
        instance.lift_limit()
        use, unhindered = short.vnfs[instance], free.vnfs[instance]
        passed = unhindered.processed / max(1, unhindered.offered)  # the rest its rules drop
        handled = use.processed / passed if 0 < passed < 0.75 else use.processed or use.offered
        costs.append(short.cores(instance, follows_speed=True) * short.seconds / max(1, handled))
    return costs
