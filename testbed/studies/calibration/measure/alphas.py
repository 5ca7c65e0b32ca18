"""From a run's turns to its samples of α, with the reason for each one left out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from testbed.run.results.samples import LARGEST_RATIO, Sample
from testbed.studies.calibration.measure.plan import Tenant, utilization
from testbed.studies.calibration.measure.readings import CROWD_SECONDS, Reading

_FEWEST_SOUND = 2 / 3  # of a run's turns
_FEWEST_FORWARDED = 0.25  # of the offered packets; fewer are too few to count on


@dataclass(frozen=True)
class Turn:
    """Each sort of VNF alone, and then all together. Both follow the order of the tenants."""

    alone: Mapping[int, Reading]  # by the first tenant of each sort
    together: Sequence[Reading]
    unsound: str = ""  # why it shows the testbed's limit instead of the VNFs'


def to_samples(tenants: Sequence[Tenant], turns: Sequence[Turn], blank: Sample) -> list[Sample]:
    """Each VNF is set against itself, or its twin, alone in the same turn.

    `blank` has the columns that all the rows share.
    """
    reasons = [_doubt(tenants, turn) for turn in turns]
    spoiled = _spoiled_reason(reasons)
    samples = []
    for number, (turn, reason) in enumerate(zip(turns, reasons, strict=True), 1):
        shared = replace(blank, second=number * CROWD_SECONDS, discarded=spoiled or reason)
        for readings in (*({i: r} for i, r in turn.alone.items()), dict(enumerate(turn.together))):
            cpu, mem = utilization([tenants[index] for index in readings])
            server = replace(shared, cpu_utilization=cpu, mem_utilization=mem, vnfs=len(readings))
            for index, reading in readings.items():
                kind, alone = tenants[index].kind, turn.alone[tenants.index(tenants[index])]
                vnf = replace(server, kind=kind, vnf=f"{kind}{index + 1}")
                samples.append(_compared(vnf, reading, alone))
    return samples


def _spoiled_reason(reasons: Sequence[str]) -> str:
    """From each turn's reason to be left out, if any: why the whole run is."""
    return next(filter(None, reasons)) if reasons.count("") < _FEWEST_SOUND * len(reasons) else ""


def _compared(sample: Sample, reading: Reading, alone: Reading) -> Sample:
    """Set a VNF's reading against its reading alone, for each packet offered."""

    def ratio(ours: float, baseline: float) -> float:
        return ours / reading.offered_pps / (baseline / alone.offered_pps) if baseline else math.nan

    alpha = min(ratio(reading.throughput_pps, alone.throughput_pps), LARGEST_RATIO)
    cpu_share = ratio(reading.cpu_cores, alone.cpu_cores)
    return replace(
        sample,
        alpha=alpha,
        cpu_share=cpu_share,
        efficiency=alpha / cpu_share if cpu_share else math.nan,
        offered_pps=reading.offered_pps,
        throughput_pps=reading.throughput_pps,
        cpu_cores=reading.cpu_cores,
        mem_mib=reading.mem_mib,
    )


def _doubt(tenants: Sequence[Tenant], turn: Turn) -> str:
    if turn.unsound:
        return turn.unsound
    if any(reading.starved for reading in (*turn.alone.values(), *turn.together)):
        return "the switch did not bring a VNF its full rate"
    for index, alone in turn.alone.items():
        if alone.throughput_pps < _FEWEST_FORWARDED * alone.offered_pps:
            return f"even alone, {tenants[index].kind} forwarded too few of these packets"
    return ""
