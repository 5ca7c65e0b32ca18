"""The slice in Mininet: a switch for each node, the hub, and the client and server hosts."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mininet.link import Intf, OVSLink
from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from controller.openflow import addresses
from controller.openflow.fabric import CLIENT_PORT, HUB, HUB_PORT, LINE_PORT, SERVER_PORT, Fabric
from testbed.emulator.namespaces import inside_namespace_of, quieten
from testbed.emulator.processes import ip, run
from testbed.emulator.switches import OpenVSwitch
from testbed.traffic.agent import CLIENT_INTERFACE, SERVER_INTERFACE

OPENFLOW_PORT = 6653  # in the run's own namespace, so it is always free
LINE_INTERFACE = "line0"


class _Controller(RemoteController):
    def checkListening(self) -> None:
        """The switches keep trying, so it need not be up yet."""


def bridge_name(dpid: int) -> str:
    """Made up, since users' names may be too long for an interface, or hold anything."""
    return "hub" if dpid == HUB else f"s{dpid - HUB}"


def build_network(stack: ExitStack, fabric: Fabric, ovs: OpenVSwitch) -> Any:
    setLogLevel("error")
    Mininet.inited = True  # or it would raise the whole machine's kernel limits
    net = Mininet(controller=None, build=False)
    stack.callback(_stop_shells, net)
    controller = net.addController("ryu", _Controller, ip="127.0.0.1", port=OPENFLOW_PORT)
    settings = {"datapath": ovs.datapath, "protocols": "OpenFlow13", "batch": True}
    switches = {
        dpid: net.addSwitch(bridge_name(dpid), OVSSwitch, dpid=f"{dpid:016x}", **settings)
        for dpid in (HUB, *fabric.dpids.values())
    }
    hub = switches[HUB]
    for name, port in (("client", CLIENT_PORT), ("server", SERVER_PORT)):
        net.addLink(net.addHost(name, ip=None), hub, port2=port)
    ip(f"link add {LINE_INTERFACE} type veth peer name hub-line", f"link set {LINE_INTERFACE} up")
    Intf("hub-line", node=hub, port=LINE_PORT)
    for node, dpid in fabric.dpids.items():
        net.addLink(hub, switches[dpid], fabric.hub_port(node), HUB_PORT, cls=OVSLink)
    for wire in fabric.wires:
        ends = switches[fabric.dpids[wire.link.a]], switches[fabric.dpids[wire.link.b]]
        # In user space a veth between two switches costs about a millisecond; a patch port, none.
        kind = OVSLink if ovs.datapath == "user" else None
        net.addLink(*ends, wire.port_a, wire.port_b, cls=kind)
    for switch in switches.values():
        switch.start([controller])
    OVSSwitch.batchStartup(list(switches.values()), run=_run_batch)
    _address_hosts(net["client"].pid, net["server"].pid)
    ovs.adopt_ports()
    return net


def _run_batch(command: str, shell: bool) -> None:
    run(*shlex.split(command), timeout_s=180)


def set_link_delays(fabric: Fabric, ovs: OpenVSwitch, latency_scale: float) -> None:
    """Patch ports take no queueing discipline: in user space the delay line adds these."""
    if ovs.datapath == "user":
        return
    lines = [
        f"qdisc replace dev {bridge_name(fabric.dpids[node])}-eth{port} root netem "
        f"limit 100000 delay {wire.link.latency_ms * latency_scale * 1000:.0f}us\n"
        for wire in fabric.wires
        for node, port in ((wire.link.a, wire.port_a), (wire.link.b, wire.port_b))
    ]
    run("tc", "-batch", "-", stdin="".join(lines))


def _address_hosts(client_pid: int, server_pid: int) -> None:
    """Neighbours are fixed, so nothing is ever broadcast."""
    gateway = "10.0.0.254"
    hosts = (
        (client_pid, CLIENT_INTERFACE, addresses.CLIENT_MAC, addresses.CLIENT_IP),
        (server_pid, SERVER_INTERFACE, addresses.SERVER_MAC, "10.0.0.253"),
    )
    for pid, interface, mac, address in hosts:
        with inside_namespace_of(pid):
            quieten()
            ip(
                "link set lo up",
                f"link set {interface} address {mac} up",
                f"addr add {address}/32 dev {interface}",
                f"neigh add {gateway} lladdr 02:00:00:00:00:fe dev {interface} nud permanent",
                f"route add 10.0.0.0/8 via {gateway} dev {interface} onlink",
            )
            # VNFs read raw frames, which must be whole and carry their checksums.
            run("ethtool", "-K", interface, "tx", "off", "tso", "off", "gso", "off", "gro", "off")
    with inside_namespace_of(server_pid):
        ip(f"route add local {addresses.SERVER_RANGE} dev lo")


def _stop_shells(net: Any) -> None:
    """The rest goes with the namespace."""
    for node in (*net.hosts, *net.switches, *net.controllers):
        if node.shell:
            node.shell.kill()
            node.cleanup()


def interface_packets() -> dict[str, tuple[int, int]]:
    """Each interface's packets received and sent."""
    rows = [line.split() for line in Path("/proc/thread-self/net/dev").read_text().splitlines()[2:]]
    return {row[0].rstrip(":"): (int(row[2]), int(row[10])) for row in rows}
