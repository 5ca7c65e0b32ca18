"""The demo's back end: real time, real rates, no CPU limits, and a TCP download."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from controller.engine.backend import MoveOutcome, RequestMeasurement, SlotMeasurement
from controller.model.deployment import Deployment
from controller.model.fault import Fault
from controller.model.request import Request
from controller.openflow import addresses
from testbed.emulator.measure.observation import between, sender_bottlenecks, snapshot
from testbed.emulator.migration.measured_move import measured_move
from testbed.emulator.migration.move import MovePlan
from testbed.emulator.slice.priming import prime
from testbed.emulator.slice.running import RunningSlice
from testbed.emulator.slice.service import Service, deploy, withdraw
from testbed.emulator.traffic.control import Counts, StreamSettings
from testbed.emulator.traffic.packets import numbered_frames
from testbed.studies.migration_demo.script import DOWNLOAD_MBPS, FRAME_BYTES, SLOT_SECONDS, Script

_REPLY_EVERY = 7
_FILL_PPS = 5000
_DRAIN_SECONDS = 5.0
_STALL_SECONDS = 2.0


@dataclass(frozen=True)
class MoveSpan:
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
    service: Service
    _span: int

    def __init__(
        self, running: RunningSlice, script: Script, on_phase: Callable[[str, str], None]
    ) -> None:
        """`on_phase` gets a VNF and its phase, which is empty once the move is over."""
        self.running, self._script, self._on_phase = running, script, on_phase
        running.enforce_links(latency_scale=1, wire_kbps_per_mbps=1000)
        self.download = running.start_on_hosts("the download", "testbed.emulator.traffic.download")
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

    def admit(self, request: Request, deployment: Deployment) -> None:
        service = self.service = Service(self.running, request, deployment)
        deploy(self.running, [service])
        service.start_standbys(dict.fromkeys(self._script.vnfs, self._script.first_target))
        if self.running.ovs.datapath == "kernel" and service.layout:
            prime(service, service.layout)
        self._open_flows()
        shape = StreamSettings(self._script.pps, self._script.flows, _REPLY_EVERY, watched=True)
        self._start_stream(shape)
        self._span = self.running.traffic.open_window()
        self._start_download()
        self.began, self.flowing = time.time(), True

    def _start_stream(self, shape: StreamSettings) -> None:
        stream = self.service.stream
        self.running.traffic.start(
            stream, numbered_frames(stream, FRAME_BYTES), self.service.lanes, shape
        )

    def _open_flows(self) -> None:
        """A packet of each flow, so that even the first move has all the state to carry."""
        pps = max(_FILL_PPS, self._script.pps)
        self._start_stream(StreamSettings(pps, self._script.flows, _REPLY_EVERY))
        firewall = self.service.instances["firewall"].channel
        deadline = time.monotonic() + _DRAIN_SECONDS + 4 * self._script.flows / pps
        while time.monotonic() < deadline:
            self.findings["flows_open"] = firewall.call("counters")["state_entries"]
            if self.findings["flows_open"] >= self._script.flows:
                break
            time.sleep(0.05)
        self.running.traffic.stop(self.service.stream)
        self.service.drain()

    def _start_download(self) -> None:
        address = addresses.server_ip(self.service.stream, 1)
        self.download.call("start", address=address, mbps=DOWNLOAD_MBPS)

    def migrate(self, request: Request, vnf: str, deployment: Deployment) -> MoveOutcome:
        cold = len(self.spans) == self._script.moves
        if not self.spans:
            self.findings["before_moves"] = self._end_span()
        if cold:
            self.findings["stream"] = self._end_span()
            self.findings["download"] = self.download.call("finish", wait_s=_DRAIN_SECONDS)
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
        first = snapshot(self.running, [self.service])
        number = self.running.traffic.open_window(SLOT_SECONDS)
        window = self.running.traffic.collect(
            number, [self.service.stream], _DRAIN_SECONDS, replies=True
        )
        interval = between(self.running, first, snapshot(self.running, [self.service]))
        counts, replies = window.forward[self.service.stream], window.replies[self.service.stream]
        mbps = 8e-6 * sum(counts.lane_bytes) / window.seconds
        measured = RequestMeasurement(
            sent=counts.sent,
            delivered=counts.delivered,
            throughput_mbps=mbps,
            latency_ms=1000 * counts.lane_latency_s[0] if counts.delivered else None,
            throttled=False,
            replies_sent=replies.sent,
            replies_delivered=replies.delivered,
            wire_mbps=mbps,
            wire_pps=counts.delivered / window.seconds,
        )
        # No VNF has a CPU budget here, so a busy core alone shows nothing.
        bottlenecks = (*sender_bottlenecks(window), *(interval.bottlenecks if counts.lost else ()))
        return SlotMeasurement({self.service.request.name: measured}, bottlenecks)

    def finish(self) -> list[tuple[int, int]]:
        """Returns the sink's arrivals by time step."""
        self.findings["cold_download"] = self.download.call("finish", wait_s=_STALL_SECONDS)
        self.flowing = False
        arrivals = self.running.traffic.timeline(self.service.stream)
        self.running.traffic.stop(self.service.stream)
        withdraw(self.running, [self.service])
        self.findings["vnfs"] = self.service.reports
        return arrivals
