"""Whether measured interference repeats. Run it as root on an idle machine.

It judges only the results.json and samples.csv that `olaia run` writes. Finished runs in FOLDER are
judged as they are, so give a new folder after a change to the emulator.

parts:
  repeats   five runs of one seed agree on throughput, delivery and verdicts
  crowding  in all the default runs in FOLDER, full servers lose and servers with room do not
  equal     equal VNFs on a full server lose alike, and alike in every slot
  steady    a request's throughput holds while its server's load does
  costly    of two servers that declare the same, the one whose VNFs cost more loses more
  names     one algorithm under two names measures the same, over five seeds
"""

import argparse
import csv
import json
import math
import shutil
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import yaml
from targets import Target, between, judge
from tenancy import Row, alone_rows

from controller.algorithms.paper.bounds import LATENCY_BOUND_W
from testbed.catalog.vnf_costs import cost_table, cpu_units

CHECKOUT = Path(__file__).resolve().parents[2]
STEADY_LOAD = Path(__file__).resolve().parent / "cases/steady-load.yaml"

REPEATS = SEEDS = 5
SECOND_NAME = f"olaia(w={LATENCY_BOUND_W})"  # the default, spelled out
FULL, ROOMY = 0.9, 1 / 3  # declared CPU ÷ the server's
FULL_RATE = 0.93  # of a VNF's packets; with fewer, a loss upstream has lightened its server
FRAME_BYTES, SLOTS = 400, 6  # of the scenarios that are written here
PPS_PER_MBPS = 1e6 / 8 / FRAME_BYTES


class Sample(NamedTuple):
    """One VNF in one slot."""

    vnf: str  # REQUEST/VNF
    alpha: float  # processed ÷ offered
    offered_pps: float
    cpu_utilization: float
    vnfs: int


@dataclass(frozen=True)
class Run:
    folder: Path
    results: dict[str, Any]

    @property
    def throughput_mbps(self) -> float:
        return self.results["summary"]["measured_throughput_mbps"]

    def describe(self) -> str:
        scaling, summary = self.results["platform"]["scaling"], self.results["summary"]
        scales = (
            f"{key}_scale {scaling[f'{key}_scale']:.4g}" for key in ("cpu", "rate", "latency")
        )
        return (
            f"{self.folder.name}: {self.throughput_mbps:.2f} Mbit/s; {', '.join(scales)}; "
            f"{summary['limited_slots']} of {summary['slots']} slots limited"
        )

    def server_slots(self) -> list[list[Sample]]:
        """The samples of each server in each slot, with those that a fit would discard.

        The column `run` names a set of tenants, and each tenant has one row for each of its slots.
        """
        seen: Counter[tuple[str, str]] = Counter()
        groups = defaultdict(list)
        with (self.folder / "samples.csv").open(encoding="utf-8", newline="") as stream:
            for row in csv.DictReader(stream):
                tenants, vnf = row["run"], row["vnf"]
                seen[tenants, vnf] += 1
                alpha, pps, cpu = (
                    float(row[k]) for k in ("alpha", "offered_pps", "cpu_utilization")
                )
                sample = Sample(vnf, alpha, pps, cpu, int(row["vnfs"]))
                groups[tenants, seen[tenants, vnf]].append(sample)
        return list(groups.values())

    def planned_pps(self) -> dict[str, float]:
        """What each VNF is offered if nothing is lost before it, and none resizes packets."""
        rate_scale = self.results["platform"]["scaling"]["rate_scale"]
        planned: dict[str, float] = defaultdict(float)
        for request in self.results["requests"]:
            for route in request["routes"]:
                planned[f"{request['name']}/{route['to']}"] += route["rate_mbps"] * rate_scale
        return planned


def finished(folder: Path) -> Run | None:
    path = folder / "results.json"
    results = json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
    return Run(folder, results) if results and results["complete"] else None


