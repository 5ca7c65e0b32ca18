"""--capture: pcap files of what passes a VNF or a link."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from controller.model.errors import InputError
from controller.model.messages import did_you_mean
from controller.model.scenario import Scenario
from controller.model.slice import Link
from controller.openflow.rules import tap_rule

if TYPE_CHECKING:
    from testbed.emulator.slice.infrastructure import Infrastructure
    from testbed.emulator.vnfs.instance import Instance

_FIRST_TAP_PORT = 1500

Places = Mapping[tuple[str, str] | Link, str]  # a request's VNF, or a link → its files' stem


def resolve_places(scenario: Scenario, places: Sequence[str]) -> Places:
    """Look each up whole, since names may hold / and : themselves."""
    if not places:
        return {}
    vnfs = {f"{r.name}/{v.name}": (r.name, v.name) for r in scenario.requests for v in r.vnfs}
    links = {f"{link.a}:{link.b}": link for link in scenario.slice.links}
    links |= {f"{link.b}:{link.a}": link for link in scenario.slice.links}
    stems: dict[tuple[str, str] | Link, str] = {}
    for place in places:
        if (target := vnfs.get(place) or links.get(place)) is None:
            hint = did_you_mean(place, [*vnfs, *links]) or "; give REQUEST/VNF or NODE:NODE"
            raise InputError(f"--capture {place}: no such VNF or link{hint}")
        words = re.sub(r"[^A-Za-z0-9]+", "-", place)[:60]
        stems.setdefault(target, f"capture-{len(stems) + 1}-{words}")
    return stems


def start_capture(running: Infrastructure, places: Places, folder: Path) -> None:
    """Call it once the links have their meters. A VNF's files go on through its moves."""
    from testbed.emulator.host.processes import ip
    from testbed.emulator.network.mininet_slice import bridge_name

    if not places:
        return
    module, cpu = "testbed.emulator.traffic.recorder", running.cores.testbed[0]
    recorder = running.start_program("the capture", module, cpu)

    def record(interface: str, stem: str) -> None:
        recorder.call("record", interface=interface, path=str(folder.resolve() / f"{stem}.pcap"))

    # A patch port has no interface to listen on, so each end copies what it receives to a tap.
    ends = [(link, node) for link in places if isinstance(link, Link) for node in (link.a, link.b)]
    for port, (link, node) in enumerate(ends, start=_FIRST_TAP_PORT):
        near, far = f"copy{port}", f"tap{port}"
        ip(f"link add {near} type veth peer {far}", f"link set {near} up", f"link set {far} up")
        record(far, places[link])
        numbering = ("--", "set", "Interface", near, f"ofport_request={port}")
        running.ovs.vsctl("add-port", bridge_name(running.fabric.dpids[node]), near, *numbering)
        wire = running.fabric.wire(link.a, link.b)
        running.steering.add([[tap_rule(running.fabric, wire, node, port)]])

    def on_wired(instance: Instance) -> None:
        if stem := places.get((instance.request, instance.vnf.name)):
            for interface, side in zip(instance.interfaces, ("client", "server"), strict=True):
                record(interface, f"{stem}-{side}-side")

    running.containers.on_wired = on_wired
