"""The scenario's names for what runs in a slice, as namespaces, bridges and addresses."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.openflow import addresses
from testbed.emulator.network.mininet_slice import bridge_name
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.vnfs.instance import Instance

HOSTS = ("client", "server")
_SHELL_WORD = re.compile(r""""[^"]*"|'[^']*'|[^\s;|&<>()"']+""")


@dataclass(frozen=True)
class PathAddress:
    """One of the server's addresses, whose packets cross these VNFs of a request."""

    request: str
    vnfs: tuple[str, ...]
    address: str
    latency_s: float  # at most, one way

    def __str__(self) -> str:
        return f"{self.request}: {' → '.join(self.vnfs)}"


class Nodes:
    """A VNF is REQUEST/VNF; also REQUEST_VNF, or its own name alone if no other has it."""

    def __init__(self, running: RunningSlice) -> None:
        self._running = running

    @property
    def bridges(self) -> dict[str, str]:
        return {node: bridge_name(dpid) for node, dpid in self._running.fabric.dpids.items()}

    @property
    def vnfs(self) -> dict[str, Instance]:
        every = (i for service in self._running.services for i in service.instances.values())
        return {f"{instance.request}/{instance.vnf.name}": instance for instance in every}

    @property
    def names(self) -> list[str]:
        return [*HOSTS, *self.bridges, *self.vnfs]

    def _find_vnf(self, name: str) -> Instance | None:
        vnfs = self.vnfs
        uses = Counter(instance.vnf.name for instance in vnfs.values())
        short = {i.vnf.name: i for i in vnfs.values() if uses[i.vnf.name] == 1}
        plain = {re.sub(r"[^A-Za-z0-9]", "_", full): i for full, i in vnfs.items()}
        return (short | plain | vnfs).get(name)

    def vnf(self, name: str) -> Instance:
        if (instance := self._find_vnf(name)) is None:
            raise InputError(f"no VNF {quoted(name)} is in service{self._hint(name, [*self.vnfs])}")
        if instance.has_died():
            raise InputError(f"{instance.label} has stopped; the next step starts it again")
        return instance

    def knows(self, name: str) -> bool:
        return name in HOSTS or name in self.bridges or self._find_vnf(name) is not None

    def _hint(self, name: str, known: list[str]) -> str:
        namesakes = [full for full, instance in self.vnfs.items() if instance.vnf.name == name]
        return did_you_mean(name, namesakes or known)

    def entering(self, node: str) -> list[str]:
        """The words that put a command into a node's network. The switches share ours."""
        if not self.knows(node):
            raise InputError(f"no node is named {quoted(node)}{self._hint(node, self.names)}")
        if node in self.bridges and node not in HOSTS:
            return []
        pid = self._running.net[node].pid if node in HOSTS else self.vnf(node).pid
        return ["nsenter", "-t", str(pid), "-n"]

    def paths(self) -> Iterator[PathAddress]:
        for service in self._running.services:
            for lane in service.lanes:
                if lane.buckets:
                    vnfs = tuple(flow.target for flow in lane.flows[:-1])
                    address = addresses.server_ip(service.stream, max(lane.buckets[:2]))
                    yield PathAddress(service.request.name, vnfs, address, service.latency_s)

    def path_to(self, target: str) -> PathAddress:
        """VNFs and switches have no addresses, so a target is a path to the server through it."""
        paths, vnfs = list(self.paths()), self.vnfs
        if not paths:
            raise InputError("no request is in service, so no packet can cross the slice")
        if target == "server":
            return paths[0]
        named = self._find_vnf(target)
        for path in sorted(paths, key=lambda path: path.request != target):
            crossed = [vnfs[f"{path.request}/{vnf}"] for vnf in path.vnfs]
            servers = [instance.budget.server.name for instance in crossed]
            if target == path.request or named in crossed or target in servers:
                return path
        if target in self.bridges:
            raise InputError(f"{target} has no address, and no VNF to send packets through")
        known = ["server", *(path.request for path in paths), *vnfs]
        raise InputError(f"no packets go to {quoted(target)}{self._hint(target, known)}")

    def command(self, node: str | None, line: str) -> tuple[list[str], list[str]]:
        """A shell line as a command in a node, or beside the switches; and what its names became.

        In the hosts' commands names become addresses, and in Open vSwitch's they become bridges.
        """
        entering, program = self.entering(node) if node else [], line.split()[0]
        requests = {service.request.name for service in self._running.services}
        remarks = []

        def replace(found: re.Match[str]) -> str:
            word = found[0].strip("\"'")
            if found.start() and program.startswith("ovs-") and word in self.bridges:
                return self.bridges[word]
            if not found.start() or node not in HOSTS:
                return found[0]
            if word == "client":
                return addresses.CLIENT_IP
            # Short names are common words, so only ping takes them.
            pinged = program == "ping" and self.knows(word)
            if not (pinged or word == "server" or word in requests or word in self.vnfs):
                return found[0]
            path = self.path_to(word)
            remarks.append(f"{word} stands for {path.address}, the server behind {path}")
            return path.address

        line = _SHELL_WORD.sub(replace, line.strip())
        if node == "server" and program == "ping" and addresses.CLIENT_IP in line.split():
            path = self.path_to("server")
            line = line.replace("ping", f"ping -I {shlex.quote(path.address)}", 1)
            remarks.append(f"Back through {path}. Firewalls and NATs pass only replies this way")
        return [*entering, "sh", "-c", line], remarks
