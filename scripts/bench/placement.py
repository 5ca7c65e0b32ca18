"""How fast AIA and OLAIA decide at the paper's scale.

python scripts/bench/placement.py [--only aia|olaia] [--cases ...] [--seed N] [--load L]
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

from controller.engine.backend import Simulator
from controller.engine.records import Admitted, Migrated
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from tests.controller.plain import Plain, events_of, layout

LEAST_SPEED_UP = 20
MOST_GROWTH = 12
PLAIN_SECONDS = 30


def workload(case: str, seed: int, requests: int, slots: int, load: float | None) -> Scenario:
    options = ScenarioOptions(seed, "paper", 300, requests, slots, load)
    return resolve_scenario(case, options)


def bench_aia(case: str, seed: int, load: float | None) -> bool:
    """The whole run is timed, with the slice's shortest paths and the scoring."""
    scenario = workload(case, seed, 1_000, 1, None)
    timings = []
    for _ in range(3):
        started = perf_counter()
        records = list(run_slots(scenario, "aia", Interference(), Simulator(), detail=False))
        timings.append((perf_counter() - started, records[0].decision_seconds))
    seconds, decision_seconds = sorted(timings)[1]
    expected: list[tuple[object, ...]] = []
    started = perf_counter()
    for job, reason in Plain(scenario).place_all(scenario.requests):
        expected.append((0, job.request.name, *((reason,) if reason else layout(job))))
        # On a congested slice the plain version takes many minutes; stop once the point is made.
        if perf_counter() - started > max(PLAIN_SECONDS, LEAST_SPEED_UP * seconds):
            break
    plain_seconds = perf_counter() - started
    same = events_of(records)[: len(expected)] == expected
    print(
        f"{case}: AIA, 900 servers, 1,000 requests: {seconds:.3f} s "
        f"({decision_seconds:.3f} s deciding); "
        f"plain {plain_seconds:.1f} s for {len(expected):,} of them, "
        f"{plain_seconds / seconds:.0f}× (target ≥ {LEAST_SPEED_UP}×); "
        f"decisions {'the same' if same else 'DIFFER'}"
    )
    return same and plain_seconds >= LEAST_SPEED_UP * seconds


def time_olaia(case: str, seed: int, requests: int, load: float | None) -> tuple[float, str]:
    scenario = workload(case, seed, requests, requests // 5, load)
    slot_ms, admitted, moves = [], 0, 0
    started = perf_counter()
    for record in run_slots(scenario, "olaia", Interference(), Simulator(), detail=False):
        slot_ms.append(record.decision_seconds * 1e3)
        admitted += sum(isinstance(each, Admitted) for each in record.decisions)
        moves += sum(isinstance(each, Migrated) for each in record.decisions)
    seconds = perf_counter() - started
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, (
        f"{case}: OLAIA, {requests:,} requests, {scenario.slots:,} slots: {seconds:.2f} s, "
        f"{peak_mib:.0f} MiB; {np.mean(np.array(slot_ms) <= 10):.2%} of slots within 10 ms "
        f"(99th percentile {np.percentile(slot_ms, 99):.1f} ms); "
        f"{admitted:,} admitted, {moves:,} moves"
    )


def olaia_seconds(case: str, seed: int, requests: int, load: float | None) -> float:
    """In a process of its own, so that the peak memory is this run's."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        seconds, line = pool.submit(time_olaia, case, seed, requests, load).result()
    print(line)
    return seconds


def bench_olaia(case: str, seed: int, load: float | None) -> bool:
    small, large = (olaia_seconds(case, seed, requests, load) for requests in (3_000, 30_000))
    print(f"{case}: ten times the work takes {large / small:.1f}× (target ≤ {MOST_GROWTH}×)")
    return large <= MOST_GROWTH * small


def main() -> int:
    benches = {"aia": bench_aia, "olaia": bench_olaia}
    parser = argparse.ArgumentParser(description="Time AIA and OLAIA at the paper's scale.")
    parser.add_argument("--only", choices=benches)
    parser.add_argument("--cases", nargs="+", default=["autonomous", "video"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--load", type=float, help="stretch OLAIA's durations to reach this load")
    arguments = parser.parse_args()
    met = [
        bench(case, arguments.seed, arguments.load)
        for name, bench in benches.items()
        if arguments.only in (None, name)
        for case in arguments.cases
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