def emulate(folder: Path, scenario: str | Path, *flags: str) -> Run:
    """The run that is kept in `folder`. It is measured first, unless it finished before."""
    if not (run := finished(folder)):
        if folder.exists():
            note(f"{folder.name} did not finish, and is measured again")
            shutil.rmtree(folder)
        command = [sys.executable, "-m", "testbed.cli.main", "run", str(scenario), *flags]
        command += ["--calibration", "none", "--no-install", "--out", str(folder)]
        status = subprocess.run(command, cwd=CHECKOUT, stdout=subprocess.DEVNULL).returncode
        if status or not (run := finished(folder)):
            raise SystemExit(f"the run in {folder} did not finish; its status was {status}")
    note(run.describe())
    return run


def default_run(kept: Path, seed: int, label: str = "1", algorithm: str = "olaia") -> Run:
    flags = ("--workload", "profiled", "--seed", str(seed), "--algorithm", algorithm)
    return emulate(kept / f"default-seed{seed}-{label}", "autonomous", *flags)


def note(text: str) -> None:
    print("      ", text, flush=True)


def share(verdicts: Sequence[bool]) -> float:
    return fmean(verdicts) if verdicts else math.nan


def furthest_from_mean(values: Sequence[float]) -> float:
    """As a share of the mean."""
    mean = fmean(values)
    return max(abs(value / mean - 1) for value in values) if mean else math.nan


def loss(samples: Iterable[Sample]) -> float:
    """The share of the offered packets that were not processed."""
    offered = processed = 0.0
    for sample in samples:
        offered += sample.offered_pps
        processed += sample.alpha * sample.offered_pps
    return 1 - processed / offered if offered else math.nan


def listed(values: Iterable[float]) -> str:
    return " ".join(f"{value:.3f}" for value in values)


# The default scenario


def repeats(kept: Path, seed: int) -> Iterator[Target]:
    runs = [default_run(kept, seed, str(n)) for n in range(1, REPEATS + 1)]
    furthest = furthest_from_mean([run.throughput_mbps for run in runs])
    yield between(f"furthest of {REPEATS} throughputs from their mean", furthest, None, 0.02)

    requests = defaultdict(list)
    for row in chain.from_iterable(run.results["request_summaries"] for run in runs):
        requests[row["request"]].append(row)
    close, agreed = [], []
    for name, rows in requests.items():
        fractions = [row["delivered"] / row["sent"] for row in rows if row["sent"]]
        verdicts = {key: [row[f"{key}_met"] for row in rows] for key in ("rate", "latency")}
        close.append(len(fractions) == REPEATS and stdev(fractions) <= 0.03)
        agreed.append(len(rows) == REPEATS and all(len({*v}) == 1 for v in verdicts.values()))
        if not (close[-1] and agreed[-1]):
            note(f"{name} delivered {listed(fractions)}; met {verdicts}")
    subject = f"share of {len(requests)} requests"
    yield between(f"{subject} whose delivered fraction has sd ≤ 0.03", share(close), 0.9, None)
    yield between(f"{subject} with the same verdicts in every run", share(agreed), 0.85, None)


def crowding(kept: Path, seed: int) -> Iterator[Target]:
    runs = [run for folder in sorted(kept.glob("default-*")) if (run := finished(folder))]
    runs = runs or [default_run(kept, seed)]
    note(f"over {len(runs)} default runs")
    yield from full_servers(runs)
    yield from servers_with_room(runs)


def full_servers(runs: Sequence[Run]) -> Iterator[Target]:
    full, fed = [], []
    for run in runs:
        planned = run.planned_pps()
        own = [s for s in run.server_slots() if s[0].vnfs > 1 and s[0].cpu_utilization >= FULL]
        full += own
        fed += [
            samples
            for samples in own
            if len(samples) == samples[0].vnfs
            and all(each.offered_pps >= FULL_RATE * planned[each.vnf] for each in samples)
        ]
        note(f"{run.folder.name}: {len(own)} full server-slots lost {loss(chain(*own)):.3f}")
    subject = f"loss in all {len(full)} slots of shared servers that are {FULL:.0%} full or more"
    yield between(subject, loss(chain(*full)), 0.2, 0.45)
    note(f"in the {len(fed)} whose VNFs all got their full rate: {loss(chain(*fed)):.3f}")


