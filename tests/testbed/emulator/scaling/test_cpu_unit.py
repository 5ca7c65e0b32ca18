from dataclasses import replace
from statistics import median, median_low

import pytest

from controller.model.request import Vnf
from testbed.catalog.vnf_costs import (
    BACKLOG_PPS,
    CORES_PER_CPU_UNIT,
    PLANNED_USE,
    cost_key,
    cost_table,
)
from testbed.emulator.scaling.costs import MeasuredCost
from testbed.emulator.scaling.cpu_unit import cpu_unit, machine_factor
from testbed.emulator.scaling.vnf_demand import VnfDemand, choose_specimens
from tests.testbed.emulator.scaling.test_scales import scaled


def every_demand(**how):
    scenario, demands, scales = scaled(**how)
    return scenario, [demand for own in demands.values() for demand in own], scales


def backlog_shares(demands, scales):
    """What each VNF needs with a backlog ÷ what it declares."""
    return [
        row.backlog_cores(each.rate_mbps * scales.rate_scale, each.frame_bytes)
        / (each.vnf.cpu * scales.cpu_scale)
        for each in demands
        for row in [cost_table().costs[cost_key(each.vnf)]]
    ]


@pytest.mark.parametrize("seed", range(1, 6))
def test_with_a_backlog_a_profiled_vnf_needs_about_the_planned_share_of_its_cpu(seed):
    _, demands, scales = every_demand(seed=seed)
    shares = backlog_shares(demands, scales)
    assert median(shares) == pytest.approx(PLANNED_USE, rel=0.03)
    assert min(shares) > 0.5 and max(shares) < 1


@pytest.mark.parametrize("name", ["autonomous", "video", "surgery", "gathering", "office"])
def test_where_cpu_is_guessed_too_low_most_vnfs_still_have_what_they_need(name):
    _, demands, scales = every_demand(name=name, workload="emulation")
    shares = backlog_shares(demands, scales)
    assert 0.2 < median_low(shares) < 1.01
    assert sum(share > 2.02 for share in shares) <= 1 + len(shares) / 10


def test_a_users_own_kind_is_sized_by_what_it_was_measured_to_cost():
    mine = VnfDemand(Vnf("v", "mine", 2, 1, 0), 10, MeasuredCost(0, 1), table_cores=0)
    units = [cpu_unit([mine], 100, 1, {"mine": seconds}) for seconds in (1e-6, 1e-4)]
    assert units == [CORES_PER_CPU_UNIT, 0.05]


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_machine_that_carries_half_the_rates_gets_half_the_unit(seed):
    whole, half = (scaled(seed=seed, rate_scale=rate)[2].cpu_scale for rate in (312.5, 156.25))
    assert half == pytest.approx(whole / 2, rel=0.05)


def test_neither_a_declaration_nor_one_vnfs_cost_moves_the_unit():
    _, (first, *others), scales = every_demand()
    odd = replace(first, vnf=replace(first.vnf, cpu=0.01), cost=MeasuredCost(0.1, 1e-3))
    assert cpu_unit([odd, *others], scales.rate_scale, 1, {}) == scales.cpu_scale
    pairs = [[odd, others[0]], [first, others[0]]]
    assert len({cpu_unit(pair, scales.rate_scale, 1, {}) for pair in pairs}) == 1


@pytest.mark.parametrize(
    ("all_kinds", "nat", "factor"),
    [(1.05, 1, 1), (0.95, 1, 1), (1, 3, 1), (2.3, 1, 2), (0.4, 1, 0.46)],
)
def test_only_what_most_kinds_share_beyond_the_noise_counts_as_the_machines(all_kinds, nat, factor):
    specimens = choose_specimens(every_demand()[0])
    seconds = {
        key: all_kinds * cost_table().costs[key].backlog_cores(BACKLOG_PPS, each.frame_bytes)
        for key, each in specimens.items()
    }
    seconds["nat"] *= nat
    measured = {key: cores / BACKLOG_PPS for key, cores in seconds.items()}
    assert machine_factor(specimens, measured) == pytest.approx(factor)
