"""Measuring the machine, and choosing a scenario's scales from that."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.common.numbers import listing
from testbed.emulator.cpu.budgets import Sizing
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.scaling.costs import SelfMeasurement
from testbed.emulator.scaling.demand import placeable_requests, served_requests
from testbed.emulator.scaling.latency_scale import stretch_cautions
from testbed.emulator.scaling.scales import Machine, Scales, choose_scales, stated_scales
from testbed.emulator.scaling.self_measurement import self_measure
from testbed.emulator.scaling.synthetic import SYNTHETIC_NOTE, SYNTHETIC_PPS
from testbed.emulator.scaling.vnf_demand import choose_specimens, vnf_demands
from testbed.emulator.slice.options import EmulationOptions

_NOTABLE_EXCESS = 2  # of what a VNF declares


@dataclass(frozen=True)
class Fitting:
    """A run's scales, chosen once. With every scale given, nothing is `measured`."""

    options: EmulationOptions
    scales: Scales
    measured: SelfMeasurement | None
    notes: tuple[str, ...]

    @property
    def sizing(self) -> Sizing:
        scales, options = self.scales, self.options
        return Sizing(
            scales.cpu_scale, scales.bytes_per_mem_unit, options.overcommit, options.follows_speed
        )

    def describe(self, slowness: Sequence[float]) -> dict[str, Any]:
        """The results' keys for it. `slowness` has the machine's least and most so far."""
        options, factors = self.options, slowness if self.options.follows_speed else ()
        scaling = {
            **asdict(self.scales),
            "wire_scale": self.scales.wire_scale,
            "overcommit": options.overcommit,
            "extra_work": options.extra_work,
            "cpu_follows_speed": options.follows_speed,
            "cpu_scale_range": [self.scales.cpu_scale * each for each in factors or (1, 1)],
        }
        return {"scaling": scaling, "profile": self.measured and asdict(self.measured)}


def fit_to_machine(running: RunningSlice, scenario: Scenario, options: EmulationOptions) -> Fitting:
    """Measure what packets cost here, unless flags give every scale, and choose the rest."""
    given = options.rate_scale and options.cpu_scale and options.latency_scale
    if given and not (options.extra_work or options.follows_speed):
        scales = stated_scales(scenario, options)
        return Fitting(options, scales, None, (*_notes(running, scenario, options, scales),))
    specimens, server = choose_specimens(scenario), scenario.slice.servers[0].name
    pps, burst_seconds = _typical_pps(scenario, options), 1 / scenario.traffic.bursts_per_second
    measured = self_measure(running, server, specimens, pps, burst_seconds)
    scales = choose_scales(
        scenario, options, Machine(measured, running.cores, running.ovs.datapath)
    )
    notes = (
        *_notes(running, scenario, options, scales),
        *stretch_cautions(scenario, scales.latency_scale, measured.hop_seconds),
        *(_cpu_cautions(scenario, scales, measured) if options.follows_speed else ()),
    )
    return Fitting(options, scales, measured, notes)


def _notes(
    running: RunningSlice, scenario: Scenario, options: EmulationOptions, scales: Scales
) -> Iterator[str]:
    rates = (
        "True rates: one Mbit/s of the scenario is one Mbit/s on the wire"
        if scales.wire_scale == 1
        else f"Scaled rates: one Mbit/s of the scenario is {scales.wire_scale:.3g} on the wire"
    )
    yield f"{rates}, as {scales.rate_scale:g} frames of {scales.frame_bytes} bytes a second."
    if any(map(packet_rates.has_own_size, served_requests(scenario))):
        yield "Requests with frames of another size send as many bytes for each Mbit/s."
    if running.containers.mtu != packet_rates.STANDARD_MTU:
        yield f"Every port has an MTU of {running.containers.mtu}."
    core = "a reference core" if options.follows_speed else "a core"
    yield (
        f"Scales: latency ×{scales.latency_scale:g}, {scales.slot_seconds:g} s a slot, "
        f"{100 * scales.cpu_scale:g}% of {core} a CPU unit. Figures are in the model's units. "
        f"Servers' CPU is overcommitted {options.overcommit:g} to 1."
    )
    if options.extra_work:
        yield SYNTHETIC_NOTE


def _cpu_cautions(scenario: Scenario, scales: Scales, measured: SelfMeasurement) -> Iterator[str]:
    demands = vnf_demands(scenario, measured.costs, scales.frame_bytes)
    real_unit = scales.cpu_scale * measured.slowness
    if costly := [
        f"{request.name}/{each.vnf.name}"
        for request in placeable_requests(scenario)
        for each in demands[request.name]
        if each.cores(scales.rate_scale) > _NOTABLE_EXCESS * each.vnf.cpu * real_unit
    ]:
        yield (
            f"Declared and needed CPU are far apart: packets cost {listing(costly)} over "
            f"{_NOTABLE_EXCESS} times what is declared, so servers are more crowded than they look."
        )


def _typical_pps(scenario: Scenario, options: EmulationOptions) -> float:
    """The rate at which to measure the VNFs."""
    requests = served_requests(scenario)
    if options.extra_work or not requests:
        return SYNTHETIC_PPS
    rate_scale = stated_scales(scenario, replace(options, frame_bytes=None)).rate_scale
    size = packet_rates.frame_bytes(scenario)
    return rate_scale * statistics.median(packet_rates.load_mbps(r, size) for r in requests)
