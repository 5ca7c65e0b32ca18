"""What VNFs do alone and in a crowd, in short turns, since a machine's speed drifts."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from testbed.emulator.measure.observation import snapshot
from testbed.emulator.scaling.self_measurement import BURST_SECONDS
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import Instance
from testbed.studies.calibration.measure.rig import Rig

CROWD_SECONDS = 12 * BURST_SECONDS
_ALONE_SECONDS = _FILLING_SECONDS = 4 * BURST_SECONDS
_CAPTURE_DELAY_SECONDS = 0.012  # pktstat gets its frames after they have passed
_FULL_RATE = 0.85  # a turn may lack one burst


@dataclass(frozen=True)
class Reading:
    offered_pps: float
    throughput_pps: float  # what the VNF processed and sent on
    cpu_cores: float
    mem_mib: float
    starved: bool = False  # the switch did not bring it its rate


def read_alone(rig: Rig, service: Service, pps: float) -> Reading:
    """From an empty queue to an empty queue, so that a short turn has exact counts."""
    running, instance = rig.running, service.only_instance

    def send(seconds: float) -> None:
        running.traffic.set_rate(service.stream, pps)
        time.sleep(max(seconds, 1 / pps))
        quieten(rig, [service])

    send(BURST_SECONDS)  # brings it back into the caches
    before = snapshot(running, [service]).vnfs[instance]
    send(_ALONE_SECONDS)
    use = snapshot(running, [service]).vnfs[instance].since(before)
    markers = int(instance.passes_markers)  # one has shown that its queue was empty
    offered, processed = use.offered - markers, use.processed - markers
    seconds = max(1, offered) / pps
    rates = processed / seconds, use.cpu_seconds / seconds
    return Reading(pps, *rates, _mem_mib(instance), starved=offered < 1)


def read_crowd(rig: Rig, offered_pps: Mapping[Service, float]) -> tuple[list[Reading], str]:
    """One window, as a run measures it. Also returns why it is unsound, if it is."""
    running = rig.running
    for service, pps in offered_pps.items():
        running.set_rate(service, pps)
    running.enforce_budgets()
    time.sleep(_FILLING_SECONDS)
    seen = running.measure(CROWD_SECONDS, drain_s=0)
    quieten(rig, offered_pps)
    readings, seconds = [], seen.interval.seconds
    for service, pps in offered_pps.items():
        use = seen.interval.vnfs[service.only_instance]
        rates = use.processed / seconds, use.cpu_seconds / seconds
        starved = use.offered < _FULL_RATE * pps * seconds - 1
        readings.append(Reading(pps, *rates, _mem_mib(service.only_instance), starved))
    return readings, rig.doubt(seen)


def quieten(rig: Rig, services: Iterable[Service]) -> None:
    """Pause their traffic, lift their limits, and wait until they have nothing left to do."""
    services = list(services)
    for service in services:
        rig.running.traffic.set_rate(service.stream, 0)
        service.lift_limits()
    for service in services:
        service.drain()
    time.sleep(_CAPTURE_DELAY_SECONDS)


def _mem_mib(instance: Instance) -> float:
    return instance.group.memory_bytes() / (1 << 20)
