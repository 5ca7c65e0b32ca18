"""`marginal` against the paper's algorithms and the optimum, on seeds that it was not tuned on.

python scripts/bench/marginal.py [--only one-shot|online|small] [--cases ...] [--seeds ...]
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean
from typing import get_args

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from controller.engine.backend import Simulator
from controller.engine.records import Admitted, Optimality
from controller.model.interference import Interference
from controller.model.scenario import PathLoss, Scenario
from controller.run import run_slots
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

OURS = ("marginal", "marginal-all")
BASELINES = ("olaia", "aia", "on+a+retry", "ot+a", "ol+g", "ol+s", "sph", "gus")
LOADS = (0.3, 0.7, 1.4)
ONLINE_SLOTS = 500
# Edge servers and requests: a crowded slice of 6 servers, and a roomy one of 15.
SMALL_SIZES = {"autonomous": ((2, 4), (5, 5)), "video": ((2, 3), (5, 4))}

LEAST_ONE_SHOT_RATIO = {"autonomous": 1.2, "video": 1.65}
LEAST_ONLINE_RATIO = 1.5
LEAST_SHARE_OF_OPTIMAL = 0.97
MOST_TIME_RATIO = 10


@dataclass(frozen=True)
class Outcome:
    reward_mbps: float
    accepted: float
    seconds: float
    optimality: Optimality | None


def run(scenario: Scenario, algorithm: str) -> Outcome:
    records = list(run_slots(scenario, algorithm, Interference(), Simulator(), detail=False))
    admitted = sum(isinstance(each, Admitted) for record in records for each in record.decisions)
    return Outcome(
        mean(record.reward_mbps for record in records),
        admitted / len(scenario.requests),
        sum(record.decision_seconds for record in records),
        records[0].optimality,
    )


class Bench:
    def __init__(self, cases: list[str], seeds: list[int], path_loss: PathLoss) -> None:
        self._cases, self._seeds, self._path_loss = cases, seeds, path_loss

    def _run_all(
        self, case: str, options: ScenarioOptions, algorithms: tuple[str, ...]
    ) -> dict[str, list[Outcome]]:
        outcomes: dict[str, list[Outcome]] = {name: [] for name in algorithms}
        for seed in self._seeds:
            scenario = resolve_scenario(case, replace(options, seed=seed, workload="paper"))
            for name in algorithms:
                outcomes[name].append(run(replace(scenario, path_loss=self._path_loss), name))
        return outcomes

    def one_shot(self) -> Iterator[bool]:
        options = ScenarioOptions(edge_servers=300, requests=1_000, slots=1)
        for case in self._cases:
            outcomes = self._run_all(case, options, ("aia", *OURS))
            print(f"{case}, one-shot; target ≥ {LEAST_ONE_SHOT_RATIO[case]}× aia")
            show(outcomes, "aia")
            yield mean(ratios(outcomes, "marginal", "aia")) >= LEAST_ONE_SHOT_RATIO[case]
            yield time_ratio(outcomes, "marginal") <= MOST_TIME_RATIO

    def online(self) -> Iterator[bool]:
        overall: dict[str, list[float]] = {name: [] for name in OURS}
        for case in self._cases:
            for load in LOADS:
                options = ScenarioOptions(edge_servers=5, slots=ONLINE_SLOTS, load=load)
                outcomes = self._run_all(case, options, BASELINES + OURS)
                print(f"{case}, online at load {load}")
                show(outcomes, "olaia")
                lead = min(min(ratios(outcomes, "marginal", name)) for name in BASELINES)
                print(f"  marginal ÷ the best baseline, on its worst seed: {lead:.2f}")
                for name in OURS:
                    overall[name] += ratios(outcomes, name, "olaia")
                yield lead >= 1
                yield time_ratio(outcomes, "marginal") <= MOST_TIME_RATIO
        for name in OURS:
            print(f"{name}, online, mean: {mean(overall[name]):.2f}× olaia")
        yield mean(overall["marginal"]) >= LEAST_ONLINE_RATIO

    def small(self) -> Iterator[bool]:
        """Where a proof is unfinished, the true optimum lies between `optimal` and its bound."""
        of_optimal: list[float] = []
        shares: dict[str, list[float]] = {name: [] for name in ("optimal", *OURS, "aia")}
        for case in self._cases:
            for edge_servers, requests in SMALL_SIZES[case]:
                options = ScenarioOptions(edge_servers=edge_servers, requests=requests, slots=1)
                outcomes = self._run_all(case, options, tuple(shares))
                of_optimal += ratios(outcomes, "marginal", "optimal")
                proofs = [each.optimality for each in outcomes["optimal"] if each.optimality]
                print(
                    f"{case}, {3 * edge_servers} servers, {requests} requests: "
                    f"{sum(proof.proven_optimal for proof in proofs)} of {len(proofs)} proven, "
                    f"largest gap {max(proof.gap for proof in proofs):.2%}, "
                    f"slowest {max(each.seconds for each in outcomes['optimal']):.1f} s"
                )
                for name, runs in outcomes.items():
                    here = [
                        each.reward_mbps / proof.upper_bound_mbps if proof.upper_bound_mbps else 1
                        for each, proof in zip(runs, proofs, strict=True)
                    ]
                    shares[name] += here
                    print(f"  {name:13} {mean(here):.1%} of the bound (worst {min(here):.1%})")
        for name, values in shares.items():
            print(f"{name}, small problems, mean: {mean(values):.1%} of the bound")
        print(f"marginal ÷ optimal: {mean(of_optimal):.1%} (worst {min(of_optimal):.1%})")
        yield mean(of_optimal) >= LEAST_SHARE_OF_OPTIMAL


def ratios(outcomes: dict[str, list[Outcome]], name: str, base: str) -> list[float]:
    pairs = zip(outcomes[name], outcomes[base], strict=True)
    return [
        ours.reward_mbps / theirs.reward_mbps for ours, theirs in pairs if theirs.reward_mbps > 0
    ]


def time_ratio(outcomes: dict[str, list[Outcome]], name: str) -> float:
    return sum(each.seconds for each in outcomes[name]) / sum(
        each.seconds for each in outcomes["aia"]
    )


def show(outcomes: dict[str, list[Outcome]], base: str) -> None:
    for name, runs in outcomes.items():
        each_seed = ratios(outcomes, name, base)
        print(
            f"  {name:13} {mean(each_seed):5.2f}× {base} ({min(each_seed):.2f} to "
            f"{max(each_seed):.2f}), {mean(each.accepted for each in runs):4.0%} accepted, "
            f"{time_ratio(outcomes, name):4.1f}× aia's decision time"
        )


def main() -> int:
    parser = argparse.ArgumentParser(description="Set marginal against its targets.")
    parser.add_argument("--only", choices=["one-shot", "online", "small"])
    parser.add_argument("--cases", nargs="+", choices=SMALL_SIZES, default=list(SMALL_SIZES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--path-loss", choices=get_args(PathLoss), default="paper")
    arguments = parser.parse_args()
    bench = Bench(arguments.cases, arguments.seeds, arguments.path_loss)
    parts = {"one-shot": bench.one_shot, "online": bench.online, "small": bench.small}
    met = [ok for name, part in parts.items() if arguments.only in (None, name) for ok in part()]
    print("Every target is met." if all(met) else "A target is missed.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
