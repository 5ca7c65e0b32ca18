"""The demo on a terminal: where each VNF is, its phase, and the throughput."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.table import Table

from controller.model.errors import OlaiaError
from testbed.emulator.traffic.stream import TIMELINE_STEP_SECONDS
from testbed.run.page.demo_findings import changed_mappings
from testbed.studies.migration_demo.backend import DemoBackend
from testbed.studies.migration_demo.script import CHAIN, CORE, EDGE

_REFRESH_SECONDS = 0.2
_STEPS_SHOWN = 10
HOLDING_PHASES = ("drain", "last copy", "switch")


class Screen:
    """It draws only on a terminal, and never while packets are held."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._phases: dict[str, str] = {}
        self._drawing = threading.Lock()

    def on_phase(self, vnf: str, phase: str) -> None:
        # Drawing would take the interpreter from the move while packets are held.
        was_holding = self._phases.get(vnf) in HOLDING_PHASES
        if phase in HOLDING_PHASES and not was_holding:
            self._drawing.acquire()
        self._phases[vnf] = phase
        if was_holding and phase not in HOLDING_PHASES:
            self._drawing.release()

    def _table(self, backend: DemoBackend) -> Table:
        now_step = int(time.time() / TIMELINE_STEP_SECONDS)
        steps = backend.running.traffic.timeline(backend.service.stream, now_step - _STEPS_SHOWN)
        packets = sum(count for step, count in steps if step < now_step)
        pps = packets / (_STEPS_SHOWN * TIMELINE_STEP_SECONDS)
        downloaded_mb = backend.downloads.call("received_bytes") / 1e6
        table = Table("VNF", f"edge ({EDGE})", f"core ({CORE})", "phase", min_width=60)
        table.caption = f"measured: {pps:,.0f} packets/s at the sink; {downloaded_mb:.1f} MB by TCP"
        for vnf in CHAIN:
            phase, home = self._phases.get(vnf, ""), backend.service.deployment.placement[vnf]
            marks = ["●" if server == home else "○" if phase else "" for server in (EDGE, CORE)]
            table.add_row(vnf, *marks, phase or "serving", style="yellow" if phase else None)
        return table

    @contextmanager
    def watching(self, backend: DemoBackend) -> Iterator[None]:
        if not self._console.is_terminal:
            yield
            return
        done = threading.Event()

        def draw(live: Live) -> None:
            while not done.wait(_REFRESH_SECONDS):
                with self._drawing, suppress(OlaiaError):  # the main thread reports failures
                    if backend.flowing:
                        live.update(self._table(backend), refresh=True)

        opening = "Starting the VNFs, and opening the flows…"
        with Live(opening, console=self._console, auto_refresh=False, transient=True) as live:
            thread = threading.Thread(target=draw, args=(live,), daemon=True)
            thread.start()
            try:
                yield
            finally:
                done.set()
                thread.join(1)


def closing_lines(demo: dict[str, Any]) -> Iterator[str]:
    stream, download, cold = demo["stream"], demo["download"], demo["cold"]
    for name, counts in (("UDP stream", stream["forward"]), ("its replies", stream["replies"])):
        yield (
            f"{name}, across all live moves: {counts['packets']:,} packets, {counts['lost']} lost, "
            f"{counts['duplicated']} duplicated, {counts['reordered']} reordered."
        )
    if stream["unsent"]:
        yield f"This machine could not keep the rate: {stream['unsent']:,} packets were never sent."
    yield f"NAT mappings that changed: {changed_mappings(stream)}."
    if gaps := demo["gap_ms"]:
        yield (
            f"Longest added gap at the sink: {gaps['median']:.1f} ms in the median move, "
            f"{gaps['longest']:.1f} ms in the worst."
        )
    yield f"TCP download: {download['outcome']}, {download['bytes_received']:,} bytes."
    yield f"  SHA-256 sent      {download['sha256_sent']}"
    yield f"  SHA-256 received  {download['sha256_received']}"
    yield (
        f"Cold move of {cold['vnf']}, for contrast: {cold['lost']:,} lost, a gap of "
        f"{cold['gap_ms']:.0f} ms; its TCP download: {demo['cold_download']['outcome']}."
    )
