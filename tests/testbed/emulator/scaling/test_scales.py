from dataclasses import replace

import pytest

from controller.model.errors import InputError
from controller.model.request import Change, Vnf
from controller.model.scenario import Scenario
from controller.model.slice import Link, Server, Slice
from testbed.catalog.vnf_costs import cost_table
from testbed.emulator.scaling.costs import MeasuredCost, SelfMeasurement
from testbed.emulator.scaling.demand import busy_slots
from testbed.emulator.scaling.latency_scale import choose_latency_scale, stretch_cautions
from testbed.emulator.scaling.scales import Machine, choose_scales
from testbed.emulator.scaling.synthetic import SYNTHETIC_USE
from testbed.emulator.scaling.vnf_demand import choose_specimens, vnf_demands
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.placing import build_request
from testbed.run.readiness.preflight import check_emulable
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from tests.testbed.emulator.machines import cores_of


def scaled(
    name="autonomous",
    workload="profiled",
    seed=1,
    slowness=1.0,
    hop_us=5.5,
    cores=None,
    on="user",
    **options,
):
    """On a machine that is `slowness` times as slow as the one of the table of costs."""
    scenario = resolve_scenario(name, ScenarioOptions(seed=seed, workload=workload))
    specimens = choose_specimens(scenario)
    costs = {
        key: MeasuredCost(
            slowness * row.idle_cores, slowness * row.packet_seconds(each.frame_bytes)
        )
        for key, each in specimens.items()
        for row in [cost_table().costs[key]]
    }
    machine = Machine(
        SelfMeasurement(costs, {}, 2e-9, 0.0005, 1e-6 * hop_us * slowness), cores or cores_of(2), on
    )
    scales = choose_scales(scenario, EmulationOptions(**options), machine)
    return scenario, vnf_demands(scenario, costs, scales.frame_bytes), scales


@pytest.mark.parametrize("seed", range(1, 6))
def test_profiled_driving_has_the_same_scales_on_a_quicker_machine(seed):
    scales = scaled(seed=seed)[2]
    assert (scales.wire_scale, scales.rate_scale, scales.frame_bytes) == (1, 312.5, 400)
    assert scaled(seed=seed, slowness=0.5)[2] == scales


def test_frames_grow_before_rates_are_cut():
    found = [scaled(workload="emulation", slowness=slowness)[2] for slowness in (0.3, 0.9, 3)]
    assert [(s.frame_bytes, s.wire_scale) for s in found[:2]] == [(200, 1), (400, 1)]
    assert found[2].wire_scale < 0.5


@pytest.mark.parametrize("name", ["autonomous", "video", "industrial"])
@pytest.mark.parametrize("workload", ["emulation", "profiled"])
@pytest.mark.parametrize("slowness", [1, 3])
def test_the_vnfs_that_are_served_fit_the_core(name, workload, slowness):
    scenario, demands, scales = scaled(name, workload, slowness=slowness)
    for requests in busy_slots(scenario):
        assert sum(d.cores(scales.rate_scale) for r in requests for d in demands[r.name]) <= 0.8


def test_only_a_request_that_can_be_placed_sets_the_rates_and_never_above_the_switchs():
    scenario, _, _ = scaled()
    first = scenario.requests[0]
    small = tuple(replace(request, rate_mbps=0.01) for request in scenario.requests[1:])

    def rate_scale(cpu):
        vnfs = tuple(replace(vnf, cpu=cpu) for vnf in first.vnfs)
        big = replace(scenario, requests=(replace(first, rate_mbps=5000, vnfs=vnfs), *small))
        specimens = choose_specimens(big)
        costs = dict.fromkeys(specimens, MeasuredCost(0, 1e-5))
        machine = Machine(SelfMeasurement(costs, {}, None, 0.0005, 5e-6), cores_of(2), "user")
        return choose_scales(big, EmulationOptions(), machine).rate_scale

    assert rate_scale(cpu=10**6) == 312.5
    assert 5000 * rate_scale(cpu=1) < 50_000


