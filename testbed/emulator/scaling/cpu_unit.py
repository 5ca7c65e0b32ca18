"""What a CPU unit is worth, where no flag fixes it.

A VNF with `cpu: auto` declares a quarter more than its kind costs in the shipped table. The unit is
sized so that it needs just that share when it has a backlog, since that is when shares matter.
"""

import statistics
from collections.abc import Iterable, Mapping

from testbed.catalog.vnf_costs import CORES_PER_CPU_UNIT, cost_table
from testbed.emulator.scaling.costs import BACKLOG_PPS, Specimen
from testbed.emulator.scaling.vnf_demand import VnfDemand

_NOISE = 1.15  # by which two measurements of one machine can differ


def cpu_unit(demands: Iterable[VnfDemand], rate_scale: float, cost_factor: float) -> float:
    """In cores of the table's machine. It heeds no declaration, and no VNF's measured cost."""
    shares = [share for d in demands if (share := d.backlog_share(rate_scale))]
    return float(f"{CORES_PER_CPU_UNIT * statistics.median_low(shares or [1]) * cost_factor:.3g}")


def machine_factor(specimens: Mapping[str, Specimen], backlog_s: Mapping[str, float]) -> float:
    """How much dearer real VNFs are here, beside the reference, than on the table's machine.

    On the kernel's datapath, for one, they pay for the switch too. Only what exceeds the noise
    counts, so that the runs of one machine get the same unit.
    """
    table = cost_table().costs
    ratios = [
        seconds * BACKLOG_PPS / table[key].backlog_cores(BACKLOG_PPS, specimens[key].frame_bytes)
        for key, seconds in backlog_s.items()
        if key in table
    ]
    ratio = statistics.median_low(ratios or [1.0])
    return max(ratio / _NOISE, min(1.0, ratio * _NOISE))
