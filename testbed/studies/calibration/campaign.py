"""A whole calibration: the plan's runs, again where one was spoiled, and then the fit."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from controller.model.errors import OlaiaError
from testbed.catalog.ids_rules import rules_label
from testbed.common.console import Printer
from testbed.emulator.slice.options import EmulationOptions
from testbed.emulator.vnfs.rule_check import load_rules
from testbed.run.results.machine import this_platform
from testbed.studies.calibration.measure.chaining import measure_chains
from testbed.studies.calibration.measure.crowding import measure_crowd
from testbed.studies.calibration.measure.plan import (
    CalibrationRun,
    CrowdRun,
    expected_seconds,
    make_plan,
)
from testbed.studies.calibration.measure.rig import Rig, open_rig
from testbed.studies.calibration.measure.settings import Settings
from testbed.studies.calibration.refit import refit
from testbed.studies.calibration.runs import CalibrationRuns, Rows
from testbed.studies.sweep.engine import Listener
from testbed.studies.sweep.pool import LocalCores
from testbed.studies.sweep.store import Store

CALIBRATION_FILE, REPORT_FILE = "calibration.json", "report.html"
_ATTEMPTS = 3
# Spoiled runs are redone until the later of these; the first keeps the default within 5 minutes.
_REDO_SECONDS, _REDO_FACTOR = 275.0, 1.3
_FEWEST_DONE = 0.75  # of the plan; with less, redoing goes on whatever the time


class _Lines(Listener):
    """A line for each run, and no bar: redrawing one would disturb the measurement."""

    def __init__(self, terminal: Printer) -> None:
        self._terminal = terminal

    def note(self, message: str) -> None:
        self._terminal.say(message)


def calibrate(
    settings: Settings,
    options: EmulationOptions,
    capture: Sequence[bytes],
    store: Store,
    terminal: Printer,
) -> dict[str, Any]:
    """Measure what the folder still lacks, save the fit there, and return its document."""
    started, folder, plan = time.monotonic(), store.path, make_plan(settings)
    seconds = {run.name: expected_seconds(run, settings) for run in plan}

    def measure(run: CalibrationRun, name: str) -> Rows:
        rig.running.check()
        if isinstance(run, CrowdRun):
            return measure_crowd(rig, run, name, capture)
        return measure_chains(rig, run, name)

    runs = CalibrationRuns(plan, measure, store, _Lines(terminal))
    runs.take_stock()
    planned_s = sum(seconds[name] for name in runs.missing)
    if runs.results:
        terminal.say(f"Resuming {folder}: {len(runs.results)} of {len(plan)} runs are done.")
    terminal.say(
        f"{len(runs.missing)} runs to measure, in about {max(1, round(planned_s / 60))} min."
    )
    deadline = started + max(_REDO_SECONDS, _REDO_FACTOR * planned_s)

    def too_few() -> bool:
        return len(runs.results) < _FEWEST_DONE * len(plan)

    def has_time(name: str) -> bool:
        return time.monotonic() + seconds[name] < deadline or too_few()

    with open_rig(settings, options, folder / "logs", terminal.say) as rig:
        if "snort" in settings.kinds and rig.running.images.ids_note:
            terminal.say(rig.running.images.ids_note)
        platform = _platform(rig)
        runs.run(LocalCores(1), _ATTEMPTS, has_time)
    missing = runs.missing
    if too_few():
        raise OlaiaError(
            f"{len(missing)} of {len(plan)} runs were discarded each time, which leaves too few "
            f"to fit; {runs.samples_path} has the reasons. If the machine is never quiet, "
            f"see --busy-machine"
        )
    result = refit(
        [runs.samples_path],
        runs.chains_path if runs.chains else None,
        platform=platform,
    )
    result.document["protocol"] = {
        **asdict(settings),
        "rules": rules_label(settings.rules),
        "skipped_rules": len(load_rules(settings.rules, options.skip_bad_rules).skipped),
        "planned_runs": len(plan),
        "missing_runs": len(missing),
    }
    if missing:
        text = (
            f"{len(missing)} of {len(plan)} planned runs were spoiled each time, and are missing."
        )
        result.document["verdicts"]["missing-runs"] = text
        result.document["cautions"].append(text)
    if settings.busy_machine:
        result.document["cautions"].append(
            "Measured with --busy-machine: other work on the machine may count as interference."
        )
    result.save(folder / CALIBRATION_FILE, folder / REPORT_FILE)
    if result.fit.refused:
        raise OlaiaError(f"no fit: {result.fit.refused}; {folder / REPORT_FILE} lists the discards")
    store.close_for_good()
    return result.document


def _platform(rig: Rig) -> dict[str, Any]:
    return {
        **this_platform(),
        **rig.running.describe(),
        "overcommit": rig.settings.overcommit,
        "rules": rules_label(rig.settings.rules) if "snort" in rig.settings.kinds else None,
        "frame_bytes": None if rig.settings.pcap else rig.settings.packet_size,
        "server_cores": round(rig.crowd_cores * rig.profile.slowness, 3),
        "server_mem_mib": rig.server_bytes >> 20,
    }
