"""Mininet's prompt, with the VNFs as nodes."""

import re
import subprocess
from collections.abc import Sequence
from typing import Any

from mininet.cli import CLI
from mininet.log import output, setLogLevel
from mininet.node import Node

from controller.openflow import addresses
from testbed.emulator.network.mininet_slice import bridge_name
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.slice.service import Service


class _VnfNode(Node):
    """A shell with the machine's tools, in the container's network namespace."""

    def __init__(self, name: str, container_pid: int) -> None:
        self._container_pid = container_pid
        super().__init__(name, inNamespace=False)

    def _popen(self, cmd: list[str], **params: Any) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(["nsenter", "-t", str(self._container_pid), "-n", *cmd], **params)


class _Prompt(CLI):
    @classmethod
    def initReadline(cls) -> None:
        """It would leave a history file in root's home."""


def open_prompt(running: RunningSlice, services: Sequence[Service]) -> None:
    net, nodes = running.net, []
    setLogLevel("output")
    switches = ", ".join(
        f"{bridge_name(dpid)}={node}" for node, dpid in running.fabric.dpids.items()
    )
    output(f"Switches: {switches}\n")
    try:
        for service in services:
            address = addresses.server_ip(service.stream, 1)
            output(f"{service.request.name}: try `client ping -c3 {address}`\n")
            for instance in service.instances.values():
                name = re.sub(r"[^A-Za-z0-9]", "_", f"{instance.request}_{instance.vnf.name}")
                name += f"_{instance.number}" if name in net else ""
                nodes.append(net.nameToNode.setdefault(name, _VnfNode(name, instance.pid)))
                net.hosts.append(nodes[-1])
                output(f"  node {name}: {instance.vnf.kind} on {instance.budget.server.name}\n")
        output("Traffic is flowing, without CPU limits. `exit` goes on with the run.\n")
        _Prompt(net)
    finally:
        setLogLevel("error")
        for node in nodes:
            net.hosts.remove(node)
            del net.nameToNode[node.name]
            node.shell.kill()
            node.cleanup()
