"""One run of the reproduction, as a job that returns its figures."""

import functools
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from controller.algorithms.paper.bounds import theorem3_bound
from controller.engine.backend import Simulator
from controller.engine.records import Admitted, Migrated, Rejected
from controller.model.graph import ideal_throughput_mbps
from controller.model.interference import Interference
from controller.model.scenario import PathLoss, Scenario
from controller.model.throughput import reward_mbps
from controller.routing.searcher import compiled_loops, compiling_pays
from controller.run import run_slots
from testbed.scenario.builtin.arrivals import offered_load
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.sweep.guarantees import guarantees
from testbed.studies.sweep.portable import PortableScenario, scenario_of

WINDOWS = 6  # the paper plots every 1,000 of its 6,000 slots
NO_INTERFERENCE = "none"  # every α is 1: an ablation, kept beside the path_loss rules


@dataclass(frozen=True)
class FiguresJob:
    """The algorithm decides under `path_loss`, and is scored under every rule."""

    scenario: PortableScenario
    algorithm: str
    eta: float | None
    interference: Interference
    path_loss: PathLoss

    def __call__(self, scratch: Path) -> dict[str, Any]:
        _warm_up()
        scenario = replace(scenario_of(self.scenario), path_loss=self.path_loss)
        if self.eta is not None:
            scenario = replace(scenario, eta=self.eta)
        return measure(scenario, self.algorithm, self.interference)


@functools.cache
def _warm_up() -> None:
    """Else a worker's first run would be charged for loading the algorithms."""
    options = ScenarioOptions(workload="paper", edge_servers=1, requests=2, slots=1)
    measure(resolve_scenario("autonomous", options), "aia", Interference())


def measure(scenario: Scenario, algorithm: str, interference: Interference) -> dict[str, Any]:
    """`figures` holds numbers for the whole run, and `windows` its rates, part by part."""
    series: dict[str, list[float]] = defaultdict(list)
    latencies_ms: dict[str, float] = {}
    reasons: dict[str, str] = {}
    non_migration_mbps, migrations, cpu_seconds = [], 0, 0.0
    if compiling_pays(scenario):
        compiled_loops()  # loading them is no part of the run
    # This thread's CPU time, which other workers do not add to as they do to wall time.
    started = time.thread_time()
    for record in run_slots(scenario, algorithm, interference, Simulator(), detail=False):
        cpu_seconds += time.thread_time() - started
        for decision in record.decisions:
            if isinstance(decision, Admitted):
                latencies_ms[decision.request] = decision.deployment.latency_ms
                reasons.pop(decision.request, None)
            elif isinstance(decision, Rejected):
                reasons[decision.request] = decision.reason
            migrations += isinstance(decision, Migrated)
        ideal = NO_INTERFERENCE, record.ideal_throughput_mbps
        for rule, throughput_mbps in (*record.throughputs_mbps.items(), ideal):
            reward = reward_mbps(throughput_mbps, record.migration_cost_mbps, scenario.beta)
            series[f"throughput_mbps/{rule}"].append(throughput_mbps)
            series[f"reward_mbps/{rule}"].append(reward)
        series["migration_cost_mbps"].append(record.migration_cost_mbps)
        non_migration_mbps.append(record.non_migration_cost_mbps)
        started = time.thread_time()
    limits_ms = {request.name: request.latency_limit_ms for request in scenario.requests}
    refused = Counter(reasons.values())
    ends = sorted({round(scenario.slots * n / WINDOWS) for n in range(WINDOWS + 1)})
    figures = {
        **_describe(scenario, interference),
        "acceptance": len(latencies_ms) / len(scenario.requests),
        **{
            f"rejected_for_{reason}": refused[reason]
            for reason in ("cpu", "memory", "bandwidth", "latency")
        },
        "latency_ms": fmean(latencies_ms.values()) if latencies_ms else None,
        "worst_share_of_latency_limit": max(
            (latency_ms / limits_ms[name] for name, latency_ms in latencies_ms.items()), default=0
        ),
        "migrations": migrations,
        "proven_bound_mbps": record.optimality.upper_bound_mbps if record.optimality else None,
        **{key: fmean(values) for key, values in series.items()},
        **guarantees(algorithm, scenario.eta, series["migration_cost_mbps"], non_migration_mbps),
        "slots_that_reject": sum(cost > 0 for cost in non_migration_mbps),
    }
    return {
        "figures": figures,
        "cpu_seconds": cpu_seconds,
        "window_ends": ends[1:],
        "windows": {key: _window_means(values, ends) for key, values in series.items()},
        "notes": list(scenario.notes),
    }


def _describe(scenario: Scenario, interference: Interference) -> dict[str, Any]:
    offered = sum(
        ideal_throughput_mbps(request) * min(request.duration, scenario.slots - request.arrival)
        for request in scenario.requests
    )
    return {
        "servers": len(scenario.slice.servers),
        "requests": len(scenario.requests),
        "slots": scenario.slots,
        "eta": scenario.eta,
        "load": offered_load(scenario.requests, scenario.slots, scenario.slice),
        "offered_mbps": offered / scenario.slots,  # with everyone served and no interference
        "theorem3_bound": theorem3_bound(scenario, interference),
    }


def _window_means(values: Sequence[float], ends: Sequence[int]) -> list[float]:
    return [fmean(values[start:end]) for start, end in pairwise(ends)]
