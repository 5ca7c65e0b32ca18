from dataclasses import replace
from itertools import pairwise

import pytest

from controller.engine.backend import Simulator
from controller.engine.records import Migrated
from controller.model.errors import InputError
from controller.model.interference import Interference
from controller.run import run_slots
from testbed.scenario.file.reader import dump_scenario, parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario


def highway(**options):
    return resolve_scenario("highway", ScenarioOptions(**options))


def handovers(scenario):
    return sum(len(request.changes) for request in scenario.requests)


@pytest.mark.parametrize("workload", ["emulation", "profiled", "paper"])
@pytest.mark.parametrize("edge_servers", [1, 2, 13])
def test_cars_pass_from_one_site_to_the_next(workload, edge_servers):
    scenario = highway(workload=workload, edge_servers=edge_servers, slots=30)
    assert parse_scenario(dump_scenario(scenario), "s") == scenario
    assert (handovers(scenario) > 0) == (edge_servers > 1)
    x_m = {server.name: server.x_m for server in scenario.slice.servers if server.tier == "edge"}
    for car in scenario.requests:
        sites = [car.ingress, *(change.ingress for change in car.changes)]
        assert all(abs(x_m[a] - x_m[b]) == 200 for a, b in pairwise(sites))
        assert all(car.arrival < c.slot < car.arrival + car.duration for c in car.changes)


def test_the_speed_changes_the_handovers_and_nothing_else():
    parked, slow, fast = (highway(speed_kmh=s, requests=40, slots=200) for s in (0, 72, 288))
    assert tuple(replace(car, changes=()) for car in fast.requests) == parked.requests
    driven_s = sum(car.duration - 1 for car in slow.requests)
    assert handovers(slow) == pytest.approx(driven_s * 20 / 200, rel=0.15)
    assert handovers(fast) == pytest.approx(driven_s * 80 / 200, rel=0.15)
    with pytest.raises(InputError, match="--speed-kmh sets"):
        resolve_scenario("video", ScenarioOptions(speed_kmh=50))


@pytest.mark.parametrize("workload", ["emulation", "profiled"])
def test_vnfs_that_follow_move_often_and_those_that_stay_are_often_late(workload):
    for seed in range(1, 6):
        scenario = highway(seed=seed, workload=workload)
        followed, left = (
            list(run_slots(scenario, algorithm, Interference(), Simulator()))
            for algorithm in ("follow", "on+a+retry")
        )
        assert sum(isinstance(d, Migrated) for slot in followed for d in slot.decisions) >= 10
        served = [request for slot in left for request in slot.requests.values()]
        assert sum(request.late for request in served) >= 0.3 * len(served)
