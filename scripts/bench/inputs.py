"""Times the readers against general libraries on the same files, in one run.

python scripts/bench/inputs.py [--requests 30000] [--trace-rows 2000000]
"""

import argparse
import csv
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import yaml

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from testbed.scenario.file.reader import dump_scenario, parse_scenario
from testbed.scenario.resolve import ScenarioOptions, resolve_scenario

Result = TypeVar("Result")


def timed(what: str, work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - start
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{what:<44}{seconds:6.2f} s   peak so far {peak_mib:5.0f} MiB")
    return result, seconds


def bench_trace(rows: int) -> None:
    with tempfile.NamedTemporaryFile("w+", suffix=".csv") as file:
        for job in range(1, rows // 4 + 1):
            for task in ("M1", "M2", "J3_1_2", "R4_3"):
                file.write(f"{task},1,j_{job},1,Terminated,{job},{job + job % 97},100,0.39\n")
        file.seek(0)
        options = ScenarioOptions(workload="paper", trace=file.name)
        _, ours = timed(f"trace of {rows:,} rows", lambda: resolve_scenario("autonomous", options))
        _, bare = timed("  a bare csv.reader pass", lambda: sum(1 for _ in csv.reader(file)))
    print(f"  ours ÷ csv.reader's: {ours / bare:.1f}")


def bench_scenario(requests: int) -> None:
    options = ScenarioOptions(workload="paper", requests=requests)
    scenario, _ = timed(
        f"generate 900 servers, {requests:,} requests",
        lambda: resolve_scenario("autonomous", options),
    )
    text, _ = timed("write it", lambda: dump_scenario(scenario))
    again, ours = timed("read and check it", lambda: parse_scenario(text, "bench.yaml"))
    if again != scenario:
        raise SystemExit("the scenario did not read back as it was written")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    _, theirs = timed(f"  PyYAML's {loader.__name__}, no checks", lambda: yaml.load(text, loader))
    print(f"  ours ÷ PyYAML's: {ours / theirs:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=30_000)
    parser.add_argument("--trace-rows", type=int, default=2_000_000)
    arguments = parser.parse_args()
    bench_trace(arguments.trace_rows)
    bench_scenario(arguments.requests)
