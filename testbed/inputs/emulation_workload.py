"""The built-in scenarios at a size that two cores can emulate."""

from dataclasses import replace
from random import Random

from controller.model.request import Request
from controller.model.slice import Slice
from testbed.inputs.draws import uniform
from testbed.inputs.request_graphs import draw_graph
from testbed.inputs.standard_workload import Workload, ingresses
from testbed.inputs.use_cases import UseCase


def emulation_slice(edge_servers: int, case: UseCase, rng: Random) -> Slice:
    from testbed.inputs.transit_stub import transit_stub

    return transit_stub(edge_servers, case, rng)


def emulation_workload(
    case: UseCase,
    slice_: Slice,
    rng: Random,
    *,
    requests: int | None,
    slots: int | None,
    load: float | None,
) -> Workload:
    slots = slots or 20
    count = requests or 22
    made = []
    for index in range(count):
        vnfs, flows = draw_graph(case, rng)
        vnfs = tuple(replace(vnf, cpu=float(rng.randint(4, 10))) for vnf in vnfs)
        rate = uniform(rng, (max(case.rate_mbps[0], case.rate_mbps[1] / 3), case.rate_mbps[1]))
        made.append(
            Request(
                f"{case.request_prefix}-{index + 1}",
                rng.choice(ingresses(slice_)[:3]),
                index * slots * 9 // 10 // count,
                rng.randint(4, 8),
                rate,
                case.latency_limit_ms,
                vnfs,
                flows,
            )
        )
    return Workload(tuple(made), slots, ("The requests are synthetic.",))
