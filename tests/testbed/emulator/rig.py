"""Hand-placed requests on a real slice."""

import subprocess
from itertools import pairwise
from pathlib import Path

import networkx as nx

from controller.model.deployment import Deployment, Route
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.model.slice import Link, Server, Slice
from testbed.emulator.measure.observation import observe
from testbed.emulator.slice.service import Service, deploy, withdraw
from testbed.emulator.traffic.control import StreamSettings
from testbed.emulator.traffic.packets import numbered_frames

# A loop; the last link is narrow, and only routes that name it take it.
SLICE = Slice(
    (Server("e1", "edge", 99, 99), Server("e2", "edge", 99, 99), Server("c1", "core", 99, 99)),
    (Link("e1", "e2", 5, 1000), Link("e2", "c1", 35, 1000), Link("c1", "e1", 50, 0.8)),
)
_WIDE = nx.path_graph(["e1", "e2", "c1"])


def request(kinds, shares=None):
    """`kinds` maps each VNF to its kind. Without `shares` they form a chain."""
    shares = shares or dict.fromkeys(pairwise((IN, *kinds, OUT)), 1.0)
    vnfs = tuple(Vnf(name, kind, 10, 1, 0) for name, kind in kinds.items())
    flows = tuple(Flow(a, b, share) for (a, b), share in shares.items())
    return Request("r", "e1", 0, 1, 1, 1000, vnfs, flows)


def placed(request, placement):
    """Traffic enters and leaves at e1."""
    node = {IN: "e1", OUT: "e1", **placement}
    routes = tuple(
        Route(f.source, f.target, tuple(nx.shortest_path(_WIDE, node[f.source], node[f.target])), 1)
        for f in request.flows
    )
    return Deployment(placement, routes, 200)


class Rig:
    def __init__(self, running):
        self.running, self.services, self._sending = running, [], set()

    def deploy(self, request, deployment=None, queue=None):
        deployment = deployment or placed(request, {vnf.name: "e1" for vnf in request.vnfs})
        self.services.append(Service(self.running, request, deployment))
        for instance in self.services[-1].instances.values():
            instance.queue = queue
        deploy(self.running, self.services[-1:])
        return self.services[-1]

    def send(self, service, pps, size=200, frames=None, **shape):
        frames = frames or numbered_frames(service.stream, size)
        self.running.traffic.start(
            service.stream, frames, service.lanes, StreamSettings(pps, **shape)
        )
        self._sending.add(service)

    def watch(self, service, seconds=1.0, drain_s=5):
        window, interval = observe(self.running, [service], seconds, drain_s)
        return window.forward[service.stream], interval

    def both_ways(self, service, seconds):
        traffic = self.running.traffic
        window = traffic.collect(traffic.open_window(seconds), [service.stream], 5, replies=True)
        return window.forward[service.stream], window.replies[service.stream]

    def stop(self, service):
        self._sending.remove(service)
        sent = self.running.traffic.stop(service.stream)
        service.drain()
        return sent

    def clear(self):
        for service in self._sending:
            self.running.traffic.stop(service.stream)
        withdraw(self.running, self.services)
        self.services, self._sending = [], set()

    def rule_count(self):
        bridges = self.running.ovs.vsctl("list-br").split()
        dumps = (output("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", name) for name in bridges)
        return sum(dump.count("cookie=") for dump in dumps)


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def traces(run_id):
    """Whatever on the machine still bears a run's id."""
    found = output("docker", "ps", "-aq", "--filter", f"name=olaia-{run_id}").split()
    found += [
        *Path("/sys/fs/cgroup").glob(f"*/*{run_id}*"),
        *Path("/sys/fs/cgroup").glob(f"*{run_id}*"),
    ]
    found += Path("/run/olaia-runs").glob(run_id)
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [path] if f"OLAIA_RUN={run_id}".encode() in path.read_bytes() else []
        except OSError:
            continue
    return found
