"""The emulation workload's requests, with each VNF declaring what it costs at its packet rate."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from random import Random

from controller.model.request import Request, Vnf
from controller.model.slice import Slice
from testbed.catalog import vnf_costs
from testbed.catalog.ids_rules import FULL
from testbed.scenario.builtin import emulation_workload
from testbed.scenario.builtin.arrivals import Draft, Size, Workload, total_cpu
from testbed.scenario.builtin.use_cases import UseCase

LIVE_CORES = 0.75  # the most that the offered VNFs cost at a time; they share one core


def profiled_workload(case: UseCase, slice_: Slice, size: Size, rng: Random) -> Workload:
    source = drafts(case, slice_, rng)
    return emulation_workload.paced_workload(source, case, slice_, size, _live_cpu())


def drafts(case: UseCase, slice_: Slice, rng: Random) -> Iterator[Draft]:
    """CPU is still drawn, and then replaced, so that a seed draws all else as for `emulation`."""
    return (profiled_draft(each, case) for each in emulation_workload.drafts(case, slice_, rng))


def profiled_draft(draft: Draft, case: UseCase) -> Draft:
    """A draft needs its CPU before it has a window, since `--load` sets windows by CPU."""
    timeless = Request("", draft.ingress, 0, 1, draft.rate_mbps, 0.0, draft.vnfs, draft.flows)
    (request,) = profiled_requests([timeless], case)
    return replace(draft, vnfs=request.vnfs, cpu=total_cpu(request.vnfs))


def profiled_requests(
    requests: Sequence[Request], case: UseCase, stated: Collection[tuple[str, str]] = ()
) -> tuple[Request, ...]:
    """`stated` has the (request, VNF) names of those that keep the CPU which the user gave."""

    def undeclared(request: Request, vnf: Vnf) -> Vnf:
        cpu = vnf.cpu if (request.name, vnf.name) in stated else vnf_costs.AUTO_CPU
        return replace(vnf, cpu=cpu, rules=FULL if vnf.kind == "snort" else None)

    return vnf_costs.declare_cpu(
        [replace(r, vnfs=tuple(undeclared(r, vnf) for vnf in r.vnfs)) for r in requests],
        case.profiled_traffic,
    )


def within_budget(requests: Sequence[Request]) -> tuple[Request, ...]:
    """Ends the oldest windows early wherever the VNFs would cost more than LIVE_CORES."""
    return emulation_workload.within_budget(requests, _live_cpu())


def _live_cpu() -> float:
    """Halfway between two tenths, so that the rounding of a sum never decides what fits."""
    return round(LIVE_CORES / vnf_costs.PLANNED_USE / vnf_costs.CORES_PER_CPU_UNIT, 1) - 0.05
