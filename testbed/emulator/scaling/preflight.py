"""Refusing a scenario that this machine cannot emulate, before anything is set up."""

import statistics

from controller.model.errors import InputError
from controller.model.request import Vnf
from controller.model.scenario import Scenario
from testbed.catalog.packet_rates import JUMBO_FRAME_BYTES, SMALLEST_FRAME_BYTES
from testbed.catalog.permissions import check_permissions
from testbed.common.invocation import olaia_command
from testbed.emulator.host.cores import Cores
from testbed.emulator.measure.capture import resolve_places
from testbed.emulator.scaling.demand import peak_offered, served_requests
from testbed.emulator.slice.options import SYNTHETIC_USE, EmulationOptions

MAX_NODES = 100
MAX_LIVE_VNFS = 120
CORE_LOAD = 0.8  # the most that is planned for a VNFs' core
_MOST_CORES_PER_UNIT = 0.02
_FEWEST_CORES_PER_VNF = 0.012


def check_emulable(scenario: Scenario, options: EmulationOptions) -> None:
    """Raises InputError."""
    advice = f"Use `{olaia_command('simulate')}`, or fewer servers or requests"
    resolve_places(scenario, options.capture)
    check_permissions(scenario.kinds, options.allow)
    size, low, high = options.frame_bytes, SMALLEST_FRAME_BYTES, JUMBO_FRAME_BYTES
    if size is not None and not low <= size <= high:
        raise InputError(f"frame_bytes must be from {low} to {high}, but is {size}")
    _refuse_routed_replays(scenario)
    if (nodes := len(scenario.slice.nodes)) > MAX_NODES:
        raise InputError(f"{nodes} nodes are too many to emulate (at most {MAX_NODES}). {advice}")
    if not (vnfs := _fitting_vnfs(scenario)):
        return
    offered = peak_offered(scenario, lambda request: len(request.vnfs))
    if (live := min(offered, _capacity(scenario) / _typical_cpu(vnfs))) > MAX_LIVE_VNFS:
        raise InputError(
            f"{live:.0f} VNFs at once are too many to emulate (at most {MAX_LIVE_VNFS}). {advice}"
        )
    cores = len(Cores.of_this_machine().vnfs)
    scale = synthetic_cpu_scale(scenario, cores) if options.extra_work else _share(scenario, cores)
    if not options.cpu_scale and scale * _typical_cpu(vnfs) < _FEWEST_CORES_PER_VNF:
        raise InputError(
            f"{_live_cpu(scenario, vnfs):.0f} CPU units at once are too many for the {cores} "
            f"core(s) that this machine has for VNFs. {advice}"
        )


def _refuse_routed_replays(scenario: Scenario) -> None:
    routers = {kind.name for kind in scenario.kinds if kind.addresses}
    for request in served_requests(scenario):
        routed = routers.intersection(vnf.kind for vnf in request.vnfs)
        if routed and request.traffic and request.traffic.pcap:
            raise InputError(
                f"request {request.name} cannot replay a pcap through kind {min(routed)}, which "
                f"routes: replayed frames are counted by their MAC address, and it rewrites that"
            )


def synthetic_cpu_scale(scenario: Scenario, vnf_cores: float) -> float:
    """The cores for each CPU unit at which all VNFs can be made to use what they declare."""
    if not (vnfs := _fitting_vnfs(scenario)):
        return _MOST_CORES_PER_UNIT
    return min(
        _share(scenario, vnf_cores),
        CORE_LOAD / max(1e-9, *(vnf.cpu for vnf in vnfs)),  # a VNF has one thread
        max(_MOST_CORES_PER_UNIT, 10 * _FEWEST_CORES_PER_VNF / _typical_cpu(vnfs)),
    )


def _share(scenario: Scenario, vnf_cores: float) -> float:
    """The cores that are there for each CPU unit in use."""
    live_cpu = _live_cpu(scenario, _fitting_vnfs(scenario))
    return CORE_LOAD * vnf_cores / (SYNTHETIC_USE * max(live_cpu, 1e-9))


def _fitting_vnfs(scenario: Scenario) -> list[Vnf]:
    """Those that some server could hold."""
    largest = max(server.cpu for server in scenario.slice.servers)
    return [v for request in served_requests(scenario) for v in request.vnfs if v.cpu <= largest]


def _typical_cpu(vnfs: list[Vnf]) -> float:
    return max(statistics.median(vnf.cpu for vnf in vnfs), 1e-9)


def _capacity(scenario: Scenario) -> float:
    return sum(server.cpu for server in scenario.slice.servers)


def _live_cpu(scenario: Scenario, vnfs: list[Vnf]) -> float:
    fitting = set(vnfs)
    offered = peak_offered(scenario, lambda r: sum(vnf.cpu for vnf in r.vnfs if vnf in fitting))
    return min(offered, _capacity(scenario))
