"""The scales under `--extra-work`, which makes every VNF use what it declares."""

from collections.abc import Iterable

from controller.model.scenario import Scenario
from testbed.catalog import packet_rates
from testbed.emulator.host.cores import Cores
from testbed.emulator.scaling import demand
from testbed.emulator.scaling.vnf_demand import VnfDemand
from testbed.emulator.slice.options import SYNTHETIC_USE

_PPS, _HOPS_PER_SECOND = 200, 6000
_BARE_SHARE = 0.8  # the most of a VNF's use that its own work may take
_MOST_CORES_PER_UNIT, _AMPLE_CORES_PER_VNF = 0.02, 0.12


def synthetic_cpu_scale(scenario: Scenario, cores: Cores) -> float:
    """The cores for each CPU unit at which all VNFs can be made to use what they declare."""
    if not (vnfs := demand.fitting_vnfs(scenario)):
        return _MOST_CORES_PER_UNIT
    return min(
        demand.CORE_LOAD * cores.share / (SYNTHETIC_USE * demand.units_on_one_cpu(scenario, cores)),
        demand.CORE_LOAD / max(1e-9, *(vnf.cpu for vnf in vnfs)),  # a VNF has one thread
        max(_MOST_CORES_PER_UNIT, _AMPLE_CORES_PER_VNF / demand.typical_cpu(vnfs)),
    )


def synthetic_rate_scale(scenario: Scenario, vnfs: Iterable[VnfDemand], cpu_scale: float) -> float:
    """Few packets are sent, so that most of a VNF's CPU goes to the synthetic work."""
    affordable = [
        each.most_rate_scale(_BARE_SHARE * SYNTHETIC_USE * each.vnf.cpu * cpu_scale)
        for each in vnfs
        if each.rate_mbps
    ]
    scale = min([_PPS / demand.typical_mbps(scenario), *affordable])
    size = packet_rates.frame_bytes(scenario)
    hops_mbps = demand.peak_offered(
        scenario, lambda r: packet_rates.load_mbps(r, size) * packet_rates.hop_share(r)
    )
    most = _HOPS_PER_SECOND / hops_mbps
    return demand.round_down(min(max(scale, demand.fewest_rate_scale(scenario)), most))
