"""How fast AIA and OLAIA decide on 900 servers.

.venv/bin/python scripts/bench/placement.py [--only aia|olaia] [--cases ...] [--seed N] [--load L]
"""

import argparse
import sys
from collections.abc import Iterator
from statistics import fmean
from time import perf_counter

from plain import Plain, events_of, layout
from targets import Target, between, judge
from timed_runs import time_apart, time_run

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

LEAST_SPEED_UP = 20
PLAIN_SECONDS = 30
MOST_VIDEO_TO_DRIVING = {"aia": 8, "olaia": 4}

DecisionSeconds = dict[str, float]  # by use case


def workload(case: str, seed: int, requests: int, slots: int, load: float | None) -> Scenario:
    return resolve_scenario(case, ScenarioOptions(seed, "paper", 300, requests, slots, load))


def check_aia(case: str, given: argparse.Namespace, deciding: DecisionSeconds) -> Iterator[Target]:
    size = (case, given.seed, 1_000, 1, None)
    timing = sorted(time_run("aia", workload, *size) for _ in range(3))[1]
    deciding[case] = sum(timing.decision_seconds)
    what = f"{case}, AIA, 1,000 requests at once"
    yield between(
        f"{what}: seconds, {deciding[case]:.3f} of them deciding", timing.seconds, None, 0.25
    )

    scenario, expected, started = workload(*size), [], perf_counter()
    for job, reason in Plain(scenario).place_all(scenario.requests):
        expected.append((0, job.request.name, *((reason,) if reason else layout(job))))
        # On a congested slice the plain version takes many minutes; stop once the point is made.
        if perf_counter() - started > max(PLAIN_SECONDS, LEAST_SPEED_UP * timing.seconds):
            break
    plain_seconds = perf_counter() - started
    plain = f"the plain version's {plain_seconds:.1f} s for {len(expected):,} requests"
    yield between(f"{what}: {plain} ÷ ours", plain_seconds / timing.seconds, LEAST_SPEED_UP, None)
    events = events_of(run_slots(scenario, "aia", Interference(), Simulator(), detail=False))
    yield Target(events[: len(expected)] == expected, f"{what}: the plain version's decisions")


def check_olaia(
    case: str, given: argparse.Namespace, deciding: DecisionSeconds
) -> Iterator[Target]:
    small, large = (
        time_apart("olaia", workload, case, given.seed, requests, requests // 5, given.load)
        for requests in (3_000, 30_000)
    )
    deciding[case] = sum(large.decision_seconds)
    what = f"{case}, OLAIA, 30,000 requests in 6,000 slots"
    quick = fmean(seconds <= 0.01 for seconds in large.decision_seconds)
    yield between(
        f"{what}: seconds, {deciding[case]:.2f} of them deciding", large.seconds, None, 30
    )
    yield between(f"{what}: peak MiB", large.peak_mib, None, 500)
    yield between(f"{what}: share of slots decided within 10 ms", quick, 0.99, None)
    growth = large.seconds / small.seconds
    yield between(f"{what}: time ÷ a tenth's {small.seconds:.2f} s", growth, None, 12)


def main() -> int:
    checks = {"aia": check_aia, "olaia": check_olaia}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=checks)
    parser.add_argument("--cases", nargs="+", default=["autonomous", "video"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--load", type=float, help="stretch OLAIA's durations to reach this load")
    given = parser.parse_args()

    def targets() -> Iterator[Target]:
        for name in [given.only] if given.only else checks:
            deciding: DecisionSeconds = {}
            for case in given.cases:
                yield from checks[name](case, given, deciding)
            if deciding.keys() >= {"autonomous", "video"}:
                ratio = deciding["video"] / deciding["autonomous"]
                what = f"{name}: video's decision time ÷ driving's"
                yield between(what, ratio, None, MOST_VIDEO_TO_DRIVING[name])

    return judge(targets())


if __name__ == "__main__":
    sys.exit(main())
