"""When following a moving user pays, and how the simulator scales with vehicles.

.venv/bin/python scripts/bench/mobility.py [--only reward|scale] [--seeds N] [--first-seed N]
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from targets import Target, between, judge
from timed_runs import time_apart

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.model.request import Change
from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.sweep.intervals import difference

SPEEDS_KMH = (30, 120, 500)
PRICES = (0.1, 0.3, 1, 3)  # as multiples of the scenario's own price of a move
STAY, FOLLOW, MARGINAL = "on+a+retry", "follow", "marginal"
SITES, VEHICLES, SLOTS = 125, 1_000, 1_000


def reward_mbps(scenario: Scenario, algorithm: str) -> float:
    records = run_slots(scenario, algorithm, Interference(), Simulator(), detail=False)
    return fmean(record.reward_mbps for record in records)


def rewards_mbps(speed_kmh: float, price: float, seeds: range) -> dict[str, list[float]]:
    rewards: dict[str, list[float]] = {STAY: [], FOLLOW: [], MARGINAL: []}
    for seed in seeds:
        options = ScenarioOptions(seed, "paper", 20, 60, 150, speed_kmh=speed_kmh)
        scenario = resolve_scenario("highway", options)
        unit_mbps = price * scenario.migration_mbps_per_unit
        scenario = replace(scenario, path_loss="bottleneck", migration_mbps_per_unit=unit_mbps)
        for algorithm, values in rewards.items():
            values.append(reward_mbps(scenario, algorithm))
    return rewards


def check_reward(seeds: range) -> Iterator[Target]:
    """The targets hold at the scenario's own price; the other prices are for the table."""
    print("Predicted reward a slot in Mbit/s: `bottleneck`, assumed coefficients, 20 sites.")
    print(
        f"| km/h | price of a move | `{STAY}` | `{FOLLOW}` | `{MARGINAL}` |",
        "|---" * 5 + "|",
        sep="\n",
    )
    targets, ratios = [], []
    for speed_kmh in SPEEDS_KMH:
        for price in PRICES:
            rewards = rewards_mbps(speed_kmh, price, seeds)
            cells = " | ".join(f"{fmean(values):.1f}" for values in rewards.values())
            print(f"| {speed_kmh} | ×{price:g} | {cells} |", flush=True)
            if price == 1:
                rival = max((STAY, FOLLOW), key=lambda name: fmean(rewards[name]))
                lead = difference(rewards[MARGINAL], rewards[rival])
                text = f"{speed_kmh} km/h: marginal − {rival} = {lead.mean:.2f} ± {lead.margin:.2f}"
                targets.append(Target(lead.high >= 0, f"{text} Mbit/s (target: not below 0)"))
                ratios.append(fmean(rewards[MARGINAL]) / fmean(rewards[rival]))
    yield from targets
    yield between("marginal ÷ the better of the two, at its best speed", max(ratios), 1.1, None)


def full_road(vehicles: int) -> Scenario:
    """Every vehicle is on the road in every slot, and turns round at its ends."""
    options = ScenarioOptions(1, "paper", SITES, vehicles, SLOTS)
    scenario = resolve_scenario("highway", options)
    sites = [server.name for server in scenario.slice.servers if server.tier == "edge"]
    lap = [*sites, *sites[-2:0:-1]]
    requests = []
    for number, request in enumerate(scenario.requests):
        start, stay_slots = number * 37 % len(lap), 5 + number % 4  # 90 to 144 km/h
        changes = tuple(
            Change(slot, lap[(start + step) % len(lap)])
            for step, slot in enumerate(range(1 + number % 5, SLOTS, stay_slots), 1)
        )
        requests.append(
            replace(request, arrival=0, duration=SLOTS, ingress=lap[start], changes=changes)
        )
    return replace(scenario, requests=tuple(requests))


def check_scale(algorithms: list[str]) -> Iterator[Target]:
    for algorithm in algorithms:
        few, many = (time_apart(algorithm, full_road, n) for n in (VEHICLES // 10, VEHICLES))
        what = f"{algorithm}, {VEHICLES:,} vehicles for {SLOTS:,} slots on {SITES} sites"
        times = f"{many.seconds:.1f} s ÷ {few.seconds:.1f} s for a tenth of them"
        yield between(f"{what}: {times}", many.seconds / few.seconds, None, 12)
        yield between(f"{what}: peak MiB", many.peak_mib, None, 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=("reward", "scale"))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--algorithms", nargs="+", default=["olaia", FOLLOW, MARGINAL])
    given = parser.parse_args()

    def targets() -> Iterator[Target]:
        if given.only != "scale":
            yield from check_reward(range(given.first_seed, given.first_seed + given.seeds))
        if given.only != "reward":
            yield from check_scale(given.algorithms)

    return judge(targets())


if __name__ == "__main__":
    sys.exit(main())
