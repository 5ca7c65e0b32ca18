"""Faults and moves between two slots, as the prompt makes them."""

import random

import pytest

from controller.algorithms.registry import NAMES, make_policy
from controller.engine.loop import SlotLoop
from controller.engine.records import Admitted, Evicted, Migrated, Rejected, Reoffered
from controller.engine.view import Move, View
from controller.model.fault import Fault
from controller.model.interference import Interference
from tests.controller.audit import Auditor
from tests.controller.builders import decisions, random_scenario


def meddle(loop, rng):
    view, faults, moves = View(loop.state), [], 0
    for _ in range(rng.randrange(4)):
        if view.serving and rng.random() < 0.5:
            request = rng.choice(view.serving)
            placement = view.deployment(request.name).placement
            every = (Move(request.name, v, s.name) for v in placement for s in view.slice.servers)
            legal = [m for m in every if placement[m.vnf] != m.server and not view.check(m)]
            if legal:
                moves += loop.move(rng.choice(legal)).outcome.failure is None
        elif view.slice.links:
            link = rng.choice(view.slice.links)
            event = "restore" if (link.a, link.b) in view.failed_links else "fail"
            faults.append(Fault(loop.next_slot, event, link=(link.a, link.b)))
            loop.meet(faults[-1])
    return faults, moves


@pytest.mark.parametrize("algorithm", [name for name in NAMES if name != "optimal"])
def test_limits_hold_and_the_books_balance_whatever_is_done_by_hand(algorithm):
    evictions = all_moves = 0
    for seed in range(5):
        case, rng = random_scenario(seed), random.Random(seed)
        auditor = Auditor(case, Interference(), failing_moves={2})
        loop = SlotLoop(case, Interference(), auditor)
        policy = make_policy(algorithm, loop.state)
        ends = {request.name: request.arrival + request.duration for request in case.requests}
        while not loop.finished:
            faults, moves = meddle(loop, rng)
            loop.begin_slot()
            policy.decide()
            record = loop.end_slot()
            assert list(record.faults) == faults
            assert record.requests.keys() == auditor.live.keys()
            assert record.throughput_mbps == pytest.approx(auditor.throughput_mbps(case.path_loss))
            assert len(decisions([record], Migrated)) >= moves
            offers = decisions([record], Reoffered)
            assert len(offers) == len({each.request for each in offers})
            answered = {each.request for each in decisions([record], Admitted | Rejected)}
            for evicted in decisions([record], Evicted):
                assert (evicted.request in answered) == (ends[evicted.request] > record.slot)
                evictions += 1
            all_moves += moves
    assert evictions > 5 and all_moves > 5
