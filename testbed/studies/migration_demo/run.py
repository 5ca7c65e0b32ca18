"""Runs the demo into an ordinary run folder."""

import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.engine.backend import MoveMeasurement
from controller.engine.records import Migrated
from controller.run import run_slots
from testbed.emulator.findings import Findings
from testbed.emulator.running_slice import open_slice
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.folder import RunFolder
from testbed.run.open_run import RunObserver
from testbed.run.page.live import LiveView
from testbed.run.results.schema import Results
from testbed.studies.migration_demo.backend import DemoBackend
from testbed.studies.migration_demo.screen import HOLDING_PHASES, Screen
from testbed.studies.migration_demo.script import FRAME_BYTES, NO_INTERFERENCE, SLOT_SECONDS, Script
from testbed.studies.migration_demo.timeline import draw_timeline

_CAPTION = (
    "Live moves (green) and a cold one (orange), each from its first phase to its last. A dotted "
    "line marks each switch-over."
)
_NOTE = (
    "The demo runs in real time and at real rates, without CPU limits or synthetic work. Each live "
    "move goes to a container that stands by. The measured latency includes the switches' own "
    "time, which the model leaves out."
)


def run_demo(
    script: Script,
    options: EmulationOptions,
    folder: Path,
    observer: RunObserver,
    screen: Screen,
    live: LiveView | None = None,
) -> Results:
    scenario = script.scenario()
    run = RunFolder(folder, scenario, "scripted", NO_INTERFERENCE, seed=0, emulated=True, live=live)
    with run, open_slice(scenario.slice, options, folder / "logs", observer.note) as running:
        notes = [note for note in (running.images.ids_note, _NOTE) if note]
        scaling = {
            "latency_scale": 1,
            "slot_seconds": SLOT_SECONDS,
            "rate_scale": 1e6 / (8 * FRAME_BYTES),
            "frame_bytes": FRAME_BYTES,
            "wire_scale": 1,
            "extra_work": False,
        }
        run.add_findings(Findings({**running.describe(), "scaling": scaling, "notes": notes}))
        for note in notes:
            observer.note(note)

        def on_phase(vnf: str, phase: str) -> None:
            screen.on_phase(vnf, phase)
            if (
                live and phase and phase not in HOLDING_PHASES
            ):  # serving it would lengthen the pause
                live.show_status(f"Moving {vnf}: {phase}")

        backend = DemoBackend(running, script, on_phase)
        moves: list[Migrated] = []
        with screen.watching(backend):
            for record in run_slots(scenario, script.algorithm(), NO_INTERFERENCE, backend):
                moves += [move for move in record.decisions if isinstance(move, Migrated)]
                run.add(record)
                observer.slot(record)
        arrivals = backend.finish()
        measured = [move.outcome.measured for move in moves if move.outcome.measured]
        downloads = [backend.findings[key] for key in ("download", "cold_download")]
        lost = [move.lost for move in measured]
        png = draw_timeline(backend.began, arrivals, downloads, backend.spans, lost)
        run.add_figure("timeline", png, _CAPTION)
        for download in downloads:
            del download["timeline"]
        cold = {"vnf": moves[-1].vnf, "lost": lost[-1], "gap_ms": measured[-1].gap_ms}
        run.extra["demo"] = backend.findings | {"gap_ms": _gaps(measured[:-1]), "cold": cold}
    return run.results


def _gaps(moves: Sequence[MoveMeasurement]) -> dict[str, float]:
    gaps = [move.gap_ms for move in moves]
    return {"median": statistics.median(gaps), "longest": max(gaps)}


def shortcomings(results: Results) -> list[str]:
    """Where the live moves fell short of losing nothing."""
    demo: dict[str, Any] = results["demo"]
    stream, download = demo["stream"], demo["download"]
    found = [
        f"{count} packets {harm}"
        for harm in ("lost", "duplicated", "reordered")
        if (count := stream["forward"][harm] + stream["replies"][harm])
    ]
    if stream["remapped"]:
        found.append(f"{stream['remapped']} NAT mappings changed")
    elif not stream["flows_checked"]:
        found.append("no NAT mapping could be checked")
    if download["outcome"] != "complete" or download["sha256_sent"] != download["sha256_received"]:
        found.append("the download did not arrive whole")
    return found + [f"a move failed: {move['failure']}" for move in results["failed_migrations"]]
