"""A short self-measurement: what a packet costs in each VNF program and in the testbed itself."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from controller.model.errors import OlaiaError
from testbed.catalog.vnf_costs import BACKLOG_PPS
from testbed.common.invocation import olaia_command
from testbed.emulator.measure.observation import MeasuredWindow
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.costs import MeasuredCost, SelfMeasurement, Specimen
from testbed.emulator.scaling.synthetic import measure_hashing
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import QUEUE_SECONDS, Instance, Queue

BURST_SECONDS = 1 / 24  # waking a process costs far more than a packet does
_BACKLOG_SECONDS, _MOST_BACKLOG_CORES = 1.5, 0.5
_SHORTAGE = 0.55  # of the CPU that a VNF takes when it is free; it then loses about a third
_STEP_SECONDS, _PHASE_SECONDS = 0.25, 0.75
_STEPS = (1 / 64, 1 / 16, 1 / 4, 1)  # of the rate that is asked for
_FEWEST_PPS, _MOST_PPS_IN_ALL = 48, 20_000
_LOW_SHARE = 1 / 6
_USUAL_LATENCY_SECONDS = 0.0015  # if only a user's own kind runs, and it drops our packets


def self_measure(
    running: RunningSlice,
    server: str,
    specimens: Mapping[str, Specimen],
    pps: float,
    burst_seconds: float = BURST_SECONDS,
) -> SelfMeasurement:
    """Each specimen runs at `pps`, or at as much of it as this machine carries."""
    services = {name: _service(running, server, each, pps) for name, each in specimens.items()}
    deployed, budget = list(services.values()), running.budget(server)

    def set_rates(pps: float) -> None:
        for service in deployed:
            running.set_rate(service, pps)

    def phase(pps: float, seconds: float) -> MeasuredWindow:
        set_rates(pps)
        time.sleep(2 * burst_seconds)
        seen = running.measure(seconds, drain_s=2)
        for vnf in (s.only_instance.vnf for s in deployed if not seen.forward(s).delivered):
            if vnf.kind not in running.kinds and not vnf.rules:  # a user's own may drop all
                doctor = olaia_command("doctor", sudo=True)
                raise OlaiaError(f"no packet came through a {vnf.kind} VNF; run `{doctor}`")
        return seen

    with running.serving(deployed):
        if running.work == "own":
            budget.scheduler.revive()
        for name, each in specimens.items():
            packets = each.frame_bytes, each.payload
            running.send(services[name], _FEWEST_PPS, *packets, burst_seconds=burst_seconds)
        high_pps = _ramp_up(phase, pps, _MOST_PPS_IN_ALL / len(deployed))
        high = phase(high_pps, 2 * _PHASE_SECONDS)
        low = phase(high_pps * _LOW_SHARE, _PHASE_SECONDS)
        instances = {name: service.only_instance for name, service in services.items()}
        costs = {
            name: MeasuredCost.through(_load(low, instance), _load(high, instance))
            for name, instance in instances.items()
        }
        found = SelfMeasurement(
            costs,
            {name: instance.group.state_bytes() for name, instance in instances.items()},
            None,
            statistics.median(_latencies_s(low) or [_USUAL_LATENCY_SECONDS]) / 2,
            MeasuredCost.through(_load(low), _load(high)).per_packet,
        )
        if running.work != "own":
            hashing = measure_hashing(running, {services[n]: cost for n, cost in costs.items()})
            return replace(found, work_seconds_per_byte=hashing)
        cores = sum(cost.cores(BACKLOG_PPS) for cost in costs.values())
        set_rates(BACKLOG_PPS * min(1, _MOST_BACKLOG_CORES / cores))
        short = zip(services, backlog_seconds(running, deployed, _BACKLOG_SECONDS), strict=True)
        slowness = high.interval.slowness.get(budget.cpu, 1.0)
        return replace(found, backlog_seconds=dict(short), slowness=slowness)


def _service(running: RunningSlice, server: str, specimen: Specimen, pps: float) -> Service:
    whole = running.budget(server).server.cpu
    vnf = replace(specimen.vnf, name="vnf", cpu=whole, mem=1, latency_ms=0)
    service = running.place_chain(f"the self-measurement of {vnf.kind}", [(vnf, server)])
    queue = Queue.for_rate(BACKLOG_PPS, specimen.frame_bytes)
    service.only_instance.queue = replace(queue, peak_frames=round(pps * QUEUE_SECONDS))
    service.only_instance.settings["gain"] = specimen.gain
    return service


def _ramp_up(phase: Callable[[float, float], MeasuredWindow], pps: float, most_pps: float) -> float:
    """Return the highest rate at which all kept up. The steps also warm the programs up."""
    kept_pps = _FEWEST_PPS / _LOW_SHARE
    top_pps = min(max(pps, kept_pps), most_pps)
    for trial_pps in [step * top_pps for step in _STEPS if step * top_pps >= kept_pps]:
        seen = phase(trial_pps, _STEP_SECONDS)
        if seen.window.unsent or max(_latencies_s(seen), default=0) >= _STEP_SECONDS / 2:
            break
        kept_pps = trial_pps
    return kept_pps


def _latencies_s(seen: MeasuredWindow) -> list[float]:
    return [each for counts in seen.window.forward.values() for each in counts.lane_latency_s]


def _load(seen: MeasuredWindow, instance: Instance | None = None) -> tuple[float, float]:
    """Return the packets/s and the cores of a VNF, or else of the delay line."""
    interval = seen.interval
    if instance:
        return interval.vnfs[instance].offered / interval.seconds, interval.cores(instance)
    packets = sum(use.offered for use in interval.vnfs.values())
    return packets / interval.seconds, interval.delay_line_cpu_seconds / interval.seconds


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
    free = running.measure(_STEP_SECONDS, drain_s=0).interval
    cores = {instance: free.cores(instance, follows_speed=True) for instance in instances}
    budget.share(_SHORTAGE * sum(cores.values()), dict(cores.items()), follows_speed=True)
    time.sleep(_STEP_SECONDS)
    short = running.measure(seconds, drain_s=0).interval
    costs = []
    for instance in instances:
        instance.lift_limit()
        use, unhindered = short.vnfs[instance], free.vnfs[instance]
        passed = unhindered.processed / max(1, unhindered.offered)  # the rest its rules drop
        handled = use.processed / passed if 0 < passed < 0.75 else use.processed or use.offered
        costs.append(short.cores(instance, follows_speed=True) * short.seconds / max(1, handled))
    return costs
