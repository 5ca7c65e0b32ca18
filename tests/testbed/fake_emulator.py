"""Stands in for the emulator, to test what surrounds it. Its figures are made up.

`python -m tests.testbed.fake_emulator SLOT run ...` is the olaia command with this back end,
which hangs in slot SLOT.
"""

import copy
import os
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

from controller.engine.backend import (
    MoveMeasurement,
    MoveOutcome,
    RequestMeasurement,
    SlotMeasurement,
    VnfCpu,
)
from testbed.emulator.findings import Findings

MARKUP, FORMULA = "<b>x</b>", "=1+1"
SCRIPT = "</script><img src=x onerror=document.title='hacked'>[/red]"
MOVE = MoveMeasurement(200, 1, 2, 3, 4, 5.5, 6.5, 700, {"copy": 8.0})

# The first request fills the edge; the second fits only there, so OLAIA moves the first away.
SCENARIO = f"""
name: "{MARKUP}"
slots: 6
migration_mbps_per_unit: 0.1
interference: {{k0: 1.0, k1: -0.4, k2: -0.1}}
servers:
  - {{name: "{MARKUP}", tier: edge, cpu: 10, mem: 8}}
  - {{name: "{FORMULA}", tier: core, cpu: 10, mem: 8}}
links:
  - {{a: "{MARKUP}", b: "{FORMULA}", latency_ms: 0.5, bandwidth_mbps: 500}}
requests:
""" + "".join(
    f"""
  - name: "{name}"
    ingress: "{MARKUP}"
    arrival: {arrival}
    duration: {duration}
    rate_mbps: 10
    latency_limit_ms: {limit_ms}
    vnfs: [{{name: v, kind: nat, cpu: {cpu}, mem: 1, latency_ms: 0.1}}]
    flows: [{{from: in, to: v, share: 1}}, {{from: v, to: out, share: 1}}]
"""
    for name, arrival, duration, limit_ms, cpu in (
        (FORMULA, 0, 5, 1, 8),
        (MARKUP, 2, 4, 0.2, 9),
        (SCRIPT, 4, 1, 1, 50),
    )
)

# One car is rerouted in slot 1, evicted in slot 2, and back on the direct link in slot 4.
FAULTY_SCENARIO = f"""
slots: 6
servers:
  - {{name: e1, tier: edge, cpu: 1, mem: 8}}
  - {{name: "{MARKUP}", tier: core, cpu: 10, mem: 8}}
switches: [hub]
links:
  - {{a: e1, b: "{MARKUP}", latency_ms: 0.1, bandwidth_mbps: 500}}
  - {{a: e1, b: hub, latency_ms: 0.2, bandwidth_mbps: 500}}
  - {{a: hub, b: "{MARKUP}", latency_ms: 0.2, bandwidth_mbps: 500}}
faults:
  - {{slot: 1, fail: [e1, "{MARKUP}"]}}
  - {{slot: 2, fail: "{MARKUP}"}}
  - {{slot: 3, restore: ["{MARKUP}", e1]}}
  - {{slot: 4, restore: "{MARKUP}"}}
requests:
  - name: car
    ingress: e1
    arrival: 0
    duration: 9
    rate_mbps: 10
    latency_limit_ms: 1
    vnfs: [{{name: v, kind: nat, cpu: 5, mem: 1, latency_ms: 0.1}}]
    flows: [{{from: in, to: v, share: 1}}, {{from: v, to: out, share: 1}}]
"""

# The car changes sites in slot 2, which breaks its limit, and doubles its rate in slot 4.
MOVING_SCENARIO = f"""
slots: 6
migration_mbps_per_unit: 0.3
servers:
  - {{name: "{MARKUP}", tier: edge, cpu: 10, mem: 8, x_m: 900, y_m: 0}}
  - {{name: e1, tier: edge, cpu: 10, mem: 8, x_m: 0, y_m: 0}}
links:
  - {{a: e1, b: "{MARKUP}", latency_ms: 0.6, bandwidth_mbps: 500}}
requests:
  - name: "{SCRIPT}"
    ingress: e1
    arrival: 0
    duration: 6
    rate_mbps: 5
    latency_limit_ms: 0.5
    vnfs: [{{name: v, kind: nat, cpu: 8, mem: 2, latency_ms: 0.1}}]
    flows: [{{from: in, to: v, share: 1}}, {{from: v, to: out, share: 1}}]
    changes: [{{slot: 2, ingress: "{MARKUP}"}}, {{slot: 4, rate_mbps: 10}}]
"""


