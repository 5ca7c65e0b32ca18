"""What machines of each size carry, as a pure function of their CPUs."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest

from controller.model.errors import InputError
from controller.model.request import Vnf
from controller.model.scenario import Scenario
from controller.model.slice import Link, Server, Slice
from testbed.emulator.scaling.costs import MeasuredCost, SelfMeasurement
from testbed.emulator.scaling.demand import CORE_LOAD
from testbed.emulator.scaling.scales import Machine, choose_scales
from testbed.emulator.scaling.synthetic import SYNTHETIC_USE
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.placing import build_request
from testbed.run.readiness import preflight
from tests.testbed.emulator.machines import NUMBERINGS, SIZES, cores_of

COSTS = {"firewall": MeasuredCost(0.001, 1e-4), "nat": MeasuredCost(0.001, 3e-4)}


def full_slice(servers, each, kinds=("firewall",)):
    """A row of servers, each with just the room for its own requests' VNFs."""
    names = [f"e{n}" for n in range(servers)]
    slice_ = Slice(
        tuple(Server(name, "edge", 8 * each, each) for name in names),
        tuple(Link(a, b, 0.1, 1e6) for a, b in pairwise(names)),
    )
    requests = tuple(
        replace(
            build_request(f"{name}-{n}", name, [Vnf("vnf", kinds[n % len(kinds)], 8, 1, 0.1)]),
            rate_mbps=100,
        )
        for name in names
        for n in range(each)
    )
    return Scenario("row", slice_, requests, 1, 10, 1, 1, 1)


def machine(cores, datapath="kernel", hop_s=1e-6):
    return Machine(SelfMeasurement(COSTS, {}, 2e-9, 0.0005, hop_s), cores, datapath)


def scales_on(cores, scenario, **options):
    return choose_scales(scenario, EmulationOptions(**options), machine(cores))


def most_servers_on_a_cpu(cores, scenario):
    return max(Counter(cores.cpus_of(scenario.slice.servers).values()).values())


@pytest.mark.parametrize("numbering", NUMBERINGS)
def test_rates_grow_until_the_fullest_cpu_has_what_is_planned_for_it(numbering):
    scenario, rates = full_slice(servers=12, each=2), []
    for cores in (cores_of(cpus, numbering) for cpus in SIZES):
        rates.append(scales_on(cores, scenario).rate_scale)
        vnfs = 2 * most_servers_on_a_cpu(cores, scenario)
        assert 0.9 * CORE_LOAD < vnfs * COSTS["firewall"].cores(100 * rates[-1]) <= CORE_LOAD
    assert rates == sorted(rates) and rates[-1] > 11 * rates[0]


def test_a_cpu_can_carry_the_costliest_vnfs_that_any_algorithm_could_put_on_it():
    scenario = full_slice(servers=4, each=2, kinds=("firewall", "nat"))
    rate_scale = scales_on(cores_of(16), scenario).rate_scale
    assert 0.9 * CORE_LOAD < 2 * COSTS["nat"].cores(100 * rate_scale) <= CORE_LOAD


@pytest.mark.parametrize("extra_work", [False, True])
def test_one_server_gains_nothing_from_more_cpus(extra_work):
    scenario = full_slice(servers=1, each=8)
    assert len({scales_on(cores_of(n), scenario, extra_work=extra_work) for n in SIZES}) == 1


@pytest.mark.parametrize("numbering", NUMBERINGS)
@pytest.mark.parametrize("cpus", SIZES)
def test_synthetic_work_fills_the_fullest_cpu_and_no_more(cpus, numbering):
    scenario, cores = full_slice(servers=6, each=8), cores_of(cpus, numbering)
    unit = scales_on(cores, scenario, extra_work=True).cpu_scale
    used = SYNTHETIC_USE * unit * 64 * most_servers_on_a_cpu(cores, scenario)
    assert 0.9 * CORE_LOAD < used <= CORE_LOAD


@pytest.mark.parametrize(
    ("datapath", "cpus", "busiest"),
    [
        ("user", 1, 2 * (1.6 + 3.3)),
        ("user", 2, 1.6 + 3.3),
        ("user", 4, 3.3),  # the switch's thread
        ("user", 64, 3.3),
        ("kernel", 2, 1.6),
        ("kernel", 4, 1),  # the delay line's
        ("kernel", 64, 1),
    ],
)
def test_the_testbed_carries_what_its_busiest_thread_or_cpu_does(datapath, cpus, busiest):
    carried = machine(cores_of(cpus), datapath).most_carried(packets=1, hops=3)
    assert carried == pytest.approx(0.55e6 / busiest)


@pytest.mark.parametrize(
    ("datapath", "numbering", "most"),
    [
        ("kernel", "no SMT", [120, 240, 360, 360, 360]),
        ("kernel", "adjacent", [120, 120, 240, 360, 360]),
        ("kernel", "apart", [120, 120, 240, 360, 360]),
        ("user", "no SMT", [120] * 5),
    ],
)
def test_more_cores_take_more_vnfs_on_the_kernels_datapath(monkeypatch, datapath, numbering, most):
    monkeypatch.setattr("testbed.emulator.network.switches.choose_datapath", lambda _: datapath)
    options = EmulationOptions(cpu_scale=0.001)
    for cpus, vnfs in zip(SIZES, most, strict=True):
        preflight.check_emulable(full_slice(20, vnfs // 20), options, cores_of(cpus, numbering))
        with pytest.raises(InputError, match=f"at most {vnfs}"):
            too_many = full_slice(20, vnfs // 20 + 1)
            preflight.check_emulable(too_many, options, cores_of(cpus, numbering))


def test_more_cpus_take_more_cpu_units_only_if_they_are_on_several_servers():
    preflight.check_emulable(full_slice(10, 10), EmulationOptions(), cores_of(4))
    for scenario, cpus in ((full_slice(10, 10), 2), (full_slice(1, 100), 64)):
        with pytest.raises(InputError, match="800 CPU units at once are too many"):
            preflight.check_emulable(scenario, EmulationOptions(), cores_of(cpus))
