"""From a run's readings to its samples of α, with the reason for each one left out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from statistics import fmean

from testbed.calibration.plan import Tenant, utilization
from testbed.calibration.readings import Second
from testbed.calibration.samples import LARGEST_RATIO, Sample

_FEWEST_SOUND = 2 / 3  # of a stretch's seconds
_FEWEST_FORWARDED = 0.25  # of the offered packets; fewer are too few to count on


def to_samples(
    run: str,
    tenants: Sequence[Tenant],
    alone: Mapping[Tenant, Sequence[Second]],
    together: Sequence[Second],
    offered_pps: float,
    overcommit: float,
) -> list[Sample]:
    """α is a second's throughput ÷ the mean throughput of that VNF, or of its twin, alone."""
    solo_pps = {tenant: _mean_pps(seconds) for tenant, seconds in alone.items()}
    spoiled = next(filter(None, map(_spoiled, (*alone.values(), together))), "")
    for tenant, pps in solo_pps.items():
        if not spoiled and pps < _FEWEST_FORWARDED * offered_pps:
            spoiled = f"even alone, {tenant.kind} forwarded too few of these packets"
    stretches = [({tenants.index(tenant): tenant}, seconds) for tenant, seconds in alone.items()]
    stretches.append((dict(enumerate(tenants)), together))
    samples = []
    for present, seconds in stretches:
        load = utilization(list(present.values()))
        for number, second in enumerate(seconds, 1):
            for (index, tenant), reading in zip(present.items(), second.readings, strict=True):
                alpha = reading.throughput_pps / solo_pps[tenant] if solo_pps[tenant] else math.nan
                sample = Sample(
                    *load,
                    alpha=min(alpha, LARGEST_RATIO),
                    kind=tenant.kind,
                    run=run,
                    vnfs=len(present),
                    vnf=f"{tenant.kind}{index + 1}",
                    second=number,
                    overcommit=overcommit,
                    discarded=spoiled or second.unsound,
                    **asdict(reading),
                )
                samples.append(sample)
    return samples


def _mean_pps(seconds: Sequence[Second]) -> float:
    sound = [second for second in seconds if not second.unsound] or seconds
    return fmean(second.readings[0].throughput_pps for second in sound)


def _spoiled(seconds: Sequence[Second]) -> str:
    reasons = [second.unsound for second in seconds if second.unsound]
    return reasons[0] if len(seconds) - len(reasons) < _FEWEST_SOUND * len(seconds) else ""