def test_a_slow_switch_cuts_the_rates_and_video_is_scaled_down():
    assert scaled(hop_us=40)[2].wire_scale < 0.5
    assert scaled("video", "emulation")[2].wire_scale < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_under_synthetic_work_all_that_is_offered_fits_one_core(seed):
    scenario, demands, scales = scaled(workload="emulation", seed=seed, extra_work=True)
    use = SYNTHETIC_USE * scales.cpu_scale
    assert all(d.cores(scales.rate_scale) < use * d.vnf.cpu for ds in demands.values() for d in ds)
    for slot in range(scenario.slots):
        live = [r for r in scenario.requests if r.arrival <= slot < r.arrival + r.duration]
        assert use * sum(vnf.cpu for request in live for vnf in request.vnfs) <= 0.8


def test_flags_override_the_scales():
    scales = scaled(latency_scale=7, slot_seconds=3, rate_scale=11, cpu_scale=0.002)[2]
    assert list(vars(scales).values())[:4] == [7, 3, 11, 0.002]


def test_a_small_cpu_unit_lowers_the_rate_until_every_vnf_fits():
    _, demands, scales = scaled(cpu_scale=0.003)
    assert scales.wire_scale < 1
    assert all(
        d.cores(scales.rate_scale) < 0.003 * d.vnf.cpu for ds in demands.values() for d in ds
    )


@pytest.mark.parametrize(("edge_servers", "requests"), [(300, 10), (20, 1000)])
def test_a_slice_too_big_for_the_machine_is_refused(edge_servers, requests):
    size = ScenarioOptions(workload="paper", edge_servers=edge_servers, requests=requests, slots=1)
    with pytest.raises(InputError, match=r"too many.*olaia simulate"):
        check_emulable(resolve_scenario("autonomous", size), EmulationOptions(), cores_of(2))


def with_link(latency_ms, limit_ms=700):
    """A request with one quick VNF, beside one link."""
    servers = Server("ship", "edge", 2, 1), Server("shore", "core", 50, 16)
    slice_ = Slice(servers, (Link("ship", "shore", latency_ms, 50),))
    request = build_request("crew", "ship", [Vnf("wall", "firewall", 8, 1, 0.1)])
    return Scenario("sea", slice_, (replace(request, latency_limit_ms=limit_ms),), 1, 10, 1, 1, 1)


@pytest.mark.parametrize(
    ("link_ms", "scale"),
    [(600, 1), (500, 1), (270, 1.5), (50, 10), (0.5, 400), (0, 400), (900, 400)],
)
def test_a_slow_link_is_not_stretched_unless_no_request_may_take_it(link_ms, scale):
    assert choose_latency_scale(with_link(link_ms), hop_seconds=0.0007) == scale


def test_the_latency_scale_ignores_noise_and_follows_a_slow_machine():
    found = [choose_latency_scale(with_link(0.1), s) for s in (0.0002, 0.0012, 0.003, 0.0049)]
    assert found == [400, 400, 400, 1000]


def changing(scenario, change):
    (request,) = scenario.requests
    return replace(scenario, slots=2, requests=(replace(request, duration=2, changes=(change,)),))


def test_the_way_back_to_the_vnfs_of_a_user_who_left_is_not_stretched_without_end():
    sailed = changing(with_link(900), Change(1, ingress="shore"))
    assert choose_latency_scale(sailed, hop_seconds=0.0007) == 2


def test_the_machine_is_sized_for_a_requests_largest_rate():
    growing = changing(with_link(1), Change(1, rate_mbps=7))
    assert {request.rate_mbps for slot in busy_slots(growing) for request in slot} == {7}
    costs = {"firewall": MeasuredCost(0, 1e-6)}
    (demand,) = vnf_demands(growing, costs, 200)["crew"]
    assert demand.rate_mbps == 7


def test_a_limit_too_tight_for_the_latency_scale_is_named():
    assert not list(stretch_cautions(with_link(600), 1, 0.0007))
    assert "limit of crew" in next(stretch_cautions(with_link(600, limit_ms=2), 1, 0.0007))
