"""The slice in Mininet: a switch for each node, the hub, and the client and server hosts.

A host receives straight from the hub, and sends on a second interface, through the delay line.
"""

import shlex
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mininet.link import Intf, OVSLink
from mininet.log import setLogLevel
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

from controller.openflow import addresses
from controller.openflow.fabric import (
    CLIENT_PORT,
    DELAY_LINE_PORTS,
    HUB,
    HUB_PORT,
    SERVER_PORT,
    Fabric,
)
from testbed.emulator.host.namespaces import inside_namespace_of, quieten
from testbed.emulator.host.processes import ip, run
from testbed.emulator.network.switches import OpenVSwitch
from testbed.emulator.traffic.agent import receiving_interface, sending_interface

OPENFLOW_PORT = 6653  # in the run's own namespace, so it is always free
_GATEWAY_MAC = "02:00:00:00:00:fe"
DELAY_LINE_INLETS = {"client": "line-client", "server": "line-server"}
DELAY_LINE_OUTLETS = {port: f"line{port}" for port in DELAY_LINE_PORTS}


class _Controller(RemoteController):
    def checkListening(self) -> None:
        """It is still starting while the switches are made."""


def bridge_name(dpid: int) -> str:
    """Made up, since users' names may be too long for an interface, or hold anything."""
    return "hub" if dpid == HUB else f"s{dpid - HUB}"


def build_network(
    stack: ExitStack, fabric: Fabric, ovs: OpenVSwitch, await_controller: Callable[[], object]
) -> Any:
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
    for port, outlet in DELAY_LINE_OUTLETS.items():
        ip(f"link add {outlet} type veth peer name hub-{outlet}", f"link set {outlet} up")
        Intf(f"hub-{outlet}", node=hub, port=port)
    for node, dpid in fabric.dpids.items():
        net.addLink(hub, switches[dpid], fabric.hub_port(node), HUB_PORT, cls=OVSLink)
    for wire in fabric.wires:
        ends = switches[fabric.dpids[wire.link.a]], switches[fabric.dpids[wire.link.b]]
        # A veth would cost a crossing of the datapath for each link; a patch port costs nothing.
        net.addLink(*ends, wire.port_a, wire.port_b, cls=OVSLink)
    for switch in switches.values():
        switch.start([controller])
    await_controller()  # a switch that it refuses would wait a second before trying again
    OVSSwitch.batchStartup(list(switches.values()), run=_run_batch)
    _wire_host(net["client"], addresses.CLIENT_MAC, addresses.CLIENT_IP)
    _wire_host(net["server"], addresses.SERVER_MAC, addresses.SERVER_IP)
    with inside_namespace_of(net["server"].pid):
        ip(f"route add local {addresses.SERVER_RANGE} dev lo")
    if Path("/proc/sys/net/ipv6").exists():
        _add_ipv6(net["client"], addresses.CLIENT_IP)
        _add_ipv6(net["server"], addresses.SERVER_IP, addresses.SERVER_RANGE)
    ovs.adopt_ports()
    return net


def _run_batch(command: str, shell: bool) -> None:
    run(*shlex.split(command), timeout_s=180)


def _wire_host(host: Any, mac: str, address: str) -> None:
    """Neighbours are fixed, so nothing is ever broadcast."""
    gateway, inlet = "10.0.0.254", DELAY_LINE_INLETS[host.name]
    inward, outward = receiving_interface(host.name), sending_interface(host.name)
    ip(f"link add {inlet} type veth peer name {outward} netns {host.pid}", f"link set {inlet} up")
    with inside_namespace_of(host.pid):
        quieten()
        for scope in ("all", inward):  # packets come in by one interface, and leave by the other
            Path(f"/proc/sys/net/ipv4/conf/{scope}/rp_filter").write_text("0")
        ip(
            "link set lo up",
            f"link set {inward} address {mac} up",
            f"link set {outward} address {mac} up",
            f"addr add {address}/32 dev {inward}",
            f"neigh add {gateway} lladdr {_GATEWAY_MAC} dev {outward} nud permanent",
            f"route add 10.0.0.0/8 via {gateway} dev {outward} onlink src {address}",
        )
        send_whole_frames(outward)


def _add_ipv6(host: Any, address: str, served: str | None = None) -> None:
    """The twins of its IPv4 addresses. They stand on `lo`, so that no interface announces them."""
    twin, outward = addresses.IPV6_PREFIX, sending_interface(host.name)
    with inside_namespace_of(host.pid):
        for interface in ("lo", receiving_interface(host.name), outward):
            for name, value in (("addr_gen_mode", "1"), ("accept_ra", "0"), ("disable_ipv6", "0")):
                Path("/proc/sys/net/ipv6/conf", interface, name).write_text(value)
        Path("/proc/sys/net/ipv6/ip_nonlocal_bind").write_text("1")
        first, _, bits = (served or f"{address}/32").partition("/")
        ip(
            f"addr add {twin}{address}/128 dev lo nodad",
            f"neigh add fe80::fe lladdr {_GATEWAY_MAC} dev {outward} nud permanent",
            f"route add {twin}/96 via fe80::fe dev {outward}",
            *([f"route add local {twin}{first}/{96 + int(bits)} dev lo"] if served else []),
        )


def set_mtu(net: Any, mtu: int) -> None:
    """Of the hosts, the hub and the delay line."""
    outlets = [*DELAY_LINE_OUTLETS.values()]
    names = [*DELAY_LINE_INLETS.values(), *outlets, *(f"hub-{outlet}" for outlet in outlets)]
    names += [net["hub"].intfs[port].name for port in (CLIENT_PORT, SERVER_PORT)]
    ip(*(f"link set {name} mtu {mtu}" for name in names))
    for host in DELAY_LINE_INLETS:
        with inside_namespace_of(net[host].pid):
            own = receiving_interface(host), sending_interface(host)
            ip(*(f"link set {name} mtu {mtu}" for name in own))


def send_whole_frames(interface: str) -> None:
    """VNFs read raw frames, which must be whole and carry their checksums."""
    run("ethtool", "-K", interface, "tx", "off", "tso", "off", "gso", "off", "gro", "off")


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
