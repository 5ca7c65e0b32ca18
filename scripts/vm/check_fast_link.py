"""A link's limit at a real rate above 1 Gbit/s, where Mininet's own limits stop working."""

import socket
import sys
import time

from controller.model.slice import Link, Server, Slice
from controller.openflow import addresses
from controller.openflow.fabric import DELAY_LINE_PORTS, HUB, HUB_PORT, SERVER_PORT
from controller.openflow.rules import Rule
from testbed.emulator.host.namespaces import inside_namespace_of
from testbed.emulator.host.processes import ip
from testbed.emulator.network.mininet_slice import DELAY_LINE_OUTLETS, interface_packets
from testbed.emulator.running_slice import RunningSlice, open_slice
from testbed.emulator.traffic.agent import receiving_interface
from vnf_images.runtime.sockets import open_port

LIMIT_MBPS = 1500
SLICE = Slice(
    (Server("e1", "edge", 1, 1), Server("c1", "core", 1, 1)), (Link("e1", "c1", 0.1, LIMIT_MBPS),)
)
# Frames this large let two cores offer twice the limit. No VNF could read them.
MTU = 60_000
FRAME = bytes.fromhex((addresses.SERVER_MAC + addresses.CLIENT_MAC).replace(":", "") + "88b6")
FRAME += bytes(MTU)


def carried_mbps() -> float:
    """What the link carries when it is offered twice its limit."""
    with open_slice(SLICE) as running:
        _allow_large_frames(running)
        fabric = running.fabric
        against_the_link = [  # so that the rule that meters it is the emulator's own
            Rule(HUB, {"in_port": DELAY_LINE_PORTS[0]}, priority=20, output=fabric.hub_port("c1")),
            Rule(fabric.dpids["c1"], {"in_port": HUB_PORT}, output=fabric.port("c1", "e1")),
            Rule(fabric.dpids["e1"], {"in_port": fabric.port("e1", "c1")}, output=HUB_PORT),
            Rule(HUB, {"in_port": fabric.hub_port("e1")}, priority=20, output=SERVER_PORT),
        ]
        running.steering.add([against_the_link])
        with open_port(DELAY_LINE_OUTLETS[DELAY_LINE_PORTS[0]], listen=False) as port:
            port.setblocking(True)
            _offer(port, seconds=1)  # spends the meter's burst
            before, began = _received(running), time.monotonic()
            _offer(port, seconds=3)
            return 8e-6 * len(FRAME) * (_received(running) - before) / (time.monotonic() - began)


def _allow_large_frames(running: RunningSlice) -> None:
    for name in interface_packets():
        if "-eth" in name or "line" in name:
            ip(f"link set {name} mtu {MTU}")
    with inside_namespace_of(running.net["server"].pid):
        ip(f"link set {receiving_interface('server')} mtu {MTU}")


def _offer(port: socket.socket, seconds: float) -> None:
    began, spacing_s = time.monotonic(), 8e-6 * len(FRAME) / (2 * LIMIT_MBPS)
    for number in range(round(seconds / spacing_s)):
        if (early_s := began + number * spacing_s - time.monotonic()) > 0.002:
            time.sleep(early_s)
        port.send(FRAME)


def _received(running: RunningSlice) -> int:
    with inside_namespace_of(running.net["server"].pid):
        return interface_packets()[receiving_interface("server")][0]


if __name__ == "__main__":
    mbps = carried_mbps()
    print(f"Mbit/s over a link of {LIMIT_MBPS}, offered twice that: {mbps:.0f} (must be ± 10%)")
    sys.exit(abs(mbps / LIMIT_MBPS - 1) > 0.1)
