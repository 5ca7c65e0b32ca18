"""Starts the OpenFlow controller, and keeps track of the rules that it was given."""

import itertools
import math
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from pathlib import Path

from controller.openflow.fabric import Fabric
from controller.openflow.rules import Rule, meter_rules
from testbed.emulator.cgroups import PERIOD_SECONDS
from testbed.emulator.network import OPENFLOW_PORT
from testbed.emulator.processes import Daemon, python_module

_LARGEST_METER = (1 << 32) - 1
_SMALLEST_BURST_KBIT = 32


class Steering:
    def __init__(
        self, stack: ExitStack, framework: str, folder: Path, logs: Path, cpus: Collection[int]
    ) -> None:
        command = python_module("controller.openflow.app")
        if framework == "ryu":
            from testbed.install.ryu import ryu_python

            command = python_module("controller.openflow.app", ryu_python())
        path = folder / "controller.sock"
        command += [framework, path, OPENFLOW_PORT]
        self.daemon = Daemon("the OpenFlow controller", command, logs / "controller.log", cpus)
        stack.callback(self.daemon.stop)
        self._channel = self.daemon.channel(path)
        stack.callback(self._channel.close)
        self._cookies = itertools.count(1)
        self._switches: dict[int, set[int]] = {}

    @property
    def version(self) -> str:
        return str(self._channel.call("version"))

    def limit_links(self, fabric: Fabric, wire_kbps_per_mbps: float) -> None:
        """Meters work in both datapaths, and at any rate."""
        meters = []
        for wire in fabric.wires:
            kbps = min(_LARGEST_METER, math.ceil(wire.link.bandwidth_mbps * wire_kbps_per_mbps))
            # A throttled VNF sends a period's packets at once.
            burst_kbit = max(_SMALLEST_BURST_KBIT, round(kbps * PERIOD_SECONDS))
            meters.append((fabric.dpids[wire.link.a], wire.meter, max(1, kbps), burst_kbit))
        self._channel.call("add_meters", meters=meters)
        self.add([meter_rules(fabric)])

    def add(self, groups: Iterable[Iterable[Rule]]) -> list[int]:
        """Returns, once the switches have them, a cookie for each group."""
        cookies, rules = [], []
        for group in map(list, groups):
            cookies.append(next(self._cookies))
            self._switches[cookies[-1]] = {rule.dpid for rule in group}
            rules += [(cookies[-1], vars(rule)) for rule in group]
        self._channel.call("add_rules", rules=rules)
        return cookies

    def remove(self, cookies: Iterable[int]) -> None:
        groups = [(dpid, cookie) for cookie in cookies for dpid in self._switches.pop(cookie)]
        self._channel.call("remove_rules", groups=groups)
