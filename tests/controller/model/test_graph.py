from dataclasses import replace

import pytest

from controller.model.errors import InputError
from controller.model.graph import ideal_throughput_mbps, path_rates, paths, topological_order
from controller.model.request import Flow, Request, Vnf
from tests.controller.builders import chain, random_scenario

FIGURE_2 = Request(
    "figure-2", "e1", 0, 1, 1.0, 10,
    tuple(Vnf(name, "nat", 1, 1, 0.1) for name in "1234567"),
    tuple(
        Flow(*each)
        for each in [
            ("in", "1", 1), ("1", "2", 0.4), ("1", "3", 0.6), ("2", "4", 0.8), ("3", "5", 0.3),
            ("4", "6", 0.4), ("4", "5", 0.4), ("5", "7", 0.7), ("6", "out", 0.4), ("7", "out", 0.7),
        ]
    ),
)  # fmt: skip


def test_figure_2_has_the_papers_paths_and_rates():
    assert ["".join(path) for path in paths(FIGURE_2)] == ["1246", "12457", "1357"]
    between_vnfs = [rates[1:-1] for rates in path_rates(FIGURE_2)]
    assert between_vnfs == [(0.2, 0.4, 0.4), (0.2, 0.4, 0.4, 0.35), (0.6, 0.3, 0.35)]


def test_one_vnf_has_a_path():
    assert paths(chain("r", 1)) == (("v1",),)


def test_paths_deliver_the_ideal_throughput_and_the_order_follows_the_flows():
    for request in random_scenario(1, requests=100, most_vnfs=7).requests:
        delivered = sum(rates[-1] for rates in path_rates(request))
        assert delivered == pytest.approx(ideal_throughput_mbps(request))
        order = ("in", *topological_order(replace(request, vnfs=request.vnfs[::-1])), "out")
        assert all(order.index(f.source) < order.index(f.target) for f in request.flows)


@pytest.mark.parametrize("walk", [paths, topological_order])
def test_a_loop_is_bad_input(walk):
    request = chain("r", 1, 1)
    with pytest.raises(InputError, match="loop"):
        walk(replace(request, flows=(*request.flows, Flow("v2", "v1", 1))))
