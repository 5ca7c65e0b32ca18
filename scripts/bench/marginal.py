"""`marginal` against the paper's algorithms and against bounds, on seeds that it was not tuned on.

.venv/bin/python scripts/bench/marginal.py [--only PART ...] [--seeds ...] [--out DIR]

--emulated DIR judges a finished `olaia compare --emulate` of olaia and marginal instead.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any, get_args

from targets import Target, between, judge

from controller.algorithms.optimal.online_bound import online_bound_mbps
from controller.engine.backend import Simulator
from controller.engine.records import Admitted
from controller.model.interference import Interference
from controller.model.scenario import PathLoss
from controller.run import run_slots
from testbed import api
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario
from testbed.studies.sweep.intervals import difference
from testbed.studies.sweep.json_sweep import run_jobs

OURS = ("marginal", "marginal-all")
BASELINES = ("olaia", "aia", "on+a+retry", "ot+a", "ol+g", "ol+s", "sph", "gus")
BOUND = "bound"
LOADS = (0.3, 0.7, 1.4)
# Edge servers and requests: a crowded slice of 6 servers, and a roomy one of 15.
SMALL_SIZES = {"autonomous": ((2, 4), (5, 5)), "video": ((2, 3), (5, 4))}
MODELS = {
    "assumed": Interference(),
    "measured": Interference(1.107, -0.291, 0.001),
    "steeper": Interference(1.19, -0.57, -0.01),
}

LEAST_ONE_SHOT_RATIO = {"autonomous": 1.2, "video": 1.65}
LEAST_PAPER_RATIO = 1.66
LEAST_BOTTLENECK_RATIO, LEAST_SHARE_OF_BOUND = 1.35, 0.95
LEAST_SHARE_OF_OPTIMAL = 0.97
MOST_TIME_RATIO = 10

Outcomes = dict[str, list[dict[str, Any]]]  # of each algorithm, by seed


def run(
    case: str, options: ScenarioOptions, rule: PathLoss, model: str, algorithm: str, _: Path
) -> dict[str, Any]:
    scenario = replace(resolve_scenario(case, options), path_loss=rule)
    if algorithm == BOUND:
        return {"reward": online_bound_mbps(scenario, MODELS[model])}
    records = list(run_slots(scenario, algorithm, MODELS[model], Simulator(), detail=False))
    admitted = sum(isinstance(each, Admitted) for record in records for each in record.decisions)
    proof = records[0].optimality
    return {
        "reward": mean(record.reward_mbps for record in records),
        "accepted": admitted / len(scenario.requests),
        "seconds": sum(record.decision_seconds for record in records),
        "proof": proof and (proof.upper_bound_mbps, proof.gap, proof.proven_optimal),
    }


@dataclass(frozen=True)
class Bench:
    cases: list[str]
    seeds: list[int]
    path_loss: PathLoss
    out: Path | None

    def _run_all(
        self,
        case: str,
        algorithms: Sequence[str],
        model: str = "assumed",
        rule: PathLoss | None = None,
        **size: Any,
    ) -> Outcomes:
        rule = rule or self.path_loss
        problem = "-".join(map(str, (case, *size.values(), rule, model)))
        print(f"{case}, {size}, path_loss {rule}, {model} coefficients", flush=True)
        jobs = {
            f"{name}-{seed}": partial(
                run, case, ScenarioOptions(seed=seed, workload="paper", **size), rule, model, name
            )
            for name, seed in product(algorithms, self.seeds)
        }
        results = run_jobs(jobs, self.out and self.out / problem, workers=1)
        return {name: [results[f"{name}-{seed}"] for seed in self.seeds] for name in algorithms}

    def one_shot(self) -> Iterator[Target]:
        for case in self.cases:
            outcomes = self._run_all(case, ("aia", *OURS), edge_servers=300, requests=1000, slots=1)
            show(outcomes, "aia")
            ratio = mean(ratios(outcomes, "marginal", "aia"))
            yield between("marginal ÷ aia", ratio, LEAST_ONE_SHOT_RATIO[case], None)
            yield timed(outcomes)

    def _online(self, algorithms: Sequence[str], *rules: Any) -> Iterator[Outcomes]:
        for case, load in product(self.cases, LOADS):
            outcomes = self._run_all(case, algorithms, *rules, edge_servers=5, slots=500, load=load)
            show(outcomes, "olaia")
            yield outcomes

    def online(self) -> Iterator[Target]:
        overall = []
        for outcomes in self._online(BASELINES + OURS):
            lead = min(min(ratios(outcomes, "marginal", name)) for name in BASELINES)
            yield between("marginal ÷ the best baseline, on its worst seed", lead, 1, None)
            yield timed(outcomes)
            overall += ratios(outcomes, "marginal", "olaia")
        yield between("marginal ÷ olaia, mean", mean(overall), LEAST_PAPER_RATIO, None)

    def bottleneck(self) -> Iterator[Target]:
        rows = list(self._online(("olaia", *OURS, BOUND), "measured", "bottleneck"))
        ours, bound = (mean(mean(ratios(r, a, "olaia")) for r in rows) for a in ("marginal", BOUND))
        least = min(LEAST_BOTTLENECK_RATIO, LEAST_SHARE_OF_BOUND * bound)
        yield between(f"marginal ÷ olaia, mean, under a bound of {bound:.3f}", ours, least, None)
        rows = list(self._online(("olaia", "marginal"), "steeper", "bottleneck"))
        each = [ratio for row in rows for ratio in ratios(row, "marginal", "olaia")]
        yield between(f"marginal ÷ olaia, mean {mean(each):.3f}; worst seed", min(each), 1, None)

    def small(self) -> Iterator[Target]:
        """Where a proof is unfinished, the true optimum lies between `optimal` and its bound."""
        of_optimal: list[float] = []
        for case in self.cases:
            for edges, requests in SMALL_SIZES[case]:
                names = ("optimal", *OURS, "aia")
                outcomes = self._run_all(
                    case, names, edge_servers=edges, requests=requests, slots=1
                )
                bounds, gaps, proven = zip(*(r["proof"] for r in outcomes["optimal"]), strict=True)
                print(f"  {sum(proven)} of {len(proven)} proven, largest gap {max(gaps):.2%}")
                show({**outcomes, BOUND: [{"reward": bound} for bound in bounds]}, BOUND)
                of_optimal += ratios(outcomes, "marginal", "optimal")
        what = f"marginal ÷ optimal, at worst {min(of_optimal):.3f}; mean"
        yield between(what, mean(of_optimal), LEAST_SHARE_OF_OPTIMAL, None)


def on_packets(folder: Path) -> Iterator[Target]:
    runs = sorted(api.load_comparison(folder).table("runs"), key=lambda run: run["seed"])
    ours, theirs = (
        [run["measured_throughput_mbps"] for run in runs if run["label"] == name]
        for name in ("marginal", "olaia")
    )
    lead = difference(ours, theirs)
    text = f"measured Mbit/s, marginal − olaia's {mean(theirs):.1f}: {lead.mean:.2f}"
    yield Target(lead.low > 0, f"{text} ± {lead.margin:.2f} (target: above 0)")
    yield between("seeds", lead.count, 5, None)


def ratios(outcomes: Outcomes, name: str, base: str) -> list[float]:
    pairs = zip(outcomes[name], outcomes[base], strict=True)
    return [ours["reward"] / theirs["reward"] for ours, theirs in pairs if theirs["reward"] > 0]


def timed(outcomes: Outcomes) -> Target:
    ours, aia = (sum(each["seconds"] for each in outcomes[name]) for name in ("marginal", "aia"))
    return between(f"marginal's decision time ÷ aia's {aia:.2f} s", ours / aia, 0, MOST_TIME_RATIO)


def show(outcomes: Outcomes, base: str) -> None:
    for name, runs in outcomes.items():
        each = ratios(outcomes, name, base)
        accepted = "" if name == BOUND else f", {mean(r['accepted'] for r in runs):.0%} accepted"
        print(f"  {name:13} {mean(each):.3f}× {base} ({min(each):.2f}–{max(each):.2f}){accepted}")


def main() -> int:
    parts = ("bottleneck", "one-shot", "online", "small")
    parser = argparse.ArgumentParser(description="Set marginal against its targets.")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--cases", nargs="+", choices=SMALL_SIZES, default=list(SMALL_SIZES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--path-loss", choices=get_args(PathLoss), default="paper")
    parser.add_argument("--out", type=Path, help="keep the runs here, and resume")
    parser.add_argument("--emulated", type=Path, metavar="DIR")
    given = parser.parse_args()
    if given.emulated:
        return judge(on_packets(given.emulated))
    bench = Bench(given.cases, given.seeds, given.path_loss, given.out)
    return judge(t for part in given.only for t in getattr(bench, part.replace("-", "_"))())


if __name__ == "__main__":
    sys.exit(main())
