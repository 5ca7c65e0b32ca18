"""Moving users on packets, against their targets. Run it as root on an idle machine.

It runs `scenarios/highway.py` for each seed and algorithm. Other flags go to those runs.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from targets import Target, between, judge

from testbed.common.files import temporary_folder

CHECKOUT = Path(__file__).resolve().parents[2]
FOLLOWING, STAYING = "follow", "on+a+retry"
SECONDS_FILE = "seconds.txt"
HARMS = ("lost", "overload_drops", "duplicated", "reordered")

Results = dict[str, Any]


def run_highway(parent: Path, algorithm: str, seed: int, flags: Sequence[str]) -> Path:
    folder = parent / f"{algorithm}-seed{seed}"
    chosen = ["--algorithm", algorithm, "--seed", str(seed), "--out", str(folder)]
    command = [sys.executable, str(CHECKOUT / "scenarios/highway.py"), *chosen, *flags]
    began = time.monotonic()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    (folder / SECONDS_FILE).write_text(f"{time.monotonic() - began:.1f}\n")
    return folder


def read_run(folder: Path) -> Results:
    """A run that this script did not start was not timed."""
    timing = folder / SECONDS_FILE
    seconds = float(timing.read_text()) if timing.exists() else None
    return {**json.loads((folder / "results.json").read_text()), "seconds": seconds}


def harmless(what: str, rows: Sequence[dict[str, Any]]) -> Target:
    """A row without packets was not under traffic, and so misses the target."""
    busy = [row for row in rows if row.get("packets")]
    harm = {key: sum(row[key] for row in busy) for key in HARMS}
    gaps_ms = [row["gap_ms"] for row in busy] or [math.nan]
    return Target(
        0 < len(busy) == len(rows) and not any(harm.values()),
        f"{len(busy)} of {len(rows)} {what} under traffic, "
        f"{sum(row['packets'] for row in busy):,} packets: {harm}; "
        f"gap: median {statistics.median(gaps_ms):.0f} ms, longest {max(gaps_ms):.0f} ms",
    )


def following(runs: Sequence[Results]) -> Iterator[Target]:
    yield between("failed moves", sum(len(run["failed_migrations"]) for run in runs), None, 0)
    yield between("the fewest moves in a run", min(len(r["migrations"]) for r in runs), 10, None)
    yield harmless("moves", [row for run in runs for row in run["migrations"]])
    yield harmless("hand-overs", [row for run in runs for row in run["handovers"]])
    timed = [run["seconds"] for run in runs if run["seconds"]]
    longest = f"seconds of the longest of {len(timed)} timed runs"
    yield between(longest, max(timed, default=math.nan), None, 180)


def staying(runs: Sequence[Results]) -> Iterator[Target]:
    for run in runs:
        rows, seed = run["request_slots"], f"seed {run['seed']}"
        late = sum(row["late"] for row in rows)
        agreed = sum(row["late"] == row["measured_late"] for row in rows)
        yield between(f"{seed}, predicted late, {late} ÷ {len(rows)}", late / len(rows), 0.3, None)
        yield between(
            f"{seed}, packets agree, {agreed} ÷ {len(rows)}", agreed / len(rows), 0.9, None
        )


def verdicts(runs: Sequence[Results]) -> Iterator[Target]:
    for algorithm, targets in ((FOLLOWING, following), (STAYING, staying)):
        if own := [run for run in runs if run["algorithm"] == algorithm]:
            whole = all(run["complete"] and run["mode"] == "emulated" for run in own)
            seeds = sorted(run["seed"] for run in own)
            yield Target(whole, f"{algorithm}, seeds {seeds}: complete, and on packets")
            yield from targets(own) if whole else ()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    both = [FOLLOWING, STAYING]
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--algorithms", nargs="+", choices=both, default=both)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the runs")
    parser.add_argument("--runs", type=Path, nargs="+", help="judge these finished runs instead")
    given, flags = parser.parse_known_args()
    if given.runs and flags:
        parser.error(f"--runs starts no run for {' '.join(flags)}")
    with temporary_folder() as scratch:
        folders = given.runs or [
            run_highway(given.keep or scratch, algorithm, seed, flags)
            for algorithm in given.algorithms
            for seed in given.seeds
        ]
        runs = list(map(read_run, folders))
    if others := {run["algorithm"] for run in runs} - set(both):
        parser.error(f"there are no targets for {', '.join(sorted(others))}")
    return judge(verdicts(runs))


if __name__ == "__main__":
    sys.exit(main())
