#!/usr/bin/env python3
"""Check the calibration's targets on real packets. Exits with 1 if one is missed.

It measures, as root, whatever it is not given, and leaves this machine's latest calibration alone.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from controller.model.deployment import Deployment  # noqa: E402
from controller.model.errors import OlaiaError  # noqa: E402
from controller.model.graph import ideal_throughput_mbps  # noqa: E402
from controller.model.interference import Interference, Knee  # noqa: E402
from controller.model.prediction import predict_mbps  # noqa: E402
from scripts.bench.targets import Target, between, judge  # noqa: E402
from testbed.common.files import claim_folder  # noqa: E402
from testbed.run.coefficients.store import read_calibration  # noqa: E402
from testbed.run.results.samples import Sample, read_samples  # noqa: E402
from testbed.scenario.file.reader import load_scenario  # noqa: E402
from testbed.studies.calibration.fit.linear import NEGLIGIBLE_LOSS, fit_line  # noqa: E402
from testbed.studies.calibration.fit.observations import Points, observe  # noqa: E402
from testbed.studies.calibration.measure.plan import make_plan, utilization  # noqa: E402
from testbed.studies.calibration.measure.settings import Settings  # noqa: E402

SEEDS = (21, 22, 23, 24, 25)
TRIALS = 1000
FULL = 0.8
MOST_SECONDS = 300
MOST_CONTROL_RUN_LOSS = 0.05


@dataclass(frozen=True)
class Served:
    """One request in one slot, in Mbit/s."""

    measured: float
    predicted: float
    ideal: float
    crowded: bool  # one of its VNFs shares a server


def document(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "calibration.json").read_bytes()))


def models(folder: Path) -> dict[str, Interference]:
    saved = read_calibration(folder / "calibration.json")
    knee = {"knee": replace(saved.linear, knee=saved.knee)} if saved.knee else {}
    return {"linear": saved.linear, **knee}


def measured_range(folder: Path) -> list[tuple[float, float]]:
    ranges = document(folder)["samples"]
    cpus, mems = (np.linspace(*ranges[key], 50) for key in ("cpu_range", "mem_range"))
    return [(cpu, mem) for cpu in cpus for mem in mems]


def check_load(folder: Path) -> Iterator[Target]:
    """Packets alone must exhaust a full server's CPU."""
    fit = document(folder)
    if fit["platform"]["work"] != "own":
        raise OlaiaError(f"{folder} was measured with synthetic work")
    share = median(
        sample.cpu_share * sample.planned_use * sample.overcommit * sample.cpu_utilization
        for sample in shared_samples(folder)
        if sample.cpu_utilization > FULL
    )
    yield between(f"{folder.name}: CPU used ÷ backing, at loads over {FULL}", share, 0.95, 1.1)
    pps = fit["samples"]["median_server_pps"]
    yield between(f"{folder.name}: median packets/s through a crowded server", pps, 10_000, None)


def shared_samples(folder: Path) -> list[Sample]:
    return [s for s in read_samples(folder / "samples.csv") if s.vnfs != 1 and not s.discarded]


def check_fits(folders: Sequence[Path]) -> Iterator[Target]:
    for folder in folders:
        fit = document(folder)
        name, line_error = folder.name, fit["held_out_mae"]
        yield between(f"{name}: held-out error, linear", line_error, None, 0.06)
        yield between(
            f"{name}: that ÷ the error of α = 1", line_error / fit["no_interference_mae"], None, 0.5
        )
        errors = [line_error, *([fit["knee"]["held_out_mae"]] if fit["knee"] else [])]
        yield between(f"{name}: held-out error, best model", min(errors), None, 0.03)
        print(f"{name}: the formula's error is {fit['formula_mae']:.3f}")
        yield from check_load(folder)
    first, second = map(models, folders)
    for shape in ("linear", "knee"):
        gaps = [
            abs(first[shape].alpha(*load, 2) - second[shape].alpha(*load, 2))
            for load in measured_range(folders[0])
            if shape in first and shape in second
        ]
        yield between(
            f"largest gap between the two, {shape}", max(gaps, default=math.nan), None, 0.05
        )


def check_control(folder: Path) -> Iterator[Target]:
    """By the samples themselves, since a fitted line can hide a loss."""
    samples = shared_samples(folder)
    if {sample.overcommit for sample in samples} != {1}:
        raise OlaiaError(f"{folder} is no control: it was not measured with --overcommit 1")
    by_run = defaultdict(list)
    for sample in samples:
        by_run[sample.run].append(1 - sample.alpha)
    losses = [fmean(each) for each in by_run.values()]
    yield between("control: mean measured loss", fmean(losses), -NEGLIGIBLE_LOSS, NEGLIGIBLE_LOSS)
    yield between("control: the largest of one run", max(losses), None, MOST_CONTROL_RUN_LOSS)


