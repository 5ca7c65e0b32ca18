"""Live migration against its targets, in real time. Run it as root on an idle machine."""

import json
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy
from targets import Target, between, judge

from testbed.common.files import temporary_folder

STATEFUL = ("firewall", "nat")


def migrate(folder: Path, flows: int, moves: int) -> dict[str, Any]:
    flags = ["--rate", "10000", "--flows", str(flows), "--repeat", str(moves), "--out", str(folder)]
    command = [sys.executable, "-m", "testbed.cli.main", "migrate", *flags]
    subprocess.run(command, cwd=Path(__file__).parents[2], stdout=subprocess.DEVNULL, check=False)
    return dict(json.loads((folder / "results.json").read_text()))


def live(results: dict[str, Any], key: str, kinds: tuple[str, ...] = ()) -> list[float]:
    moves = [move for move in results["migrations"] if not move["cold"]]
    return [move[key] for move in moves if not kinds or move["vnf"] in kinds]


def harmless(results: dict[str, Any]) -> Iterator[Target]:
    demo = results["demo"]
    stream, download = demo["stream"], demo["download"]
    keys = ("packets", "lost", "duplicated", "reordered")
    packets, *harm = (stream["forward"][key] + stream["replies"][key] for key in keys)
    yield Target(
        not any(harm) and not stream["unsent"] and not results["failed_migrations"],
        f"{len(live(results, 'lost'))} moves, {demo['flows_open']:,} flows, "
        f"{packets:,} packets: lost, duplicated, reordered = {harm}",
    )
    yield Target(
        stream["flows_checked"] > 0 and not stream["remapped"],
        f"  NAT mappings changed: {stream['remapped']}, of {stream['flows_checked']:,} checked",
    )
    yield Target(
        download["outcome"] == "complete"
        and download["sha256_sent"] == download["sha256_received"],
        f"  TCP: {download['outcome']}, {download['bytes_received']:,} bytes, one hash",
    )


def gaps(usual: dict[str, Any], large: dict[str, Any]) -> Iterator[Target]:
    gaps_ms, cold = live(usual, "gap_ms"), usual["demo"]["cold"]["gap_ms"]
    median, pause = statistics.median(gaps_ms), statistics.median(live(usual, "pause_ms"))
    yield between(f"median gap in ms (median pause {pause:.1f})", median, None, 10)
    yield between("99th percentile", float(numpy.percentile(gaps_ms, 99)), None, 50)
    yield between(f"the cold move's gap of {cold:.0f} ms ÷ the median", cold / median, 20, None)
    small, big = (statistics.median(live(run, "gap_ms", STATEFUL)) for run in (usual, large))
    growth = f"stateful VNFs' gap with ten times the state, {big:.1f} ms ÷ {small:.1f} ms"
    yield between(growth, big / small, None, 2)


def main() -> int:
    with temporary_folder() as scratch:
        usual = migrate(scratch / "usual", 10_000, 200)
        large = migrate(scratch / "large", 100_000, 20)
    return judge([*harmless(usual), *harmless(large), *gaps(usual, large)])


if __name__ == "__main__":
    sys.exit(main())
