"""A short self-measurement: what a packet costs in each VNF program and in the testbed itself."""

import statistics
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from controller.model.emulation_settings import Payload
from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from testbed.common.invocation import olaia_command
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.costs import MeasuredCost, backlog_seconds
from testbed.emulator.scaling.synthetic_work import measure_hashing
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import QUEUE_SECONDS, Queue

BURST_SECONDS = 1 / 24  # waking a process costs far more than a packet does
BACKLOG_PPS = 1500
_BACKLOG_SECONDS, _MOST_BACKLOG_CORES = 1.5, 0.5
_STEP_SECONDS, _PHASE_SECONDS = 0.25, 0.75
_STEPS = (1 / 64, 1 / 16, 1 / 4, 1)  # of the rate that is asked for
_FEWEST_PPS = 48
_LOW_SHARE = 1 / 6
_MOST_PPS_IN_ALL = 20_000
_USUAL_LATENCY_SECONDS = 0.0015  # if only a user's own kind runs, and it drops our packets


@dataclass(frozen=True)
class Specimen:
    """A VNF to measure, and the packets that it gets."""

    vnf: Vnf
    frame_bytes: int
    payload: Payload = "vehicle"
    gain: float = 1.0


@dataclass(frozen=True)
class SelfMeasurement:
    """What this machine did just now. The results keep it as `platform.profile`."""

    costs: Mapping[str, MeasuredCost]  # by the specimens' names
    state_bytes: Mapping[str, int]
    work_seconds_per_byte: float | None  # None without synthetic work
    hop_seconds: float  # the time that a hop takes
    hop_cpu_seconds: float  # what it costs to take a packet from one port and send it on another
    # Not measured under synthetic work. A packet's cost is in seconds of the table's machine.
    backlog_seconds: Mapping[str, float] = field(default_factory=dict)
    slowness: float = 1.0  # against that machine, by the scheduler's reference


@dataclass(frozen=True)
class _Phase:
    pps: Mapping[str, float]
    cores: Mapping[str, float]
    latency_s: float
    delay_line_cores: float
    kept_up: bool
    slowness: float


def self_measure(
    running: RunningSlice,
    server: str,
    specimens: Mapping[str, Specimen],
    pps: float,
    burst_seconds: float = BURST_SECONDS,
) -> SelfMeasurement:
    """Each specimen runs at `pps`, or at as much of it as this machine carries."""
    services = {name: _service(running, server, each) for name, each in specimens.items()}
    deployed = list(services.values())
    for service, each in zip(deployed, specimens.values(), strict=True):
        queue = Queue.for_rate(BACKLOG_PPS, each.frame_bytes)
        service.only_instance.queue = replace(queue, peak_frames=round(pps * QUEUE_SECONDS))
    running.start(deployed)
    if not running.extra_work:
        running.budget(server).scheduler.revive()
    for service, each in zip(deployed, specimens.values(), strict=True):
        running.send(
            service, _FEWEST_PPS, each.frame_bytes, each.payload, burst_seconds=burst_seconds
        )

    def phase(pps: float, seconds: float) -> _Phase:
        for service in deployed:
            running.set_rate(service, pps)
        time.sleep(2 * burst_seconds)
        return _measure(running, services, seconds)

    # The steps also warm the programs up: every flow's first packet costs more.
    high_pps = _FEWEST_PPS / _LOW_SHARE
    for step in _STEPS:
        trial_pps = step * min(max(pps, high_pps), _MOST_PPS_IN_ALL / len(deployed))
        if trial_pps >= high_pps:
            if not phase(trial_pps, _STEP_SECONDS).kept_up:
                break
            high_pps = trial_pps
    high, low = phase(high_pps, 2 * _PHASE_SECONDS), phase(high_pps * _LOW_SHARE, _PHASE_SECONDS)
    phases, through = (low, high), MeasuredCost.through
    costs = {n: through(*((each.pps[n], each.cores[n]) for each in phases)) for n in services}
    line = through(*((sum(each.pps.values()), each.delay_line_cores) for each in phases))
    state_bytes = {n: s.only_instance.group.state_bytes() for n, s in services.items()}
    found = SelfMeasurement(costs, state_bytes, None, low.latency_s / 2, line.per_packet)
    if running.extra_work:
        hashing = measure_hashing(running, {services[n]: cost for n, cost in costs.items()})
        found = replace(found, work_seconds_per_byte=hashing)
    else:
        cores = sum(cost.cores(BACKLOG_PPS) for cost in costs.values())
        for service in deployed:
            running.set_rate(service, BACKLOG_PPS * min(1, _MOST_BACKLOG_CORES / cores))
        seconds = dict(
            zip(services, backlog_seconds(running, deployed, _BACKLOG_SECONDS), strict=True)
        )
        found = replace(found, backlog_seconds=seconds, slowness=high.slowness)
    running.withdraw(deployed)
    return found


def _service(running: RunningSlice, server: str, specimen: Specimen) -> Service:
    vnf = replace(
        specimen.vnf, name="vnf", cpu=running.budget(server).server.cpu, mem=1, latency_ms=0
    )
    service = running.place_chain(f"the self-measurement of {vnf.kind}", [(vnf, server)])
    service.only_instance.settings["gain"] = specimen.gain
    return service


def _measure(running: RunningSlice, services: Mapping[str, Service], seconds: float) -> _Phase:
    seen = running.measure(seconds, drain_s=2)
    window, interval = seen.window, seen.interval
    pps, cores, latencies_s = {}, {}, []
    for name, service in services.items():
        kind, counts = service.vnfs["vnf"].kind, seen.forward(service)
        if not counts.delivered and kind not in running.kinds and not service.vnfs["vnf"].rules:
            doctor = olaia_command("doctor", sudo=True)
            raise OlaiaError(f"no packet came through a {kind} VNF; run `{doctor}`")
        use = seen.use(service, "vnf")
        pps[name], cores[name] = use.offered / interval.seconds, use.cpu_seconds / interval.seconds
        latencies_s += counts.lane_latency_s
    latency_s = statistics.median(latencies_s or [_USUAL_LATENCY_SECONDS])
    kept_up = not window.unsent and max(latencies_s, default=0) < _STEP_SECONDS / 2
    line_cores = interval.delay_line_cpu_seconds / interval.seconds
    slowness = interval.slowness.get(service.only_instance.budget.cpu, 1.0)
    return _Phase(pps, cores, latency_s, line_cores, kept_up, slowness)
