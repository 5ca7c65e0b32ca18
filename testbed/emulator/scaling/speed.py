"""Keeping a CPU unit worth the same packets while the machine's speed drifts."""

from collections.abc import Callable
from dataclasses import replace

from testbed.emulator.measure.observation import Interval
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.vnfs.instance import Instance


def follow_speed(
    running: Infrastructure,
    interval: Interval,
    planned_units: Callable[[Instance, float], float],
    gain: float = 1.0,
) -> None:
    """Move the unit, by `gain`, towards the size at which the VNFs used what was planned.

    `planned_units` gets a VNF and the packets/s that it was offered. Only VNFs with CPU to spare
    are asked, so that no effect of a shortage is corrected away.
    """
    cores = units = 0.0
    for instance, use in interval.vnfs.items():
        if use.processed and not interval.shortage(instance):
            cores += use.cpu_seconds / interval.seconds
            units += planned_units(instance, use.offered / interval.seconds)
    if units:
        unit = running.sizing.cores_per_unit
        running.sizing = replace(
            running.sizing, cores_per_unit=unit + gain * (cores / units - unit)
        )
