"""Keeping a CPU unit worth the same packets while the machine's speed drifts."""

from collections.abc import Callable

from testbed.emulator.measure.observation import Interval
from testbed.emulator.vnfs.instance import Instance

_GAIN = 0.6


def next_cpu_unit(
    cores_per_unit: float, interval: Interval, planned_units: Callable[[Instance, float], float]
) -> float:
    """A step towards the size at which the VNFs would have used what was planned.

    `planned_units` gets a VNF and the packets/s that it was offered. VNFs that waited for their
    server's CPU are not asked, so that no interference is corrected away. Those at their own limit
    are: or only the cheap ones would be left to ask, and the unit would shrink without end.
    """
    cores = units = 0.0
    is_too_small = False
    for instance, use in interval.vnfs.items():
        at_limit = interval.is_at_own_limit(instance)
        if use.processed and (at_limit or not interval.shortage(instance)):
            planned = planned_units(instance, use.offered / interval.seconds)
            cores += (use.needed_cpu_seconds if at_limit else use.cpu_seconds) / interval.seconds
            units += planned
            is_too_small |= at_limit and planned <= instance.vnf.cpu
    step = _GAIN * (cores / units - cores_per_unit) if units else 0.0
    return cores_per_unit + (max(0.0, step) if is_too_small else step)
