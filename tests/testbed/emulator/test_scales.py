import pytest

from controller.model.errors import InputError
from testbed.emulator.options import EmulationOptions
from testbed.emulator.profile import TARGET_USE, Cost, Profile
from testbed.emulator.scales import choose_scales, cpu_scale, packet_shares
from testbed.inputs.resolve import ScenarioOptions, resolve_scenario

KINDS = ("nat", "firewall", "pktstat", "snort", "driving")
COST = Cost(per_second=0.004, per_packet=3e-5)
PROFILE = Profile(dict.fromkeys(KINDS, COST), 2e-9, hop_seconds=0.0005)


@pytest.mark.parametrize("seed", range(5))
def test_every_vnf_can_afford_its_packets_and_all_fit_one_core(seed):
    scenario = resolve_scenario("autonomous", ScenarioOptions(seed=seed))
    cores_per_unit = cpu_scale(scenario, EmulationOptions(), vnf_cores=1)
    scales = choose_scales(scenario, EmulationOptions(), cores_per_unit, PROFILE)
    for request in scenario.requests:
        for vnf in request.vnfs:
            pps = request.rate_mbps * packet_shares(request)[vnf.name] * scales.rate_scale
            assert COST.cores(pps) < TARGET_USE * vnf.cpu * cores_per_unit
    for slot in range(scenario.slots):
        live = [r for r in scenario.requests if r.arrival <= slot < r.arrival + r.duration]
        assert TARGET_USE * cores_per_unit * sum(v.cpu for r in live for v in r.vnfs) <= 0.8


def test_flags_override_the_scales():
    scenario = resolve_scenario("autonomous", ScenarioOptions())
    options = EmulationOptions(latency_scale=7, slot_seconds=3, rate_scale=11, cpu_scale=0.002)
    scales = choose_scales(scenario, options, cpu_scale(scenario, options, 1), PROFILE)
    assert list(vars(scales).values())[:4] == [7, 3, 11, 0.002]


@pytest.mark.parametrize(("edge_servers", "requests"), [(300, 10), (20, 1000)])
def test_a_slice_too_big_for_the_machine_is_refused(edge_servers, requests):
    size = ScenarioOptions(workload="paper", edge_servers=edge_servers, requests=requests, slots=1)
    with pytest.raises(InputError, match=r"too many.*olaia simulate"):
        cpu_scale(resolve_scenario("autonomous", size), EmulationOptions(), vnf_cores=1)
