"""A default run, a long one and links, against targets. Run it as root on an idle machine."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from targets import Target, between, judge
from tenancy import alone_rows

from controller.model.request import IN, OUT, Vnf
from controller.model.slice import Link, Server, Slice
from testbed import api
from testbed.common.files import temporary_folder
from testbed.emulator.running_slice import open_slice
from testbed.emulator.slice.placing import build_request

CHECKOUT = Path(__file__).resolve().parents[2]


def available_gib() -> float:
    fields = dict(line.split(":") for line in Path("/proc/meminfo").read_text().splitlines())
    return int(fields["MemAvailable"].split()[0]) / (1 << 20)


def default_run(folder: Path) -> Iterator[Target]:
    command = [sys.executable, "scenarios/autonomous.py", "--out", str(folder)]
    subprocess.run(
        [CHECKOUT / "scripts/setup.sh"], stdout=subprocess.DEVNULL, check=True
    )  # untimed
    before, began = available_gib(), time.monotonic()
    least = before
    with subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            least = min(least, available_gib())
            time.sleep(0.25)
    seconds = time.monotonic() - began
    results = json.loads((folder / "results.json").read_text())
    yield Target(results["complete"], "the default run is complete")
    yield between("its seconds", seconds, None, 120)
    yield between("its GiB of the machine's memory", before - least, None, 4)
    summary, scaling = results["summary"], results["platform"]["scaling"]
    yield Target(
        scaling["wire_scale"] == 1 and results["platform"]["work"] == "own",
        f"one Mbit/s is {scaling['wire_scale']:g} on the wire, in {scaling['frame_bytes']}-byte "
        f"frames: {summary['wire_mbps']:.1f} Mbit/s, {summary['wire_pps']:,.0f} packets/s",
    )
    limited = f"slots limited by the testbed, of {summary['slots']}"
    yield between(limited, summary["limited_slots"], None, 2)
    verdicts = [row["latency_met"] is not None for row in results["request_summaries"]]
    judged = f"share of {len(verdicts)} requests with a latency verdict"
    yield between(judged, statistics.fmean(verdicts), 0.9, None)
    rows = list(alone_rows(results))
    flagged = sum(row["limited"] for row in rows)
    print(f"       alone: {len(rows)} request-slots, {flagged} of them marked as limited")
    yield between("least delivered", min(r["delivered"] / r["sent"] for r in rows), 0.99, None)
    errors = [row["measured_latency_ms"] / row["latency_ms"] - 1 for row in rows]
    worst = f"worst error of latency (median {statistics.median(errors):+.3f})"
    yield between(worst, max(errors, key=abs), -0.2, 0.2)


def split_and_link() -> Iterator[Target]:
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
    yield between("share that a 70/30 split sends to the 30", share, 0.27, 0.33)
    carried = seen.use(service, "b").offered * 200 * 8 / seen.interval.seconds / 1e6 / link_mbps
    yield between(
        "share of its bandwidth that a link carries when offered twice", carried, 0.9, 1.1
    )


def long_run() -> Iterator[Target]:
    """Short slots on packets, so that any cost which grows with the run stands out."""
    scenario = api.load_scenario("autonomous", workload="profiled")
    requests = tuple(replace(r, arrival=0, duration=550) for r in scenario.requests[:5])
    scenario = replace(scenario, slots=550, requests=requests)
    options, seconds = api.EmulationOptions(slot_seconds=0.125, latency_scale=10), [0.0]
    with (
        temporary_folder() as folder,
        api.start_slice(scenario, "aia", out=folder / "run", options=options) as running,
    ):
        running.cpu_limits = True
        while not running.finished:
            began = time.monotonic()
            running.step()
            seconds.append(time.monotonic() - began)
    # The files are made anew only in some slots, so each figure is a mean of those around it.
    early, late = statistics.fmean(seconds[5:16]), statistics.fmean(seconds[450:])
    subject = f"a slot's wall time around slot 500 ({late:.3f} s) ÷ around slot 10 ({early:.3f} s)"
    yield between(subject, late / early, None, 1.1)


def main() -> int:
    with temporary_folder() as scratch:
        out = Path(sys.argv[1]).resolve() if sys.argv[1:] else scratch / "run"
        return judge(chain(default_run(out), split_and_link(), long_run()))


if __name__ == "__main__":
    sys.exit(main())
