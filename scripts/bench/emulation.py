"""The default scenario and the links against their targets. Run it as root on an idle machine."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(CHECKOUT))

from controller.model.request import IN, OUT, Vnf  # noqa: E402
from controller.model.slice import Link, Server, Slice  # noqa: E402
from testbed.emulator.running_slice import open_slice  # noqa: E402
from testbed.emulator.slice.placing import build_request  # noqa: E402

Check = tuple[str, bool]


def available_gib() -> float:
    fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
    return int(fields["MemAvailable"].split()[0]) / (1 << 20)


def alone_rows(results: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The slots of requests whose VNFs are each alone on a server."""
    tenants = {(row["slot"], row["server"]): row["vnf_count"] for row in results["server_slots"]}
    admitted = {request["name"]: request["placement"] for request in results["requests"]}
    for row in results["request_slots"]:
        placement = dict(admitted[row["request"]])
        for move in results["migrations"]:
            if move["request"] == row["request"] and move["slot"] <= row["slot"]:
                placement[move["vnf"]] = move["to"]
        if all(tenants[row["slot"], server] == 1 for server in placement.values()):
            yield row


def default_run(folder: Path) -> Iterator[Check]:
    command = [sys.executable, "scenarios/autonomous.py", "--out", str(folder)]
    before, began = available_gib(), time.monotonic()
    least = before
    with subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            least = min(least, available_gib())
            time.sleep(0.25)
    seconds = time.monotonic() - began
    results = json.loads((folder / "results.json").read_text())
    yield f"the default run takes {seconds:.0f} s (≤ 120)", results["complete"] and seconds <= 120
    yield f"and {before - least:.2f} GiB of the machine's memory (≤ 4)", before - least <= 4
    summary, scaling = results["summary"], results["platform"]["scaling"]
    yield (
        f"one Mbit/s is {scaling['wire_scale']:g} on the wire, in {scaling['frame_bytes']}-byte "
        f"frames: {summary['wire_mbps']:.1f} Mbit/s, {summary['wire_pps']:,.0f} packets/s",
        scaling["wire_scale"] == 1 and results["platform"]["work"] == "own",
    )
    limited = summary["limited_slots"]
    yield f"{limited} of {summary['slots']} slots are limited by the testbed (≤ 2)", limited <= 2
    verdicts = [row["latency_met"] is not None for row in results["request_summaries"]]
    judged = f"{sum(verdicts)} of {len(verdicts)} requests served have a latency verdict (≥ 90%)"
    yield judged, statistics.fmean(verdicts) >= 0.9
    rows = list(alone_rows(results))
    delivered = min(row["delivered"] / row["sent"] for row in rows)
    flagged = sum(row["limited"] for row in rows)
    print(f"       alone: {len(rows)} request-slots, {flagged} of them marked as limited")
    yield f"the worst delivers {delivered:.1%} (≥ 99%)", delivered >= 0.99
    errors = [row["measured_latency_ms"] / row["latency_ms"] - 1 for row in rows]
    middle, worst = statistics.median(errors), max(errors, key=abs)
    yield f"latency is off by {middle:+.1%}; at worst {worst:+.1%} (± 20%)", abs(worst) <= 0.2


def split_and_link() -> Iterator[Check]:
    """70% of 1,000 packets/s go to a VNF over a link that can carry half of them."""
    link_mbps = 0.5 * 0.7 * 1000 * 200 * 8 / 1e6
    servers = (Server("e", "edge", 9, 9), Server("c", "core", 9, 9))
    slice_ = Slice(servers, (Link("e", "c", 1, link_mbps),))
    shares = {(IN, "a"): 1, ("a", "b"): 0.7, ("a", "c"): 0.3, ("b", OUT): 0.7, ("c", OUT): 0.3}
    vnfs = [Vnf(name, "firewall", 1, 1, 0) for name in "abc"]
    with open_slice(slice_) as running:
        service = running.deploy(build_request("r", "e", vnfs, shares), {"b": "c"})
        running.send(service, pps=1000)
        time.sleep(1)
        seen = running.measure(seconds=4, drain_s=2)
    share = seen.use(service, "c").offered / seen.use(service, "a").processed
    yield f"a 70/30 split sends {share:.1%} to the 30 (± 3)", abs(share - 0.3) <= 0.03
    carried = seen.use(service, "b").offered * 200 * 8 / seen.interval.seconds / 1e6 / link_mbps
    yield f"a link offered twice its bandwidth carries {carried:.1%} of it", abs(carried - 1) <= 0.1


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/run").resolve()
        for checks in (default_run(out), split_and_link()):
            for text, met in checks:
                print("met   " if met else "MISSED", text)
                missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
