"""What a CPU unit is worth, where no flag fixes it.

A VNF with `cpu: auto` declares a quarter more than its kind costs in the shipped table. The unit is
sized so that it needs just that share when it has a backlog, since that is when shares matter.
"""

from collections.abc import Iterable, Mapping
from statistics import median_low

from testbed.catalog.vnf_costs import BACKLOG_PPS, CORES_PER_CPU_UNIT, cost_key, cost_table
from testbed.emulator.scaling.costs import Specimen
from testbed.emulator.scaling.vnf_demand import VnfDemand

_NOISE = 1.15  # by which two measurements of one machine can differ


def cpu_unit(
    demands: Iterable[VnfDemand], rate_scale: float, factor: float, backlog_s: Mapping[str, float]
) -> float:
    """Return it in cores of the table's machine. The costliest of several VNFs never sets it.

    Where CPU is guessed too low for the rates, it grows until half of the VNFs need no more than
    they declare, and nine in ten no more than twice that.
    """
    documented, needed = [], []
    for each in demands:
        key, pps = cost_key(each.vnf), each.rate_mbps * rate_scale
        cores = pps * backlog_s.get(key, 0.0)
        if row := cost_table().costs.get(key):
            cores = factor * row.backlog_cores(pps, each.frame_bytes)
            documented.append(CORES_PER_CPU_UNIT * cores / each.table_cores)
        needed.append(cores / each.vnf.cpu if each.vnf.cpu else 0.0)
    unit = median_low(documented or [factor * CORES_PER_CPU_UNIT])
    high = sorted(needed)[9 * (len(needed) - 1) // 10]
    return float(f"{max(unit, median_low(needed), high / 2):.3g}")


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
    ratio = median_low(ratios or [1.0])
    return max(ratio / _NOISE, min(1.0, ratio * _NOISE))
