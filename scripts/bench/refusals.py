"""What it costs to refuse input that is past a limit, against refusing an empty file.

.venv/bin/python scripts/bench/refusals.py
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from targets import Target, judge

CHECKOUT = Path(__file__).resolve().parents[2]
MOST_TIME_RATIO, MOST_MEMORY_RATIO = 4, 2
SERVER = "{name: e%d, tier: edge, cpu: 1, mem: 1}"


def many_paths(diamonds: int) -> str:
    names = [f"{letter}{n}" for n in range(diamonds) for letter in "vab"] + [f"v{diamonds}"]
    edges = [("in", "v0"), (names[-1], "out")]
    for n in range(diamonds):
        for side in "ab":
            edges += [(f"v{n}", f"{side}{n}"), (f"{side}{n}", f"v{n + 1}")]
    vnfs = ", ".join(f"{{name: {n}, kind: nat, cpu: 1, mem: 1, latency_ms: 0}}" for n in names)
    flows = ", ".join(f"{{from: {a}, to: {b}, share: 1}}" for a, b in edges)
    return (
        f"servers: [{SERVER % 0}]\nrequests:\n- {{name: r, ingress: e0, arrival: 0, duration: 1, "
        f"rate_mbps: 1, latency_limit_ms: 1, vnfs: [{vnfs}], flows: [{flows}]}}\n"
    )


def commands(folder: Path) -> Iterator[tuple[str, list[str]]]:
    doubling = "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 90))
    texts = {
        "an empty file": "",
        "nesting a million deep": "a: " + "[" * 1_000_000,
        "aliases that double 90 times": "a0: &a0 [x, x]\n" + doubling,
        "100,000 servers": "servers:\n" + "".join(f"- {SERVER % n}\n" for n in range(100_000)),
        "2^60 paths in a request": many_paths(60),
    }
    path = folder / "scenario.yaml"
    for what, text in texts.items():
        path.write_text(text)
        yield what, ["simulate", str(path)]
    os.truncate(path, 1 << 30)
    yield "a file of 1 GiB", ["simulate", str(path)]
    path.write_bytes(gzip.compress(b"# padding line\n" * 70_000) * 1024)
    yield "a gzip file that unpacks to 1 GiB", ["simulate", str(path)]
    path.write_text("name,arrival,duration\nalways-on,0,999999999\n")
    yield "a request that never ends", ["simulate", "autonomous", "--trace", str(path)]
    moving = ["simulate", "highway", "--mobility", str(path)]
    path.write_text("time,vehicle,x,y\n" + "".join(f"{n * 60},v,0,0\n" for n in range(1_000_000)))
    yield "a mobility trace of two years", moving
    os.truncate(path, 3 << 30)
    yield "a mobility trace of 3 GiB", moving
    yield "emulating 900 servers", ["run", "autonomous", "--workload", "paper", "--no-install"]


def refusal(arguments: list[str]) -> tuple[float, float, str]:
    """Its seconds, its peak MiB and its message."""
    command, began = [sys.executable, "-m", "testbed.cli.main", *arguments], time.perf_counter()
    with subprocess.Popen(command, cwd=CHECKOUT, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        message = process.stderr.read().strip()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != 2:
        raise SystemExit(f"not refused as bad input: {arguments}\n{message}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024, message


def targets() -> Iterator[Target]:
    with tempfile.TemporaryDirectory() as folder:
        costs = {what: refusal(arguments) for what, arguments in commands(Path(folder))}
    least_seconds, least_mib, _ = costs.pop("an empty file")
    print(f"Refusing an empty file takes {least_seconds:.2f} s and {least_mib:.0f} MiB.")
    for what, (seconds, mib, message) in costs.items():
        slower, larger = seconds / least_seconds, mib / least_mib
        yield Target(
            slower <= MOST_TIME_RATIO and larger <= MOST_MEMORY_RATIO,
            f"{what}: {slower:.1f} times the time (target ≤ {MOST_TIME_RATIO}), {larger:.1f} times "
            f"the memory (target ≤ {MOST_MEMORY_RATIO})\n       {message.replace(folder, '')}",
        )


if __name__ == "__main__":
    sys.exit(judge(targets()))
