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

from controller.model.deployment import Deployment, Route  # noqa: E402
from controller.model.request import IN, OUT, Flow, Request, Vnf  # noqa: E402
from controller.model.slice import Link, Server, Slice  # noqa: E402
from testbed.emulator.measure.observation import observe  # noqa: E402
from testbed.emulator.slice.options import EmulationOptions  # noqa: E402
from testbed.emulator.slice.running import open_slice  # noqa: E402
from testbed.emulator.slice.service import Service, deploy  # noqa: E402
from testbed.emulator.traffic.control import StreamSettings  # noqa: E402
from testbed.emulator.traffic.packets import numbered_frames  # noqa: E402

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


def split_and_link(logs: Path) -> Iterator[Check]:
    """70% of 1,000 packets/s go to a VNF over a link that can carry half of them."""
    link_mbps = 0.5 * 0.7 * 1000 * 200 * 8 / 1e6
    servers = (Server("e", "edge", 9, 9), Server("c", "core", 9, 9))
    slice_ = Slice(servers, (Link("e", "c", 1, link_mbps),))
    shares = {(IN, "a"): 1, ("a", "b"): 0.7, ("a", "c"): 0.3, ("b", OUT): 0.7, ("c", OUT): 0.3}
    flows = tuple(Flow(a, b, share) for (a, b), share in shares.items())
    nodes = {("a", "b"): ("e", "c"), ("b", OUT): ("c",)}
    routes = tuple(Route(a, b, nodes.get((a, b), ("e",)), 1) for a, b in shares)
    vnfs = tuple(Vnf(name, "firewall", 1, 1, 0) for name in "abc")
    with open_slice(slice_, EmulationOptions(), logs) as running:
        running.enforce_links(latency_scale=1, wire_kbps_per_mbps=1000)
        deployment = Deployment({"a": "e", "b": "c", "c": "e"}, routes, 1)
        service = Service(running, Request("r", "e", 0, 1, 1, 9, vnfs, flows), deployment)
        deploy(running, [service])
        frames = numbered_frames(service.stream, 200)
        running.traffic.start(service.stream, frames, service.lanes, StreamSettings(1000))
        time.sleep(1)
        _, interval = observe(running, [service], 4, drain_s=2)
    uses = {instance.vnf.name: use for instance, use in interval.vnfs.items()}
    share = uses["c"].offered / uses["a"].processed
    yield f"a 70/30 split sends {share:.1%} to the 30 (± 3)", abs(share - 0.3) <= 0.03
    carried = uses["b"].offered * 200 * 8 / interval.seconds / 1e6 / link_mbps
    yield f"a link offered twice its bandwidth carries {carried:.1%} of it", abs(carried - 1) <= 0.1


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/run").resolve()
        for checks in (default_run(out), split_and_link(Path(scratch, "logs"))):
            for text, met in checks:
                print("met   " if met else "MISSED", text)
                missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