def servers_with_room(runs: Sequence[Run]) -> Iterator[Target]:
    rows = [(run, row) for run in runs for row in alone_rows(run.results, ROOMY) if row["sent"]]

    def is_whole(row: Row) -> bool:
        return 1 - row["delivered"] / row["sent"] < 0.005

    for run, row in rows:
        if row["measured_late"] or not is_whole(row):
            note(
                f"{run.folder.name}, slot {row['slot']}, {row['request']}: delivered "
                f"{row['delivered']} of {row['sent']}{', late' * bool(row['measured_late'])}"
                f"{', limited' * row['limited']}; short of CPU: {row['short_of_cpu']}"
            )
    subject = f"share of {len(rows)} request-slots, alone or with room, that lose under 0.5%"
    yield between(subject, share([is_whole(row) for _, row in rows]), 0.99, None)
    late = [row for _, row in rows if row["measured_late"]]
    ours = sum(bool(row["short_of_cpu"]) for row in late) if rows else math.nan
    yield between(f"those late and short of CPU, of {len(late)} that are late", ours, None, 0)


def names(kept: Path, seed: int) -> Iterator[Target]:
    differences = []
    for each in range(seed, seed + SEEDS):
        first = default_run(kept, each).throughput_mbps
        second = default_run(kept, each, "renamed", SECOND_NAME).throughput_mbps
        differences.append((second - first) / fmean((first, second)))
    note(f"{SECOND_NAME} against olaia, by seed: {listed(differences)}")
    subject = f"mean absolute difference in throughput between two names, over {SEEDS} seeds"
    yield between(subject, fmean(map(abs, differences)), None, 0.02)


# Scenarios made for one question


@dataclass(frozen=True)
class Crowd:
    """Equal requests of one VNF each, which fill a server of their own."""

    count: int
    kind: str
    rate_mbps: float
    stated_cpu: float | None = None  # None declares what the VNF costs

    @property
    def cpu(self) -> float:
        return self.stated_cpu or cpu_units(self.cores)

    @property
    def cores(self) -> float:
        return cost_table().costs[self.kind].cores(self.rate_mbps * PPS_PER_MBPS, FRAME_BYTES)


def crowded_scenario(name: str, crowds: Mapping[str, Crowd]) -> dict[str, Any]:
    """The links are longer than the latency limit, so a VNF stays at its request's ingress."""
    first, *others = crowds
    return {
        "name": name,
        "traffic": {"frame_bytes": FRAME_BYTES},
        "servers": [
            {"name": server, "tier": "edge", "cpu": round(crowd.count * crowd.cpu, 1), "mem": 16}
            for server, crowd in crowds.items()
        ],
        "links": [{"a": first, "b": b, "latency_ms": 1, "bandwidth_mbps": 1000} for b in others],
        "requests": [
            {
                "name": f"{server}-{n}",
                "ingress": server,
                "arrival": 0,
                "duration": SLOTS,
                "rate_mbps": crowd.rate_mbps,
                "latency_limit_ms": 1,
                "vnfs": [
                    {
                        "name": "vnf",
                        "kind": crowd.kind,
                        "cpu": crowd.stated_cpu or "auto",
                        "mem": 1,
                        "latency_ms": 0.1,
                    }
                ],
                "flows": [
                    {"from": "in", "to": "vnf", "share": 1},
                    {"from": "vnf", "to": "out", "share": 1},
                ],
            }
            for server, crowd in crowds.items()
            for n in range(1, crowd.count + 1)
        ],
    }


