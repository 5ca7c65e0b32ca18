"""What our data plane carries, beside plain Mininet. Run it as root on an idle machine.

Ours has a server for each VNF, metered links and the delay line: first those servers alone, then
the whole default slice. The baseline is one Mininet switch with veth ports and static rules. Both
use the same VNFs, sender, datapath and cores, and take turns, since a machine's speed drifts.
"""

import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path

from mininet.net import Mininet
from mininet.node import Host, OVSSwitch
from targets import between, judge

from controller.model.request import Vnf
from controller.model.slice import Slice
from controller.openflow import addresses
from testbed.emulator.host.namespaces import inside_namespace_of, quieten
from testbed.emulator.host.processes import ip, run
from testbed.emulator.network.mininet_slice import send_whole_frames
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.agent import sending_interface
from testbed.emulator.traffic.control import StreamSettings, Traffic
from testbed.emulator.traffic.packets import numbered_frames
from testbed.run.interactive.tcp_rate import tcp_mbps
from testbed.scenario.resolve import resolve_scenario

TARGET, GOAL = 0.7, 0.9
ROUNDS, FRAME_BYTES = 3, 64
SERVERS = ("e1", "e2", "e3", "e4")  # each is linked to the one before
TCP_SECONDS, SLOW_START_SECONDS, PACKET_SECONDS = 2.0, 0.5, 0.4
BURST_SECONDS = 0.002  # longer bursts would overflow the baseline's short queues
FIRST_PPS, STEP, MOST_STEPS = 15_000, 1.1, 40


@dataclass(frozen=True)
class Hosts:
    client_pid: int
    server_pid: int
    traffic: Traffic
    service: Service


@contextmanager
def chain(count: int, whole_slice: bool) -> Iterator[tuple[RunningSlice, Service]]:
    drawn = resolve_scenario("autonomous").slice
    servers = tuple(s for s in drawn.servers if whole_slice or s.name in SERVERS[:count])
    names = {server.name for server in servers}
    links = (link for link in drawn.links if {link.a, link.b} <= names)
    slice_ = Slice(servers, tuple(replace(link, bandwidth_mbps=100_000) for link in links))
    with open_slice(slice_) as running:
        stops = [(Vnf(f"v{n}", "firewall", 1, 1, 0.1), SERVERS[n]) for n in range(count)]
        service = running.place_chain("benchmark", stops)
        running.start([service])
        yield running, service


@contextmanager
def plain_mininet(running: RunningSlice, service: Service) -> Iterator[Hosts]:
    """Takes the containers, and removes all our switches so that they cost nothing."""
    interfaces = [name for instance in service.instances.values() for name in instance.interfaces]
    running.ovs.drop_ports(interfaces)
    running.ovs.vsctl(
        *(w for name in running.ovs.vsctl("list-br").split() for w in ("--", "del-br", name))
    )
    net = Mininet(controller=None, build=False)
    switch = net.addSwitch("plain1", OVSSwitch, datapath=running.ovs.datapath, failMode="secure")
    client, server = (net.addHost(name, ip=None) for name in ("client", "server"))
    try:
        ends = [net.addLink(host, switch).intf2.name for host in (client, server)]
        switch.start([])
        for name in interfaces:
            switch.attach(name)
        ports = [ends[0], *interfaces, ends[1]]
        for a, b in list(pairwise(ports))[::2]:
            for source, target in ((a, b), (b, a)):
                run("ovs-ofctl", "add-flow", switch.name, f"in_port={source},actions={target}")
        _address(client, addresses.CLIENT_MAC, addresses.CLIENT_IP, addresses.SERVER_MAC)
        _address(server, addresses.SERVER_MAC, addresses.SERVER_IP, addresses.CLIENT_MAC)
        with inside_namespace_of(server.pid):
            ip(f"route add local {addresses.SERVER_RANGE} dev lo")
        agent = running.start_program(
            "the sender",
            "testbed.emulator.traffic.agent",
            running.cores.testbed[-1],
            client.pid,
            server.pid,
        )
        yield Hosts(client.pid, server.pid, Traffic(agent), service)
    finally:
        for node in (client, server, switch):
            node.shell.kill()
            node.cleanup()


def _address(host: Host, mac: str, address: str, other_mac: str) -> None:
    interface = host.intf().name
    with inside_namespace_of(host.pid):
        quieten()
        ip(
            "link set lo up",
            f"link set {interface} address {mac} up",
            f"link property add dev {interface} altname {sending_interface(host.name)}",
            f"addr add {address}/32 dev {interface}",
            f"neigh add 10.0.0.254 lladdr {other_mac} dev {interface} nud permanent",
            f"route add 10.0.0.0/8 via 10.0.0.254 dev {interface} onlink",
        )
        send_whole_frames(interface)


def tcp(hosts: Hosts) -> float:
    address = addresses.server_ip(hosts.service.stream, 1)
    return tcp_mbps(hosts.client_pid, hosts.server_pid, address, TCP_SECONDS, SLOW_START_SECONDS)


def small_packet_pps(hosts: Hosts) -> float:
    """The most that reaches the sink, as the offered rate rises until it has fallen behind."""
    traffic, stream = hosts.traffic, hosts.service.stream
    frames = numbered_frames(stream, FRAME_BYTES)
    traffic.start(
        stream, frames, hosts.service.lanes, StreamSettings(FIRST_PPS, burst_seconds=BURST_SECONDS)
    )
    best = 0.0
    for step in range(MOST_STEPS):
        offered = FIRST_PPS * STEP**step
        traffic.set_rate(stream, offered)
        time.sleep(0.1)
        # By time of arrival, so that long queues earn nothing.
        before, began = _received(hosts), time.monotonic()
        time.sleep(PACKET_SECONDS)
        best = max(best, (_received(hosts) - before) / (time.monotonic() - began))
        if best < offered / STEP**2:
            break
    traffic.stop(stream)
    return best


def _received(hosts: Hosts) -> int:
    """Datagrams that the sink has read."""
    lines = Path(f"/proc/{hosts.server_pid}/net/snmp").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("Udp:"))
    return int(values[names.index("InDatagrams")])


def main() -> int:
    measures = {"TCP, Mbit/s": tcp, "64-byte packets/s": small_packet_pps}
    figures = defaultdict(list)
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else ROUNDS):
        for whole_slice, count in product((False, True), (1, 4)):
            with chain(count, whole_slice) as (running, service):
                ours = Hosts(
                    running.net["client"].pid, running.net["server"].pid, running.traffic, service
                )
                carried = {name: measure(ours) for name, measure in measures.items()}
                service.drain()
                with plain_mininet(running, service) as plain:
                    for name, measure in measures.items():
                        figures[whole_slice, name, count].append((carried[name], measure(plain)))
    print(f"Measured on the {running.ovs.datapath} datapath; medians. Goal: {GOAL:.0%}.")
    targets = []
    for (whole_slice, name, count), pairs in sorted(figures.items()):
        ours, plain = map(statistics.median, zip(*pairs, strict=True))
        ratios = [a / b for a, b in pairs]
        what = (
            f"{name}, {count} VNF(s), {15 if whole_slice else count} server(s), "
            f"{ours:,.0f} ÷ {plain:,.0f} ({min(ratios):.2f} to {max(ratios):.2f})"
        )
        targets.append(between(what, statistics.median(ratios), TARGET, None))
    return judge(targets)


if __name__ == "__main__":
    sys.exit(main())
