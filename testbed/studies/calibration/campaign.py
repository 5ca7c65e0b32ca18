"""A whole calibration: the plan's runs, again where one was spoiled, and then the fit."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from controller.model.errors import OlaiaError
from testbed.catalog.ids_rules import rules_label
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.results.machine import this_platform
from testbed.studies.calibration.journal import Journal
from testbed.studies.calibration.measure.chaining import measure_chains
from testbed.studies.calibration.measure.crowding import measure_crowd
from testbed.studies.calibration.measure.plan import CrowdRun, Run, expected_seconds, make_plan
from testbed.studies.calibration.measure.rig import Rig, open_rig
from testbed.studies.calibration.measure.settings import Settings
from testbed.studies.calibration.refit import refit

CALIBRATION_FILE, REPORT_FILE = "calibration.json", "report.html"
_ATTEMPTS = 3
# Spoiled runs are redone until the later of these; the first keeps the default within 5 minutes.
_REDO_SECONDS, _REDO_FACTOR = 275.0, 1.3
_FEWEST_DONE = 0.75  # of the plan; with less, redoing goes on whatever the time

Say = Callable[[str], None]


def calibrate(
    settings: Settings, options: EmulationOptions, capture: Sequence[bytes], folder: Path, say: Say
) -> dict[str, Any]:
    """Measure what `folder` still lacks, save the fit there, and return its document."""
    started = time.monotonic()
    journal, plan = Journal(folder, settings), make_plan(settings)
    due = [run for run in plan if not journal.is_done(run.name)]
    planned_s = sum(expected_seconds(run, settings) for run in due)
    if len(due) < len(plan):
        say(f"Resuming {folder}: {len(plan) - len(due)} of {len(plan)} runs are done.")
    say(f"{len(due)} runs to measure, in about {max(1, round(planned_s / 60))} min.")
    deadline = started + max(_REDO_SECONDS, _REDO_FACTOR * planned_s)

    def count_done() -> int:
        return sum(journal.is_done(run.name) for run in plan)

    def too_few() -> bool:
        return count_done() < _FEWEST_DONE * len(plan)

    with open_rig(settings, options, folder / "logs", say) as rig:
        if "snort" in settings.kinds and rig.running.images.ids_note:
            say(rig.running.images.ids_note)
        platform = _platform(rig)

        def attempt(run: Run) -> bool:
            rig.running.check()
            outcome = _measure(rig, run, journal, capture)
            say(f"{count_done():>3}/{len(plan)}  {outcome}")
            return journal.is_done(run.name)

        def has_time(run: Run) -> bool:
            in_time = time.monotonic() + expected_seconds(run, settings) < deadline
            return in_time or too_few()

        missing = work_through(due, attempt, has_time)
    if too_few():
        raise OlaiaError(
            f"{len(missing)} of {len(plan)} runs were discarded each time, which leaves too few "
            f"to fit; {journal.samples_path} has the reasons. If the machine is never quiet, "
            f"see --busy-machine"
        )
    result = refit(
        [journal.samples_path],
        journal.chains_path if journal.chains else None,
        platform=platform,
    )
    result.document["protocol"] = {
        **asdict(settings),
        "rules": rules_label(settings.rules),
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
    journal.finish()
    return result.document


def work_through(
    runs: Sequence[Run], attempt: Callable[[Run], bool], has_time: Callable[[Run], bool]
) -> list[Run]:
    """Returns the runs that never succeeded. A disturbance lasts, so a redo waits for its turn."""
    failed = [run for run in runs if not attempt(run)]
    for _ in range(_ATTEMPTS - 1):
        failed = [run for run in failed if not (has_time(run) and attempt(run))]
    return failed


def _measure(rig: Rig, run: Run, journal: Journal, capture: Sequence[bytes]) -> str:
    """Saves the run, and describes it."""
    name = journal.next_attempt(run.name)
    if isinstance(run, CrowdRun):
        samples = measure_crowd(rig, run, name, capture)
        journal.add_samples(samples)
        cpu, mem = samples[-1].cpu_utilization, samples[-1].mem_utilization
        kinds = "+".join(sorted({tenant.kind for tenant in run.tenants}))
        what = f"{len(run.tenants)} VNFs, CPU {cpu:.2f}, memory {mem:.2f}, {kinds}"
        alphas = [sample.alpha for sample in samples if sample.vnfs != 1 and not sample.discarded]
        if not alphas:
            return f"{what}: discarded, since {samples[0].discarded}"
        return f"{what}: measured α {fmean(alphas):.3f}"
    chains = measure_chains(rig, run, name)
    journal.add_chains(chains)
    what = f"chains of {' and '.join(str(len(chain.hops)) for chain in chains)} VNFs"
    if chains[0].discarded:
        return f"{what}: discarded, since {chains[0].discarded}"
    return f"{what}: delivered {' and '.join(f'{chain.delivered:.3f}' for chain in chains)}"


def _platform(rig: Rig) -> dict[str, Any]:
    return {
        **this_platform(),
        **rig.running.describe(),
        "overcommit": rig.settings.overcommit,
        "rules": rules_label(rig.settings.rules) if "snort" in rig.settings.kinds else None,
        "frame_bytes": None if rig.settings.pcap else rig.settings.packet_size,
        "server_cores": rig.crowd_cores,
        "server_mem_mib": rig.server_bytes >> 20,
    }
