"""Runs the OpenFlow controller, and keeps the rules that the switches should have."""

import itertools
import math
from collections.abc import Collection, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from controller.model.errors import OlaiaError
from controller.openflow.fabric import Fabric
from controller.openflow.rules import Rule, loss_rules, meter_rules
from testbed.emulator.host.processes import Program, python_module
from testbed.emulator.network.mininet_slice import OPENFLOW_PORT

_LARGEST_METER = (1 << 32) - 1
_SMALLEST_BURST_KBIT = 32
_BURST_SECONDS = 0.25  # a throttled VNF sends its whole queue at once


class Steering:
    """Rules come in groups, each with a cookie by which it is removed."""

    def __init__(
        self, stack: ExitStack, framework: str, folder: Path, logs: Path, cpus: Collection[int]
    ) -> None:
        command = python_module("controller.openflow.app")
        if framework == "ryu":
            from testbed.install.ryu import ryu_python

            command = python_module("controller.openflow.app", ryu_python())
        path, log = folder / "controller.sock", logs / "controller.log"
        command += [framework, path, OPENFLOW_PORT]
        self._start = partial(Program, "the OpenFlow controller", path, command, log, cpus)
        self._cookies = itertools.count(1)
        self._rules: dict[int, list[Rule]] = {}
        self._metered: dict[int, tuple[int, str]] = {}  # by meter: its switch, and its link
        self._has_worked = False
        self.restarts = 0
        self.daemon = self._start()
        stack.callback(lambda: self.daemon.stop())

    def revive(self, wait_s: float = 0) -> bool:
        """Start it again if it has died. Meanwhile the switches forward by the rules they have."""
        if not self._has_worked or not self.daemon.has_died(wait_s):
            return False
        self.daemon.stop()
        self.daemon = self._start()
        self.daemon.channel.call("reconcile", rules=self._listed(self._rules))
        self.restarts += 1
        return True

    def _call(self, name: str, **arguments: Any) -> Any:
        try:
            result = self.daemon.channel.call(name, **arguments)
        except OlaiaError:
            if not self.revive(wait_s=1):
                raise
            result = self.daemon.channel.call(name, **arguments)
        self._has_worked = True
        return result

    def _listed(self, cookies: Iterable[int]) -> list[tuple[int, dict[str, Any]]]:
        return [(cookie, vars(rule)) for cookie in cookies for rule in self._rules[cookie]]

    @property
    def version(self) -> str:
        return str(self._call("version"))

    def limit_links(self, fabric: Fabric, wire_kbps_per_mbps: float, mtu: int) -> None:
        """Give links their bandwidth and loss. Meters work in both datapaths, and at any rate."""
        meters = []
        for wire in fabric.wires:
            kbps = min(_LARGEST_METER, math.ceil(wire.link.bandwidth_mbps * wire_kbps_per_mbps))
            burst_kbit = max(_SMALLEST_BURST_KBIT, 16 * mtu // 1000, round(kbps * _BURST_SECONDS))
            meters.append((fabric.dpids[wire.link.a], wire.meter, max(1, kbps), burst_kbit))
            self._metered[wire.meter] = fabric.dpids[wire.link.a], wire.label
        self._call("add_meters", meters=meters)
        self.add(
            [meter_rules(fabric), *(loss_rules(fabric, w) for w in fabric.wires if w.link.loss)]
        )

    def add(self, groups: Iterable[Iterable[Rule]]) -> list[int]:
        """Returns, once the switches have them, a cookie for each group."""
        added = {next(self._cookies): list(group) for group in groups}
        self._rules |= added
        self._call("add_rules", rules=self._listed(added))
        return list(added)

    def meter_drops(self) -> dict[str, int]:
        """The packets that each link has dropped so far for want of bandwidth."""
        dpids = sorted({dpid for dpid, _ in self._metered.values()})
        meters = self._call("meter_drops", dpids=dpids)
        return {self._metered[meter][1]: packets for meter, packets in meters}

    def remove(self, cookies: Iterable[int]) -> None:
        groups = {(rule.dpid, cookie) for cookie in cookies for rule in self._rules.pop(cookie)}
        self._call("remove_rules", groups=sorted(groups))