class FakeEmulator:
    def __init__(
        self, *, before_slot=None, failure=None, limited=(), throttled=(), share=1.0, use=0.75
    ):
        self.platform = {
            "datapath": "fake",
            "cpu_sharing": "credits",
            "ids_engine": "Suricata 7.0.10",
            "work": "own",
            "scaling": {"latency": 100.0, "wire_scale": 0.5},
            "notes": ["No Snort."],
        }
        self.samples = []
        self.vnf_reports, self.network_drops = [], []
        self.outages = {}  # by slot
        self._serving = {}
        self._before_slot = before_slot or (lambda slot: None)
        self._failure, self._limited, self._throttled = failure, limited, throttled
        self._share, self._use = share, use

    def take_findings(self):
        samples, reports, self.samples, self.vnf_reports = self.samples, self.vnf_reports, [], []
        drops = tuple(self.network_drops)
        return Findings(copy.deepcopy(self.platform), tuple(samples), tuple(reports), drops)

    def add_note(self, text):
        self.platform["notes"].append(text)

    def admit(self, request, deployment):
        self._serving[request.name] = (request, deployment)

    def release(self, request):
        del self._serving[request.name]

    def migrate(self, request, vnf, deployment):
        if self._failure is None:
            self.admit(request, deployment)
        return MoveOutcome(self._failure, MOVE)

    def set_fault(self, fault):
        pass

    def reroute(self, request, deployment):
        self.admit(request, deployment)

    def change(self, request, deployment):
        before, _ = self._serving[request.name]
        self.admit(request, deployment)
        return MOVE if before.ingress != request.ingress else None

    def serve(self, slot):
        self._before_slot(slot)
        self.samples.append({"cpu_utilization": 0.5, "mem_utilization": 0.25, "alpha": 0.9})
        share = 0.5 if slot in self._limited else self._share
        measured = {
            name: RequestMeasurement(
                sent=100,
                delivered=round(100 * share),
                throughput_mbps=request.rate_mbps * share,
                latency_ms=deployment.latency_ms * (9 if name in self._throttled else 1.1)
                if share
                else None,
                throttled=name in self._throttled,
                wire_mbps=0.5 * request.rate_mbps * share,
                wire_pps=100 * share,
                short_of_cpu=(f"server {deployment.placement[request.vnfs[0].name]}",)
                if name in self._throttled
                else (),
            )
            for name, (request, deployment) in self._serving.items()
        }
        bottlenecks = ("the sender",) if slot in self._limited else ()
        vnfs = tuple(
            VnfCpu(
                request=name,
                vnf=vnf.name,
                kind=vnf.kind,
                server=deployment.placement[vnf.name],
                declared_cpu=vnf.cpu,
                used_cpu=vnf.cpu * self._use * share,
                offered_pps=100.0,
                processed_pps=100 * share,
            )
            for name, (request, deployment) in self._serving.items()
            for vnf in request.vnfs
        )
        return SlotMeasurement(measured, bottlenecks, self.outages.get(slot, ()), vnfs)


def fake_modules(emulator):
    """Entries for sys.modules."""

    @contextmanager
    def open_emulator(scenario, options, folder, notify):
        emulator.options = options
        try:
            yield emulator
        finally:
            emulator.vnf_reports += getattr(emulator, "closing_reports", ())
            (folder / "logs" / "cleaned").touch()

    return {
        "testbed.emulator.backend": SimpleNamespace(open_emulator=open_emulator),
        "testbed.install.machine": SimpleNamespace(ensure_machine=lambda **flags: None),
    }


def _hang_in_chosen_slot(slot):
    if slot == int(sys.argv[1]):
        print("hanging", flush=True)
        time.sleep(30)


if __name__ == "__main__":
    from testbed.cli.main import main

    sys.modules.update(fake_modules(FakeEmulator(before_slot=_hang_in_chosen_slot)))
    os.geteuid = lambda: 0
    main(sys.argv[2:])
