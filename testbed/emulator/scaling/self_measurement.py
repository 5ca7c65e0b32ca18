"""A short self-measurement: what a packet costs in each VNF program and in the testbed itself."""

import statistics
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from controller.model.emulation_settings import Payload
from controller.model.errors import OlaiaError
from controller.model.request import Vnf
from testbed.common.invocation import olaia_command
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.slice.options import SYNTHETIC_USE
from testbed.emulator.slice.service import Service
from testbed.emulator.vnfs.instance import Instance
from vnf_images.runtime.work import Trim

BURST_SECONDS = 1 / 24  # waking a process costs far more than a packet does
SYNTHETIC_PPS = 288
_TRIM_SECONDS = 0.125
_STEP_SECONDS, _PHASE_SECONDS = 0.25, 0.75
_STEPS = (1 / 64, 1 / 16, 1 / 4, 1)  # of the rate that is asked for
_FEWEST_PPS = 48
_LOW_SHARE = 1 / 6
_LEAST_SLOPE = 0.1  # of the mean cost of a packet
_MOST_PPS_IN_ALL = 20_000
# In `hop_cpu_seconds`: the switch, for each hop; sender, delay line and sink, for each packet.
_SWITCH_COST, _HOSTS_COST = 1.1, 1.6
_TESTBED_LOAD = 0.55  # the rest is for waking up, for the switch's polling, and for drift
_WORK_BYTES = 128 << 10
_USUAL_LATENCY_SECONDS = 0.0015  # if only a user's own kind runs, and it drops our packets


@dataclass(frozen=True)
class MeasuredCost:
    """CPU seconds, without synthetic work."""

    per_second: float
    per_packet: float

    def cores(self, pps: float) -> float:
        return self.per_second + self.per_packet * pps

    def most_pps(self, cores: float) -> float:
        return (cores - self.per_second) / self.per_packet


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

    def most_carried(self, packets: float, hops: float, testbed_cores: float) -> float:
        """How many times a second the testbed can carry so many packets and their hops."""
        switch_s = self.hop_cpu_seconds * _SWITCH_COST * hops
        hosts_s = self.hop_cpu_seconds * _HOSTS_COST * packets
        # The switch has one thread.
        return _TESTBED_LOAD / max(1e-15, switch_s, (switch_s + hosts_s) / testbed_cores)

    def give_work(self, instance: Instance, cost: MeasuredCost, cores: float, pps: float) -> None:
        """Synthetic work, trimmed so that the VNF uses `SYNTHETIC_USE` of `cores` at `pps`.

        Trimming follows the machine's drift, and hides what neighbours do to the VNF's caches.
        """
        if not (pps and self.work_seconds_per_byte):
            return
        wanted_s, packets = SYNTHETIC_USE * cores / pps, max(1, round(pps * _TRIM_SECONDS))
        spare_s = max(0.0, wanted_s - cost.cores(pps) / pps)
        instance.channel.call(
            "set_work",
            bytes_per_packet=round(spare_s / self.work_seconds_per_byte),
            trim=vars(Trim(wanted_s, self.work_seconds_per_byte, packets)),
        )


@dataclass(frozen=True)
class _Phase:
    pps: Mapping[str, float]
    cores: Mapping[str, float]
    latency_s: float
    delay_line_cores: float
    kept_up: bool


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
    running.start(deployed)
    for service, each in zip(deployed, specimens.values(), strict=True):
        running.send(
            service, _FEWEST_PPS, each.frame_bytes, each.payload, burst_seconds=burst_seconds
        )

    def phase(pps: float, seconds: float = _PHASE_SECONDS) -> _Phase:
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
    high, low = phase(high_pps, 2 * _PHASE_SECONDS), phase(high_pps * _LOW_SHARE)
    costs = {n: _cost(*((each.pps[n], each.cores[n]) for each in (low, high))) for n in services}
    line = _cost(*((sum(each.pps.values()), each.delay_line_cores) for each in (low, high)))
    state_bytes = {n: s.instances["vnf"].group.state_bytes() for n, s in services.items()}
    work_seconds_per_byte = None
    if running.extra_work:
        for service in deployed:
            service.instances["vnf"].channel.call("set_work", bytes_per_packet=_WORK_BYTES)
        working = phase(SYNTHETIC_PPS / 2)
        built_in = [n for n, each in specimens.items() if each.vnf.kind not in running.kinds]
        spare = [working.cores[n] - costs[n].cores(working.pps[n]) for n in built_in or services]
        extra_cores = max(statistics.median(spare), 1e-4)
        work_seconds_per_byte = extra_cores / (SYNTHETIC_PPS / 2) / _WORK_BYTES
    running.withdraw(deployed)
    return SelfMeasurement(
        costs, state_bytes, work_seconds_per_byte, low.latency_s / 2, line.per_packet
    )


def _service(running: RunningSlice, server: str, specimen: Specimen) -> Service:
    vnf = replace(
        specimen.vnf, name="vnf", cpu=running.budget(server).server.cpu, mem=1, latency_ms=0
    )
    service = running.place_chain(f"the self-measurement of {vnf.kind}", [(vnf, server)])
    service.instances["vnf"].settings["gain"] = specimen.gain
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
    return _Phase(
        pps, cores, latency_s, interval.delay_line_cpu_seconds / interval.seconds, kept_up
    )


def _cost(low: tuple[float, float], high: tuple[float, float]) -> MeasuredCost:
    """The line through two pairs of packets/s and cores, as far as noise leaves it plausible."""
    (low_pps, low_cores), (pps, cores) = low, high
    slope, mean = (cores - low_cores) / max(1.0, pps - low_pps), cores / max(1.0, pps)
    per_packet = max(1e-7, _LEAST_SLOPE * mean, min(slope, mean))
    return MeasuredCost(max(0.0, cores - per_packet * pps), per_packet)
