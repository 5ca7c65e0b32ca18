from dataclasses import replace

import pytest

from testbed.catalog.vnf_costs import PLANNED_USE, cost_key, cost_table
from testbed.emulator.scaling.costs import BACKLOG_PPS, MeasuredCost
from testbed.emulator.scaling.cpu_unit import cpu_unit, machine_factor
from testbed.emulator.scaling.vnf_demand import choose_specimens
from tests.testbed.emulator.scaling.test_scales import scaled


def every_demand(**how):
    scenario, demands, scales = scaled(**how)
    return scenario, [demand for own in demands.values() for demand in own], scales


@pytest.mark.parametrize("seed", range(1, 6))
def test_with_a_backlog_a_profiled_vnf_needs_about_the_planned_share_of_its_cpu(seed):
    _, demands, scales = every_demand(seed=seed)
    for each in demands:
        row = cost_table().costs[cost_key(each.vnf)]
        cores = row.backlog_cores(each.rate_mbps * scales.rate_scale, each.frame_bytes)
        assert cores / (each.vnf.cpu * scales.cpu_scale) == pytest.approx(PLANNED_USE, rel=0.2)


def test_neither_a_declaration_nor_one_vnfs_cost_moves_the_unit():
    _, (first, *others), scales = every_demand()
    odd = replace(first, vnf=replace(first.vnf, cpu=0.01), cost=MeasuredCost(0.1, 1e-3))
    assert cpu_unit([odd, *others], scales.rate_scale, 1) == scales.cpu_scale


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
