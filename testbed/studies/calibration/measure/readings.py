"""What VNFs do alone and in a crowd, in short turns, since a machine's speed drifts."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from testbed.emulator.measure.observation import snapshot
from testbed.emulator.scaling.self_measurement import BURST_SECONDS
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import Instance
from testbed.studies.calibration.measure.rig import Rig

CROWD_SECONDS = 12 * BURST_SECONDS  # a whole number of quota periods
_ALONE_SECONDS = 4 * BURST_SECONDS
_CAPTURE_DELAY_SECONDS = 0.012  # pktstat gets its frames after they have passed
_FULL_RATE = 0.85  # a turn may lack one burst


@dataclass(frozen=True)
class Reading:
    offered_pps: float
    throughput_pps: float  # what the VNF processed and sent on
    cpu_cores: float
    mem_mib: float
    starved: bool = False  # the switch did not bring it its rate


def only_instance(service: Service) -> Instance:
    (instance,) = service.instances.values()
    return instance


def read_alone(rig: Rig, service: Service, pps: float) -> Reading:
    """From an empty queue to an empty queue, so that a short turn has exact counts."""
    running, instance = rig.running, only_instance(service)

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


def read_crowd(rig: Rig, offered_pps: Mapping[Service, float]) -> tuple[Reading, ...]:
    running, services = rig.running, list(offered_pps)
    for service, pps in offered_pps.items():
        running.traffic.set_rate(service.stream, pps)
    time.sleep(BURST_SECONDS + only_instance(services[0]).budget.period_s)  # spends its quota once
    first = snapshot(running, services)
    time.sleep(max(0.0, first.at + CROWD_SECONDS - time.monotonic()))
    last = snapshot(running, services)
    quieten(rig, services)
    readings, seconds = [], last.at - first.at
    for service, pps in offered_pps.items():
        instance = only_instance(service)
        use = last.vnfs[instance].since(first.vnfs[instance])
        rates = use.processed / seconds, use.cpu_seconds / seconds
        starved = use.offered < _FULL_RATE * pps * seconds - 1
        readings.append(Reading(pps, *rates, _mem_mib(instance), starved))
    return tuple(readings)


def quieten(rig: Rig, services: Iterable[Service]) -> None:
    """Pause their traffic, and wait until they have nothing left to do."""
    services = list(services)
    for service in services:
        rig.running.traffic.set_rate(service.stream, 0)
    for service in services:
        service.drain()
    time.sleep(_CAPTURE_DELAY_SECONDS)


def _mem_mib(instance: Instance) -> float:
    return instance.group.memory_bytes() / (1 << 20)
