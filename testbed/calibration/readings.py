"""What each VNF did, second by second, and whether the testbed kept up meanwhile."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from testbed.calibration.rig import Rig
from testbed.emulator.instance import Instance
from testbed.emulator.observation import between, snapshot
from testbed.emulator.service import Service

_FULL_RATE = 0.9  # a second may lack one burst
_OPEN_ENDED_SECONDS = 3600.0


@dataclass(frozen=True)
class Reading:
    throughput_pps: float  # what the VNF processed and sent on
    cpu_cores: float
    mem_mib: float


@dataclass(frozen=True)
class Second:
    readings: tuple[Reading, ...]  # in the order of the services
    unsound: str  # why it shows the testbed's limit instead of the VNFs'


def only_instance(service: Service) -> Instance:
    (instance,) = service.instances.values()
    return instance


def read_seconds(
    rig: Rig, offered_pps: Mapping[Service, float], count: int, length_s: float = 1.0
) -> list[Second]:
    lab = rig.lab
    services = list(offered_pps)
    seconds = []
    first = snapshot(lab, services)
    for _ in range(count):
        lab.traffic.open_window(_OPEN_ENDED_SECONDS)
        time.sleep(max(0.0, first.at + length_s - time.monotonic()))
        last = snapshot(lab, services)
        lab.traffic.close_window()
        interval = between(lab, first, last)
        reasons = rig.doubts(lab.traffic.collect([], drain_s=1), interval)
        readings = []
        for service, pps in offered_pps.items():
            instance = only_instance(service)
            use = interval.vnfs[instance]
            if use.offered < _FULL_RATE * pps * interval.seconds:
                reasons.append("the switch did not bring a VNF its full rate")
            readings.append(
                Reading(
                    use.processed / interval.seconds,
                    use.cpu_seconds / interval.seconds,
                    instance.group.memory_bytes() / (1 << 20),
                )
            )
        seconds.append(Second(tuple(readings), reasons[0] if reasons else ""))
        first = last
    return seconds
