"""The slice that the tests share, requests for it, and looks at the machine."""

import subprocess
import time
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from controller.model.request import IN, OUT, Vnf
from controller.model.slice import Link, Server, Slice
from controller.openflow.addresses import server_ip
from testbed.emulator.migration.measured_move import measured_handover
from testbed.emulator.slice.placing import build_request, route_request
from testbed.studies.migration_demo import download

# A loop; the last link is narrow, and slow, so only a `via` takes it. e3 lies off it.
SLICE = Slice(
    (
        Server("e1", "edge", 99, 99),
        Server("e2", "edge", 99, 99),
        Server("c1", "core", 99, 99),
        Server("e3", "edge", 99, 99),
    ),
    (
        Link("e1", "e2", 5, 1000),
        Link("e2", "c1", 35, 1000),
        Link("c1", "e1", 50, 0.8),
        Link("e1", "e3", 20, 1000, loss=0.1, jitter_ms=10),
    ),
)
DIAMOND = {
    (IN, "a"): 1, ("a", "b"): 0.7, ("a", "c"): 0.3, ("b", "d"): 0.7, ("c", "d"): 0.3, ("d", OUT): 1,
}  # fmt: skip


def request(kinds, shares=None):
    """`kinds` maps each VNF to its kind. Traffic enters and leaves at e1."""
    vnfs = [Vnf(name, kind, 10, 1, 0) for name, kind in kinds.items()]
    return build_request("r", "e1", vnfs, shares, egress="e1")


def stop(service):
    """End its traffic, and wait for the last packet. Returns how many were sent."""
    service.running.stop_sending(service)
    service.drain()
    return service.packets_sent


def hand_over(service, ingress):
    """Have its traffic enter at another node, on the fastest routes. Its VNFs stay."""
    service.request = replace(service.request, ingress=ingress)
    placement = service.deployment.placement
    return measured_handover(
        service, route_request(service.running.network, service.request, placement)
    )


@lru_cache(maxsize=1)
def _downloads(running):
    return running.start_on_hosts("the tests' download", download.__name__)


def start_download(service):
    """Returns the function that finishes it."""
    downloads = _downloads(service.running)
    downloads.call("start", address=server_ip(service.stream, 1), mbps=1)
    return partial(downloads.call, "finish")


def assert_harmless(outcome):
    counts = outcome.measured
    assert counts.packets > 20
    assert (counts.lost, counts.overload_drops, counts.duplicated, counts.reordered) == (0, 0, 0, 0)


def rule_count(running):
    bridges = running.ovs.vsctl("list-br").split()
    dumps = (output("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", name) for name in bridges)
    return sum(dump.count("cookie=") for dump in dumps)


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def frozen(run_id):
    """Whether any container of the run is frozen within the next 50 ms."""
    root = Path("/sys/fs/cgroup")
    files = [*root.glob(f"freezer/*{run_id}*/**/freezer.state")]
    files += root.glob(f"*{run_id}*/**/cgroup.freeze")
    assert files
    for _ in range(10):
        if any(file.read_text().strip() not in ("THAWED", "0") for file in files):
            return True
        time.sleep(0.005)
    return False


def traces(run_id):
    """Whatever on the machine still bears a run's id."""
    found = output("docker", "ps", "-aq", "--filter", f"name=olaia-{run_id}").split()
    found += [
        *Path("/sys/fs/cgroup").glob(f"*/*{run_id}*"),
        *Path("/sys/fs/cgroup").glob(f"*{run_id}*"),
    ]
    found += [*Path("/run/olaia-runs").glob(run_id), *Path("/var/lib/olaia-copies").glob(run_id)]
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [path] if f"OLAIA_RUN={run_id}".encode() in path.read_bytes() else []
        except OSError:
            continue
    return found
