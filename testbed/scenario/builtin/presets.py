"""What differs between `--workload emulation`, `profiled` and `paper`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from controller.model.request import Request
from controller.model.slice import Server, Slice, Tier
from testbed.common import limits
from testbed.scenario.builtin import emulation_workload as small
from testbed.scenario.builtin import profiled_workload as profiled
from testbed.scenario.builtin import standard_workload as standard
from testbed.scenario.builtin import use_cases
from testbed.scenario.builtin.arrivals import Draft, Size, Workload
from testbed.scenario.builtin.draws import draw_server
from testbed.scenario.builtin.emulation_slice import draw_small_server, emulation_slice
from testbed.scenario.builtin.transit_stub import transit_stub
from testbed.scenario.builtin.use_cases import UseCase


@dataclass(frozen=True)
class Preset:
    """How one choice of `--workload` draws a slice and requests."""

    edge_servers: int
    make_slice: Callable[[int, UseCase, Random], Slice]
    draw_server: Callable[[Random, str, Tier], Server]
    make_workload: Callable[[UseCase, Slice, Size, Random], Workload]
    # The rest shapes the requests of a trace.
    drafts: Callable[[UseCase, Slice, Random], Iterator[Draft]]
    default_size: Callable[[Size], tuple[int, int]]
    mean_duration_slots: float
    vnf_cpu: tuple[int, int]
    vnf_mem: tuple[int, int]
    most_vnfs: Callable[[UseCase], int]
    within_budget: Callable[[Sequence[Request]], tuple[Request, ...]]
    cpu_from_costs: bool = False  # then whatever is drawn from `vnf_cpu` is replaced

    def declared_drafts(self, case: UseCase, slice_: Slice, rng: Random) -> Iterator[Draft]:
        """`drafts`, with the CPU that the VNFs finally declare."""
        for draft in self.drafts(case, slice_, rng):
            yield profiled.profiled_draft(draft, case) if self.cpu_from_costs else draft


_EMULATION = Preset(
    edge_servers=5,
    make_slice=emulation_slice,
    draw_server=draw_small_server,
    make_workload=small.emulation_workload,
    drafts=small.drafts,
    default_size=small.default_size,
    mean_duration_slots=small.MEAN_DURATION_SLOTS,
    vnf_cpu=small.VNF_CPU,
    vnf_mem=small.VNF_MEM,
    most_vnfs=lambda case: case.most_vnfs,
    within_budget=small.within_budget,
)

PRESETS: Mapping[str, Preset] = {
    "emulation": _EMULATION,
    "profiled": replace(
        _EMULATION,
        make_workload=profiled.profiled_workload,
        within_budget=profiled.within_budget,
        cpu_from_costs=True,
    ),
    "paper": Preset(
        edge_servers=300,
        make_slice=transit_stub,
        draw_server=draw_server,
        make_workload=standard.standard_workload,
        drafts=standard.drafts,
        default_size=standard.default_size,
        mean_duration_slots=standard.MEAN_DURATION_SLOTS,
        vnf_cpu=use_cases.VNF_CPU,
        vnf_mem=use_cases.VNF_MEM,
        most_vnfs=lambda _: limits.VNFS_IN_REQUEST,
        within_budget=tuple,
    ),
}
