"""Time a simulated run: the slot loop with its shortest paths and scoring, and no files."""

import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import perf_counter
from typing import NamedTuple

from controller.engine.backend import Simulator
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from controller.run import run_slots


class Timing(NamedTuple):
    seconds: float
    decision_seconds: list[float]  # of each slot
    peak_mib: float


def time_run(algorithm: str, make_scenario: Callable[..., Scenario], *arguments: object) -> Timing:
    scenario = make_scenario(*arguments)
    records = run_slots(scenario, algorithm, Interference(), Simulator(), detail=False)
    started = perf_counter()
    decision_seconds = [record.decision_seconds for record in records]
    seconds = perf_counter() - started
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Timing(seconds, decision_seconds, peak_mib)


def time_apart(
    algorithm: str, make_scenario: Callable[..., Scenario], *arguments: object
) -> Timing:
    """In a process of its own, so that the peak memory is this run's."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(time_run, algorithm, make_scenario, *arguments).result()
