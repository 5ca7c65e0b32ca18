"""Refusing a scenario that this machine cannot emulate, before anything is set up."""

from controller.model.errors import InputError
from controller.model.scenario import Scenario
from testbed.catalog.packet_rates import JUMBO_FRAME_BYTES, SMALLEST_FRAME_BYTES
from testbed.catalog.permissions import check_permissions
from testbed.common.invocation import olaia_command
from testbed.emulator.host.cores import Cores
from testbed.emulator.measure.capture import resolve_places
from testbed.emulator.scaling.demand import (
    CORE_LOAD,
    fitting_vnfs,
    peak_offered,
    served_requests,
    typical_cpu,
    units_on_one_cpu,
)
from testbed.emulator.scaling.synthetic import SYNTHETIC_USE, synthetic_cpu_scale
from testbed.emulator.slice.options import EmulationOptions

MAX_NODES = 100
_VNFS_PER_CPU = 120
_MOST_VNFS = 360  # each takes two of the 1,024 files that a process may usually have open
_FEWEST_CORES_PER_VNF = 0.012


def check_emulable(
    scenario: Scenario, options: EmulationOptions, cores: Cores | None = None
) -> None:
    """Raises InputError. The cores are this machine's, unless they are given."""
    advice = f"Use `{olaia_command('simulate')}`, or fewer servers or requests"
    resolve_places(scenario, options.capture)
    check_permissions(scenario.kinds, options.allow)
    size, low, high = options.frame_bytes, SMALLEST_FRAME_BYTES, JUMBO_FRAME_BYTES
    if size is not None and not low <= size <= high:
        raise InputError(f"frame_bytes must be from {low} to {high}, but is {size}")
    _refuse_routed_replays(scenario)
    if (nodes := len(scenario.slice.nodes)) > MAX_NODES:
        raise InputError(f"{nodes} nodes are too many to emulate (at most {MAX_NODES}). {advice}")
    if not (vnfs := fitting_vnfs(scenario)):
        return
    cores, typical = cores or Cores.of_this_machine(), typical_cpu(vnfs)
    offered = peak_offered(scenario, lambda request: len(request.vnfs))
    live = min(offered, sum(server.cpu for server in scenario.slice.servers) / typical)
    # Asking for the datapath may load a kernel module, so it waits until the answer matters.
    if live > _VNFS_PER_CPU and live > (most := _most_vnfs(cores, options)):
        raise InputError(
            f"{live:.0f} VNFs at once are too many to emulate here (at most {most}). {advice}"
        )
    units = units_on_one_cpu(scenario, cores)
    scale = CORE_LOAD / (SYNTHETIC_USE * units)
    if options.extra_work:
        scale = min(scale, synthetic_cpu_scale(scenario, cores) / cores.share)
    if not options.cpu_scale and scale * typical < _FEWEST_CORES_PER_VNF:
        raise InputError(
            f"{units:.0f} CPU units at once are too many to emulate on one core. This machine "
            f"has {len(cores.vnfs)} for VNFs, and a server keeps to one. {advice}"
        )


def _most_vnfs(cores: Cores, options: EmulationOptions) -> int:
    """More CPUs do not help the user-space switch, whose one thread polls every VNF's ports."""
    from testbed.emulator.network.switches import choose_datapath

    cpus = len(cores.vnfs) if choose_datapath(options.datapath) == "kernel" else 1
    return min(_MOST_VNFS, _VNFS_PER_CPU * cpus)


def _refuse_routed_replays(scenario: Scenario) -> None:
    routers = {kind.name for kind in scenario.kinds if kind.addresses}
    for request in served_requests(scenario):
        routed = routers.intersection(vnf.kind for vnf in request.vnfs)
        if routed and request.traffic and request.traffic.pcap:
            raise InputError(
                f"request {request.name} cannot replay a pcap through kind {min(routed)}, which "
                f"routes: replayed frames are counted by their MAC address, and it rewrites that"
            )
