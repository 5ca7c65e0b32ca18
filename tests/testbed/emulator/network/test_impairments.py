import math

import numpy as np
import pytest

from controller.openflow.buckets import lanes
from controller.openflow.fabric import Fabric
from controller.routing.network import Network
from testbed.emulator.network.impairments import Jitter, path_conditions
from testbed.emulator.slice.placing import route_request
from tests.testbed.emulator.helpers import SLICE, assert_harmless, request


@pytest.mark.parametrize("spacing_s", [0.002, 0.04, 1])
def test_jitter_is_even_keeps_the_mean_and_lets_no_packet_overtake(spacing_s):
    jitter, times = Jitter([0.01, 0.005], seed=1), spacing_s * np.arange(1, 40_000)
    added = np.array([jitter.at(now) for now in times])
    assert abs(added).max() <= 0.015
    assert added.mean() == pytest.approx(0, abs=0.001)
    assert added.std() == pytest.approx(math.hypot(0.01, 0.005) / math.sqrt(3), rel=0.1)
    assert (np.diff(times + added) >= 0).all()


def test_only_the_buckets_on_a_lossy_route_risk_it_and_a_users_vnf_moves_the_drop_to_the_hub():
    chain, fabric = request({"v": "own"}), Fabric(SLICE)
    via = {("v", "out"): {("e1",): 3, ("e1", "e3", "e1"): 1}}
    deployment = route_request(Network(SLICE), chain, {"v": "e1"}, via)
    ((buckets, there),), ((_, back),) = path_conditions(
        fabric, chain, lanes(chain), deployment, 1, ["v"]
    )["losses"]
    places = [int(tag.replace(":", "")[4:10], 16) for _, tag in there + back]
    assert len(buckets) == 64
    assert places == [fabric.wire("e1", "e3").loss_place(n) for n in (None, None, "e3", "e1")]


@pytest.mark.emulation
def test_a_link_loses_and_jitters_as_declared_and_a_move_is_not_blamed(running):
    service = running.deploy(request({"a": "firewall", "b": "nat"}), {"b": "e3"})
    before = running.drops()
    running.send(service, 3000, reply_every=3)
    seen = running.measure(1.5, all_replies=True)
    for counts, within in ((seen.forward(service), 0.03), (seen.replies(service), 0.05)):
        assert counts.delivered / counts.sent == pytest.approx(0.9**2, abs=within)
        assert (counts.lost, counts.reordered) == (0, 0)
    # The first VNF is before the link, and the second after one crossing.
    offered = [seen.use(service, name).offered for name in "ab"]
    assert offered[1] / offered[0] == pytest.approx(0.9, abs=0.03)
    assert seen.forward(service).lane_latency_s[0] == pytest.approx(0.042, abs=0.012)
    assert seen.forward(service).latency_spread_s > 0.003
    assert_harmless(running.move(service, "a", "e3"))
    dropped = running.drops() - before
    assert dropped.pop(("link e1–e3", "its declared loss")) > seen.forward(service).lost_on_links
    assert not dropped
