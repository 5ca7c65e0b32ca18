"""A server's accounts, driven by VNFs that exist only as queues of work."""

import random

import pytest

from controller.model.request import Vnf
from controller.model.slice import Server
from testbed.emulator.cpu.budgets import backing_units
from testbed.emulator.cpu.credits import Credits

TICK, SECONDS, BURST_TICKS = 0.001, 8, 42


def serve(cores, weights, needs):
    """The cores that each VNF got, and those that ever waited once the first second was over."""
    credits = Credits()
    credits.share(cores, weights)
    queued, got, stalled = dict.fromkeys(weights, 0.0), dict.fromkeys(weights, 0.0), set()
    for tick in range(round((1 + SECONDS) / TICK)):
        used, left, counts = {}, TICK, tick * TICK >= 1
        for phase, name in enumerate(weights):
            if (tick + phase) % BURST_TICKS == 0:
                burst = needs[name] * BURST_TICKS * TICK
                queued[name] = min(queued[name] + burst, 4 * burst)
            if credits.saved[name] < 0:
                stalled |= {name} if counts else set()
                continue
            used[name] = min(queued[name], left)
            left, queued[name] = left - used[name], queued[name] - used[name]
            got[name] += counts * used[name] / SECONDS
        credits.settle(TICK, used)
    return got, stalled


def fair_shares(cores, weights, needs):
    """Weighted max-min fairness, by bisection on the level."""
    low, high = 0.0, max(needs[name] / weights[name] for name in weights)
    for _ in range(60):
        level = (low + high) / 2
        shares = {name: min(needs[name], level * weights[name]) for name in weights}
        low, high = (level, high) if sum(shares.values()) < cores else (low, level)
    return shares


def draw(seed, load):
    rng = random.Random(seed)
    cores = rng.uniform(0.03, 0.3)
    weights = {f"v{n}": rng.uniform(1, 5) for n in range(rng.randint(2, 8))}
    wants = {name: weight * rng.uniform(0.3, 2) for name, weight in weights.items()}
    return cores, weights, {n: load * cores * w / sum(wants.values()) for n, w in wants.items()}


@pytest.mark.parametrize("seed", range(8))
def test_a_crowded_server_gives_each_its_need_or_its_weights_share(seed):
    cores, weights, needs = draw(seed, load=1.2 + seed / 8)
    got, stalled = serve(cores, weights, needs)
    assert stalled
    assert sum(got.values()) == pytest.approx(cores, rel=0.02)
    assert got == pytest.approx(fair_shares(cores, weights, needs), rel=0.05)


@pytest.mark.parametrize("seed", range(8))
def test_a_server_with_room_stalls_nobody_whatever_each_declares(seed):
    cores, weights, needs = draw(seed, load=0.8)
    got, stalled = serve(cores, weights, needs)
    assert not stalled
    assert got == pytest.approx(needs, rel=0.02)


def test_new_terms_forgive_no_debt_and_idleness_saves_only_a_moment():
    credits = Credits()
    credits.share(0.1, {"a": 1})
    credits.settle(0, {"a": 0.01})
    credits.share(0.1, {"a": 1, "b": 1})
    assert credits.saved == {"a": -0.01, "b": 0}
    credits.settle(3600, {})
    assert 0 < credits.reserve < 0.1 * 0.3 - sum(credits.saved.values())
    credits.share(0.1, {"a": 1, "b": 2})
    assert (credits.reserve, credits.saved) == (0, {"a": 0, "b": 0})


def test_a_shared_servers_backing_ignores_its_vnfs_sizes_and_a_lone_vnf_has_more():
    def backing(*sizes):
        vnfs = [Vnf("v", "nat", cpu, 1, 0) for cpu in sizes]
        return backing_units(Server("e1", "edge", 10, 1), vnfs, overcommit=2)

    assert backing(9, 1) == backing(1, 1, 1) == backing(1) == 5
    assert backing(9) > 2 * 9
