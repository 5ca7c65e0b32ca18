"""The demo's back end: real time, real rates, no CPU limits, and a TCP download."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from controller.engine.backend import MoveOutcome, SlotMeasurement
from controller.model.deployment import Deployment
from controller.model.fault import Fault
from controller.model.request import Request
from controller.openflow.addresses import server_ip
from testbed.emulator.measure.observation import sender_bottlenecks
from testbed.emulator.migration.measured_move import measured_move
from testbed.emulator.migration.move import MovePlan
from testbed.emulator.running_slice import RunningSlice
from testbed.emulator.slice.priming import prime
from testbed.emulator.slice.service import Service
from testbed.emulator.traffic.control import Counts
from testbed.emulator.traffic.stream import TIMELINE_STEP_SECONDS
from testbed.studies.migration_demo import download
from testbed.studies.migration_demo.script import DOWNLOAD_MBPS, FRAME_BYTES, SLOT_SECONDS, Script

_REPLY_EVERY = 7
_FILL_PPS = 5000
_DRAIN_SECONDS = 5.0
_STALL_SECONDS = 2.0


@dataclass(frozen=True)
class MoveSpan:
    """When a move began, switched over and ended, in seconds of the wall clock."""

    vnf: str
    target: str
    cold: bool
    began: float
    switched: float
    ended: float


def _harm(counts: Counts) -> dict[str, int]:
    harms = {harm: getattr(counts, harm) for harm in ("lost", "duplicated", "reordered")}
    return {"packets": counts.sent, **harms}


class DemoBackend:
    """Carries out the script's one request, and gathers `findings` for the `demo` key."""

    service: Service
    _span: int

    def __init__(
        self, running: RunningSlice, script: Script, on_phase: Callable[[str, str], None]
    ) -> None:
        """`on_phase` gets a VNF and its phase, which is empty once the move is over."""
        self.running, self._script, self._on_phase = running, script, on_phase
        self.downloads = running.start_on_hosts("the download", download.__name__)
        self.flowing = False
        self.began = 0.0
        self.spans: list[MoveSpan] = []
        self.findings: dict[str, Any] = {"rate_pps": script.pps, "flows": script.flows}

    def release(self, request: Request) -> None:
        raise AssertionError("the demo's request lasts to the end")

    def set_fault(self, fault: Fault) -> None:
        raise AssertionError("the demo plans no faults")

    def reroute(self, request: Request, deployment: Deployment) -> None:
        raise AssertionError("the demo plans no faults")

    def change(self, request: Request, deployment: Deployment) -> None:
        raise AssertionError("the demo's request keeps its ingress and rate")

    def admit(self, request: Request, deployment: Deployment) -> None:
        service = self.service = Service(self.running, request, deployment)
        self.running.start([service])
        service.start_standbys(dict.fromkeys(self._script.vnfs, self._script.first_target))
        if self.running.ovs.datapath == "kernel" and service.layout:
            prime(service, service.layout)
        pps, flows = self._script.pps, self._script.flows
        self.running.send(
            service, pps, FRAME_BYTES, flows=flows, reply_every=_REPLY_EVERY, watched=True
        )
        self._open_flows()
        self.running.set_rate(service, pps)
        self._span = self.running.traffic.open_window()
        self._start_download()
        self.began, self.flowing = time.time(), True

    def _start_download(self) -> None:
        address = server_ip(self.service.stream, 1)
        self.downloads.call("start", address=address, mbps=DOWNLOAD_MBPS)

    def _open_flows(self) -> None:
        """A packet of each flow, so that even the first move has all the state to carry."""
        pps = max(_FILL_PPS, self._script.pps)
        self.running.set_rate(self.service, pps)
        firewall = self.service.instances["firewall"].channel
        deadline = time.monotonic() + _DRAIN_SECONDS + 4 * self._script.flows / pps
        while time.monotonic() < deadline:
            self.findings["flows_open"] = firewall.call("counters")["state_entries"]
            if self.findings["flows_open"] >= self._script.flows:
                break
            time.sleep(0.05)
        self.running.set_rate(self.service, 0)
        self.service.drain()

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        cold = len(self.spans) == self._script.moves
        if not self.spans:
            self.findings["before_moves"] = self._end_span()
        if cold:
            self.findings["stream"] = self._end_span()
            self.findings["download"] = self.downloads.call("finish", wait_s=_DRAIN_SECONDS)
            self._start_download()
            time.sleep(SLOT_SECONDS)
        began = time.time()
        phases: dict[str, float] = {}

        def on_phase(phase: str, _: object) -> None:
            self._on_phase(vnf, f"cold {phase}" if cold else phase)
            phases[phase] = time.time()

        try:
            outcome = measured_move(
                self.service, vnf, deployment, MovePlan(cold, on_phase=on_phase)
            )
        finally:
            self._on_phase(vnf, "")
        if len(self.spans) == self._script.first_nat_move:
            # Only a flow that arrives from now on can show that its mapping survived.
            self.running.traffic.restart_mapping_check(self.service.stream)
        target, ended = deployment.placement[vnf], time.time()
        self.spans.append(MoveSpan(vnf, target, cold, began, phases.get("switch", ended), ended))
        return outcome

    def _end_span(self) -> dict[str, Any]:
        """What befell every packet sent since the last call. The next span begins with no gap."""
        traffic, stream = self.running.traffic, self.service.stream
        ended, self._span = self._span, traffic.open_window()
        traffic.close_window(ended)
        window = traffic.collect(ended, [stream], _DRAIN_SECONDS, replies=True)
        checked, remapped = traffic.mappings(stream)
        return {
            "forward": _harm(window.forward[stream]),
            "replies": _harm(window.replies[stream]),
            "unsent": window.unsent,
            "flows_checked": checked,
            "remapped": remapped,
        }

    def serve(self, slot: int) -> SlotMeasurement:
        seen = self.running.measure(SLOT_SECONDS, _DRAIN_SECONDS, all_replies=True)
        # No VNF has a CPU budget here, so a busy core alone shows nothing.
        machine = seen.interval.bottlenecks if seen.forward(self.service).lost else ()
        measured = {self.service.request.name: seen.in_model_units(self.service)}
        return SlotMeasurement(measured, (*sender_bottlenecks(seen.window), *machine))

    def finish(self) -> list[tuple[int, int]]:
        """Returns the sink's arrivals by time step."""
        self.findings["cold_download"] = self.downloads.call("finish", wait_s=_STALL_SECONDS)
        self.flowing = False
        first_step = int(self.began / TIMELINE_STEP_SECONDS)
        arrivals = self.running.traffic.timeline(self.service.stream, first_step)
        self.running.withdraw()
        self.findings["vnfs"] = self.service.reports
        return arrivals