def crowded_run(kept: Path, name: str, crowds: Mapping[str, Crowd]) -> Run:
    path = kept / f"{name}.yaml"
    if not finished(kept / name):
        path.write_text(yaml.safe_dump(crowded_scenario(name, crowds)), encoding="utf-8")
    run = emulate(kept / name, path)
    placed = all(row["placement"] == {"vnf": row["ingress"]} for row in run.results["requests"])
    if not placed or any(row["cpu_utilization"] < 0.99 for row in run.results["server_slots"]):
        raise SystemExit(f"in {run.folder}, the VNFs do not fill the servers at their ingress")
    return run


def equal(kept: Path, _seed: int) -> Iterator[Target]:
    for crowd in (Crowd(6, "firewall", 5), Crowd(8, "nat", 4)):
        slots = crowded_run(kept, f"equal-{crowd.count}-{crowd.kind}", {"e1": crowd}).server_slots()
        alphas = defaultdict(list)
        for sample in chain(*slots):
            alphas[sample.vnf].append(sample.alpha)
        of_vnfs = [fmean(each) for each in alphas.values()]
        of_server = [1 - loss(samples) for samples in slots]
        note(f"α by VNF: {listed(of_vnfs)}; by slot: {listed(of_server)}")
        apart = max(of_vnfs) - min(of_vnfs) if len(of_vnfs) == crowd.count else math.nan
        yield between(f"range of the mean α of {crowd.count} × {crowd.kind}", apart, None, 0.05)
        spread = stdev(of_server) if len(slots) > 1 else math.nan
        yield between(f"sd of their server's α over {len(slots)} slots", spread, None, 0.04)


def steady(kept: Path, _seed: int) -> Iterator[Target]:
    run = emulate(kept / "steady-load", STEADY_LOAD, "--slot-seconds", "1")
    rates = [
        row["measured_throughput_mbps"]
        for row in run.results["request_slots"]
        if row["request"] == "car" and 4 <= row["slot"] <= 9
    ]
    note(f"car's Mbit/s in slots 4 to 9: {listed(rates)}")
    yield between("furthest of them from their mean", furthest_from_mean(rates), None, 0.08)


def costly(kept: Path, _seed: int) -> Iterator[Target]:
    """On full servers, arithmetic gives losses of 38% and 69%. Half of that gap counts as clear."""
    plain = Crowd(4, "nat", 2.5)
    # An idle VNF costs something too, so twice the cost takes over twice the packets.
    more_pps = plain.cores / cost_table().costs[plain.kind].packet_seconds(FRAME_BYTES)
    rate_mbps = round(plain.rate_mbps + more_pps / PPS_PER_MBPS, 2)
    crowds = {"plain": plain, "costly": Crowd(plain.count, plain.kind, rate_mbps, plain.cpu)}
    samples = list(chain(*crowded_run(kept, "costly", crowds).server_slots()))
    less, more = (loss(s for s in samples if s.vnf.startswith(f"{name}-")) for name in crowds)
    subject = f"loss where VNFs cost twice as much ({more:.3f}), less the other's ({less:.3f})"
    yield between(subject, more - less, 0.15, None)


# `crowding` is last, so that it judges the runs of `repeats` and `names`.
PARTS: dict[str, Callable[[Path, int], Iterator[Target]]] = {
    part.__name__: part for part in (equal, steady, costly, repeats, names, crowding)
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where the runs are kept")
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument(
        "--seed", type=int, default=1, help="of `repeats`; `names` counts up from it"
    )
    arguments = parser.parse_intermixed_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    kept = arguments.folder.resolve()
    kept.mkdir(parents=True, exist_ok=True)
    chosen = (part for name, part in PARTS.items() if name in (arguments.parts or PARTS))
    return judge(chain.from_iterable(part(kept, arguments.seed) for part in chosen))


if __name__ == "__main__":
    sys.exit(main())