def replay(folder: Path, model: Interference | None) -> list[Served]:
    """The `bottleneck` prediction for a run's recorded placements. None: by its own model."""
    results = json.loads((folder / "results.json").read_bytes())
    if results["mode"] != "emulated" or not results["complete"]:
        raise OlaiaError(f"{folder} is not a finished emulated run")
    if model is None:
        own = results["interference"]
        knee = Knee(**own["knee"]) if own.get("knee") else None
        model = Interference(own["k0"], own["k1"], own["k2"], knee)
    scenario = load_scenario(folder / "scenario.yaml")
    requests = {request.name: request for request in scenario.requests}
    hosts = {row["name"]: dict(row["placement"] or {}) for row in results["requests"]}
    served = []
    for slot in range(scenario.slots):
        for move in results["migrations"]:
            if move["slot"] == slot:
                hosts[move["request"]][move["vnf"]] = move["to"]
        rows = [row for row in results["request_slots"] if row["slot"] == slot]
        deployed = [(requests[r["request"]], Deployment(hosts[r["request"]], (), 0)) for r in rows]
        predicted = predict_mbps(scenario.slice, model, "bottleneck", deployed)
        tenants = Counter(s for _, each in deployed for s in each.placement.values())
        for row, (request, deployment) in zip(rows, deployed, strict=True):
            crowded = any(tenants[server] > 1 for server in deployment.placement.values())
            measured, ideal = row["measured_throughput_mbps"], ideal_throughput_mbps(request)
            served.append(Served(measured, predicted[request.name], ideal, crowded))
    return served


def confirm_replay(folder: Path) -> None:
    """With a run's own coefficients, the replay must give what the run predicted."""
    summary = json.loads((folder / "results.json").read_bytes())["summary"]
    ours = sum(row.predicted for row in replay(folder, None)) / summary["slots"]
    if not np.isclose(ours, summary["bottleneck_throughput_mbps"]):
        raise OlaiaError(f"{folder}: the replay does not reproduce the run's own prediction")


def check_predictions(calibration: Path, runs: Sequence[Path]) -> Iterator[Target]:
    for folder in runs:
        confirm_replay(folder)
    for shape, model in models(calibration).items():
        crowded, misses = [], []
        for folder in runs:
            served = replay(folder, model)
            crowded += [row for row in served if row.crowded]
            miss = sum(row.predicted for row in served) / sum(row.measured for row in served) - 1
            yield between(f"{folder.name}: predicted ÷ measured − 1, {shape}", miss, -0.1, 0.1)
            misses.append(abs(miss))
        yield between(f"mean size of that error, {shape}", fmean(misses), None, 0.05)
        ours = sum(abs(row.predicted - row.measured) for row in crowded)
        blind = sum(abs(row.ideal - row.measured) for row in crowded)
        what = f"{len(crowded)} crowded request-slots: error ÷ that of α = 1, {shape}"
        yield between(what, ours / blind if blind else math.nan, None, 0.5)


def check_coverage() -> Iterator[Target]:
    """Synthetic samples on the default plan, with noise that a run's VNFs share."""
    truth, rng = (1.0, -0.4, -0.1), np.random.default_rng(1)
    plan, hits = make_plan(Settings(chain_runs=0)), []
    for _ in range(TRIALS):
        samples = []
        for run in plan:
            load = utilization(run.tenants)
            mean = np.dot(truth, (1, *load)) + rng.normal(0, 0.03)
            alphas = rng.normal(mean, 0.02, 3 * len(run.tenants))
            samples += [Sample(*load, alpha, run=run.name) for alpha in alphas]
        line = fit_line(Points.of(observe([samples])))
        intervals = [k.interval for k in (line.k0, line.k1, line.k2)]
        hits.append([low <= k <= high for k, (low, high) in zip(truth, intervals, strict=True)])
    for name, share in zip(("k0", "k1", "k2"), np.mean(hits, axis=0), strict=True):
        yield between(f"synthetic: share of intervals that cover {name}", float(share), 0.92, 0.98)


def gather(given: argparse.Namespace, timings: list[Target]) -> tuple[list[Path], Path, list[Path]]:
    with ExitStack() as stack:

        @cache
        def parent() -> Path:
            return stack.enter_context(claim_folder(given.out, "bench-calibration")).resolve()

        def olaia(name: str, *arguments: object) -> Path:
            command = [sys.executable, "-B", "-m", "testbed.cli.main", *map(str, arguments)]
            began = time.monotonic()
            if subprocess.run([*command, "--out", parent() / name], cwd=ROOT).returncode:
                raise OlaiaError(f"olaia {arguments[0]} failed")
            if name in ("a", "b"):
                timings.append(
                    between(f"{name}: seconds", time.monotonic() - began, None, MOST_SECONDS)
                )
            return parent() / name

        pair = given.calibrations or [olaia(name, "calibrate", "--no-latest") for name in "ab"]
        control = given.control or olaia(
            "control",
            "calibrate",
            "--no-latest",
            "--overcommit",
            1,
            "--configurations",
            8,
            "--chain-runs",
            0,
        )
        calibration = pair[0].resolve() / "calibration.json"
        run = ("run", "autonomous", "--workload", "profiled", "--calibration", calibration)
        runs = given.runs or [olaia(f"seed{seed}", *run, "--seed", seed) for seed in SEEDS]
        return pair, control, runs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    folder = {"type": Path, "metavar": "DIR"}
    parser.add_argument("--calibrations", nargs=2, help="two in a row", **folder)
    parser.add_argument("--control", help="a calibration with --overcommit 1", **folder)
    parser.add_argument("--runs", nargs="+", help="emulated runs, with any coefficients", **folder)
    parser.add_argument("--out", help="a new folder for what is measured", **folder)
    try:
        checks: list[Target] = []
        pair, control, runs = gather(parser.parse_args(), checks)
        checks += [*check_fits(pair), *check_control(control), *check_predictions(pair[0], runs)]
    except (OlaiaError, OSError) as error:
        sys.exit(str(error))
    return judge([*checks, *check_coverage()])


if __name__ == "__main__":
    sys.exit(main())
