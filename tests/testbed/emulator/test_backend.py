"""The back end alone, with no algorithm, at the scales that it chooses for itself."""

from dataclasses import replace

import pytest

from controller.model.request import Vnf
from controller.model.scenario import Scenario
from controller.model.slice import Link, Server, Slice
from controller.routing.network import Network
from testbed.catalog.vnf_costs import AUTO_CPU, declare_cpu
from testbed.emulator.backend import open_emulator
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.slice.placing import build_request, route_request

pytestmark = pytest.mark.emulation

CAR = replace(build_request("car", "e1", [Vnf("v", "nat", AUTO_CPU, 1, 0.1)]), rate_mbps=4)
EMPTY = Scenario("cars", Slice((Server("e1", "edge", 1, 1),), ()), (), 9, 10, 1, 1, 1)
CARS = declare_cpu([replace(CAR, name=f"car-{n}") for n in range(4)], EMPTY.traffic)
FULL = 4 * CARS[0].vnfs[0].cpu
SLICE = Slice(
    (Server("e1", "edge", FULL, 9), Server("c1", "core", FULL, 9)), (Link("e1", "c1", 0.1, 1000),)
)
SCENARIO = replace(EMPTY, slice=SLICE, requests=CARS)


def on(car, server):
    return route_request(Network(SLICE), car, {"v": server})


def shares(slot):
    return {name: counts.delivered / counts.sent for name, counts in slot.requests.items()}


def test_requests_lose_only_while_their_server_is_crowded_and_the_scales_never_move(tmp_path):
    options = EmulationOptions(slot_seconds=1.5, latency_scale=10)
    first, second, third, fourth = CARS
    with open_emulator(SCENARIO, options, tmp_path, print) as emulator:
        assert not emulator.serve(0).requests
        emulator.admit(first, on(first, "e1"))
        alone = emulator.serve(1).requests["car-0"]
        assert (alone.delivered, alone.short_of_cpu) == (alone.sent, ())
        assert alone.throughput_mbps == pytest.approx(4, rel=0.01)
        early = emulator.take_findings()

        for car in CARS[1:]:
            emulator.admit(car, on(car, "e1"))
        full = emulator.serve(2)
        assert all(0.45 < share < 0.85 for share in shares(full).values())  # arithmetic: 0.625
        assert {counts.short_of_cpu for counts in full.requests.values()} == {("server e1",)}
        samples = emulator.take_findings().samples
        assert {s["vnf"]: s["alpha"] for s in samples} == pytest.approx(
            {f"{name}/v": share for name, share in shares(full).items()}, abs=0.08
        )

        assert not emulator.migrate(second, "v", on(second, "c1")).failure
        emulator.release(third)
        emulator.release(fourth)
        faster = replace(first, rate_mbps=6)
        emulator.change(faster, on(faster, "e1"))
        apart = emulator.serve(3)
        assert shares(apart) == {"car-0": 1, "car-1": 1}
        assert apart.requests["car-0"].throughput_mbps == pytest.approx(6, rel=0.01)
        assert [use.server for use in apart.vnfs] == ["e1", "c1"]
    late = emulator.take_findings()
    assert {report["request"] for report in late.vnf_reports} == {car.name for car in CARS}
    for key in ("cpu_scale", "rate_scale", "latency_scale"):
        assert late.platform["scaling"][key] == early.platform["scaling"][key]


def test_synthetic_work_uses_the_declared_cpu_after_a_move_and_at_a_new_rate(tmp_path):
    car = replace(CAR, vnfs=(Vnf("v", "nat", 10, 1, 0.1),))
    options = EmulationOptions(slot_seconds=1, latency_scale=10, extra_work=True)
    with open_emulator(replace(SCENARIO, requests=(car,)), options, tmp_path, print) as emulator:
        emulator.admit(car, on(car, "e1"))
        slots = [emulator.serve(0)]
        assert not emulator.migrate(car, "v", on(car, "c1")).failure
        slots.append(emulator.serve(1))
        emulator.change(replace(car, rate_mbps=2), on(car, "c1"))
        slots.append(emulator.serve(2))
    # Trimming trails the machine's speed. Without work it is under 2, and 4.5 at the old size.
    assert [slot.vnfs[0].used_cpu for slot in slots] == pytest.approx([9, 9, 9], rel=0.25)
