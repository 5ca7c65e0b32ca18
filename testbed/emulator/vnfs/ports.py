"""A container's two ports, and the network settings around them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError
from controller.openflow import addresses
from controller.openflow.fabric import Fabric
from controller.openflow.rules import Rule
from testbed.emulator.host.namespaces import inside_namespace_of, quieten
from testbed.emulator.host.processes import ip
from testbed.emulator.network.mininet_slice import send_whole_frames
from testbed.emulator.vnfs.instance import Instance

# Of a VNF that routes. Every instance has the same, since no two share a link.
ROUTER_MACS = ("02:00:00:00:02:01", "02:00:00:00:02:02")
_AFTER_MAIN_TABLE = 40_000  # a rule's priority; the VNF's own routes come first


def wire(
    pid: int, ports: Sequence[str], switch_ends: Sequence[str], switch_namespace: str, mtu: int
) -> None:
    """Join the network of process `pid` to the switches' by a veth pair for each port."""
    with inside_namespace_of(pid):
        quieten()
        ip(
            *(
                f"link add name {port} mtu {mtu} type veth peer {end} mtu {mtu} "
                f"netns {switch_namespace}"
                for port, end in zip(ports, switch_ends, strict=True)
            ),
            *(f"link set dev {port} up" for port in ports),
        )
    ip(*(f"link set {end} up" for end in switch_ends))


def configure_network(pid: int, kind: CustomKind) -> None:
    """Its addresses and net.* sysctls. Docker would set those before the ports exist."""
    with inside_namespace_of(pid):
        ip("link set lo up")
        if kind.addresses:
            _route(kind.ports, kind.addresses)
        for name, value in kind.sysctls:
            if name.startswith("net."):
                try:
                    Path("/proc/sys", name.translate(str.maketrans("./", "/."))).write_text(value)
                except OSError as error:
                    cause = f"cannot set {name} to {value} in a container: {error.strerror}"
                    raise InputError(f"kind {kind.name}: {cause}") from None


def addressed_to_routers(
    rules: Iterable[Rule], fabric: Fabric, instances: Iterable[Instance]
) -> Iterator[Rule]:
    """A router ignores frames for other MAC addresses, so it gets its own in place of a tag."""
    macs = {
        (fabric.dpids[instance.budget.server.name], port): mac
        for instance in instances
        if instance.custom and instance.custom.addresses
        for port, mac in zip(instance.ports, ROUTER_MACS, strict=True)
    }
    for rule in rules:
        mac = macs.get((rule.dpid, rule.output or 0))
        yield replace(rule, tag=mac) if mac else rule


def _route(ports: tuple[str, str], own_addresses: tuple[str, str]) -> None:
    """The ports do without ARP: the switch takes a frame onward whatever its MAC address."""
    client_side, server_side = ports
    for scope in ("all", "default", *ports):  # a replayed packet can have any source
        Path(f"/proc/sys/net/ipv4/conf/{scope}/rp_filter").write_text("0")
    for port, mac, address in zip(ports, ROUTER_MACS, own_addresses, strict=True):
        ip(f"link set dev {port} address {mac} arp off", f"address add {address} dev {port}")
        send_whole_frames(port)
    ip(
        f"route add {addresses.CLIENT_IP} dev {client_side} metric 1000",
        f"route add {addresses.PROBE_IP} dev {client_side} metric 1000",
        f"route add {addresses.SERVER_IP} dev {server_side} metric 1000",
        f"route add {addresses.SERVER_RANGE} dev {server_side} metric 1000",
        f"route add default dev {server_side} table 101",
        f"route add default dev {client_side} table 102",
        f"rule add priority {_AFTER_MAIN_TABLE} iif {client_side} table 101",
        f"rule add priority {_AFTER_MAIN_TABLE + 1} table 102",
    )
