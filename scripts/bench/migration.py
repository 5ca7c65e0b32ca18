"""Live migration against its targets, in real time. Run it as root on an idle machine."""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy

STATEFUL = ("firewall", "nat")


def migrate(folder: Path, flows: int, moves: int) -> dict[str, Any]:
    flags = ["--rate", "10000", "--flows", str(flows), "--repeat", str(moves), "--out", str(folder)]
    command = [sys.executable, "-m", "testbed.cli.main", "migrate", *flags]
    subprocess.run(command, cwd=Path(__file__).parents[2], stdout=subprocess.DEVNULL, check=False)
    return dict(json.loads((folder / "results.json").read_text()))


def live(results: dict[str, Any], key: str, kinds: tuple[str, ...] = ()) -> list[float]:
    moves = [move for move in results["migrations"] if not move["cold"]]
    return [move[key] for move in moves if not kinds or move["vnf"] in kinds]


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        usual = migrate(Path(scratch, "usual"), 10_000, 200)
        large = migrate(Path(scratch, "large"), 100_000, 20)
    demo, gaps = usual["demo"], live(usual, "gap_ms")
    median, tail, cold = statistics.median(gaps), numpy.percentile(gaps, 99), demo["cold"]["gap_ms"]
    small_gap, large_gap = (statistics.median(live(r, "gap_ms", STATEFUL)) for r in (usual, large))
    harms = ("lost", "duplicated", "reordered")
    checks = []
    for results in (usual, large):
        stream, download = results["demo"]["stream"], results["demo"]["download"]
        packets, *harm = (stream["forward"][k] + stream["replies"][k] for k in ("packets", *harms))
        same = download["sha256_sent"] == download["sha256_received"]
        checks += [
            (
                f"{len(live(results, 'lost'))} moves, {results['demo']['flows_open']:,} flows, "
                f"{packets:,} packets: lost, duplicated, reordered = {harm}",
                not any(harm) and not stream["unsent"] and not results["failed_migrations"],
            ),
            (
                f"  TCP: {download['outcome']}, {download['bytes_received']:,} bytes, one hash",
                same and download["outcome"] == "complete",
            ),
        ]
    checks += [
        (f"median gap {median:.1f} ms (≤ 10)", median <= 10),
        (f"99th percentile {tail:.1f} ms (≤ 50)", tail <= 50),
        (
            f"median gap ÷ the cold move's {cold:.0f} ms = 1/{cold / median:.0f}",
            median <= cold / 20,
        ),
        (
            f"stateful VNFs' gap with ten times the state: {small_gap:.1f} → {large_gap:.1f} ms, "
            f"×{large_gap / small_gap:.2f} (≤ 2)",
            large_gap <= 2 * small_gap,
        ),
    ]
    for text, met in checks:
        print("met   " if met else "MISSED", text)
    print(f"       median pause {statistics.median(live(usual, 'pause_ms')):.1f} ms")
    return 0 if all(met for _, met in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
