"""Measuring the machine, and choosing a scenario's scales from that."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace

from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.demand import served_requests
from testbed.emulator.scaling.latency_scale import stretch_cautions
from testbed.emulator.scaling.scales import (
    Machine,
    Scales,
    VnfDemands,
    choose_scales,
    documented_unit,
    neediest,
    stated_scales,
)
from testbed.emulator.scaling.self_measurement import SYNTHETIC_PPS, SelfMeasurement, self_measure
from testbed.emulator.scaling.vnf_demand import choose_specimens, vnf_demands
from testbed.emulator.slice.options import EmulationOptions

_NOTABLE_EXCESS = 1.25


@dataclass(frozen=True)
class Fitting:
    """With every scale given there is nothing to choose, and nothing is `measured`."""

    scales: Scales
    measured: SelfMeasurement | None
    demands: VnfDemands
    notes: tuple[str, ...] = ()


def fit_to_machine(running: RunningSlice, scenario: Scenario, options: EmulationOptions) -> Fitting:
    given = options.rate_scale and options.cpu_scale and options.latency_scale
    if given and not options.extra_work:
        return Fitting(stated_scales(scenario, options), None, {})
    specimens, server = choose_specimens(scenario), scenario.slice.servers[0].name
    pps, burst_seconds = _typical_pps(scenario, options), 1 / scenario.traffic.bursts_per_second
    measured = self_measure(running, server, specimens, pps, burst_seconds)
    cores = running.cores
    machine = Machine(measured, cores.share * len(cores.testbed), cores.share * len(cores.vnfs))
    demands = vnf_demands(scenario, specimens, measured.costs)
    scales = choose_scales(scenario, options, machine, demands)
    if (size := scales.frame_bytes) != packet_rates.frame_bytes(scenario):  # they cost more each
        demands = vnf_demands(scenario, specimens, measured.costs, size)
        scales = choose_scales(scenario, replace(options, frame_bytes=size), machine, demands)
    notes = list(stretch_cautions(scenario, scales.latency_scale, measured.hop_seconds))
    if options.follows_speed:
        notes += _cpu_cautions(scenario, demands, scales.rate_scale)
    return Fitting(scales, measured, demands, tuple(notes))


def _cpu_cautions(scenario: Scenario, demands: VnfDemands, rate_scale: float) -> Iterator[str]:
    vnf, needed = neediest(scenario, demands, rate_scale)
    if (excess := needed / documented_unit(demands, rate_scale)) > _NOTABLE_EXCESS:
        yield (
            f"Declared and needed CPU are far apart: {vnf} declares too little for its "
            f"packets, so a CPU unit is {excess:.2g} times its usual size, and servers are "
            f"less crowded than they declare."
        )


def _typical_pps(scenario: Scenario, options: EmulationOptions) -> float:
    """The rate at which to measure the VNFs."""
    requests = served_requests(scenario)
    if options.extra_work or not requests:
        return SYNTHETIC_PPS
    rate_scale = stated_scales(scenario, replace(options, frame_bytes=None)).rate_scale
    size = packet_rates.frame_bytes(scenario)
    return rate_scale * statistics.median(packet_rates.load_mbps(r, size) for r in requests)
