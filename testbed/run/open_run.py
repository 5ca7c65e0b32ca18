"""One run: a scenario and an algorithm on a back end, into a run folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from controller.algorithms.choice import choose_algorithm
from controller.algorithms.registry import make_policy
from controller.engine.backend import Backend, Simulator
from controller.engine.loop import SlotLoop
from controller.engine.records import SlotRecord
from controller.model.scenario import Scenario
from testbed.common.files import temporary_folder
from testbed.emulator.findings import Findings
from testbed.run.folder import RunFolder
from testbed.run.page.live import LiveView
from testbed.run.plan import RunPlan, seeded_generators
from testbed.run.readiness.preflight import check_emulable
from testbed.run.results.tables import SERVER_ROWS

_REQUEST_ROWS = 50_000


class RunObserver:
    """Hears of a run as it goes. This one is silent."""

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def slot(self, record: SlotRecord) -> None:
        pass


class RecordingBackend(Backend, Protocol):
    """A back end that has more to tell than each slot's measurement."""

    def take_findings(self) -> Findings: ...


class _RecordingSimulator(Simulator):
    def take_findings(self) -> Findings:
        return Findings({})


@dataclass(frozen=True)
class OpenRun:
    """A run between two slots. `step` decides, serves and records the next one."""

    folder: RunFolder
    backend: RecordingBackend
    loop: SlotLoop
    step: Callable[[], SlotRecord]


@contextmanager
def open_run(
    plan: RunPlan,
    folder: Path | None,
    *,
    observer: RunObserver | None = None,
    live: LiveView | None = None,
    report: bool = True,
    detail: bool | None = None,
) -> Iterator[OpenRun]:
    """Fill `folder` with the slots that the block serves, whatever the ending.

    Without a folder nothing is kept on disk.
    `detail` asks for a row per request and slot; by default only a large simulation goes without.
    """
    observer = observer or RunObserver()
    scenario, emulation = plan.scenario, plan.emulation
    interference, calibration = plan.coefficients.interference, plan.coefficients.calibration
    emulated = emulation is not None
    if detail is None:
        detail = emulated or _is_small(scenario)
    run = RunFolder(
        folder,
        scenario,
        plan.algorithm_name,
        interference,
        seed=plan.seed,
        emulated=emulated,
        report=report,
        live=live,
        detail=detail,
        extra={"algorithm_arguments": choose_algorithm(plan.algorithm).recorded_arguments},
    )
    run.add_warnings(plan.coefficients.warnings)
    told: set[str] = set()

    def notify(message: str) -> None:
        told.add(message)
        run.log(message)
        observer.note(message)
        if live:
            live.show_status(message)

    def take_findings() -> Findings:
        findings = backend.take_findings()
        run.add_findings(findings)
        for note in findings.platform.get("notes", ()):
            if note not in told:
                notify(note)
        return findings

    with run, ExitStack() as stack:
        backend: RecordingBackend = _RecordingSimulator()
        # It runs after the emulator's exit, which brings the last VNF reports.
        stack.callback(lambda: run.add_findings(backend.take_findings()))
        if emulation is not None:
            from testbed.emulator.backend import open_emulator

            check_emulable(scenario, emulation)
            logs = folder or stack.enter_context(temporary_folder())
            backend = stack.enter_context(open_emulator(scenario, emulation, logs, notify))
        platform = take_findings().platform
        if emulated and calibration:
            for warning in calibration.emulation_warnings(scenario, platform):
                run.add_warnings([warning])
                observer.warn(warning)
        stack.enter_context(seeded_generators(plan.seed))
        loop = SlotLoop(scenario, interference, backend, detail=detail)
        policy = make_policy(plan.algorithm, loop.state)

        def step() -> SlotRecord:
            loop.begin_slot()
            policy.decide()
            record = loop.end_slot()
            take_findings()
            run.add(record)
            observer.slot(record)
            return record

        yield OpenRun(run, backend, loop, step)


def _is_small(scenario: Scenario) -> bool:
    request_rows = sum(
        max(0, min(request.duration, scenario.slots - request.arrival))
        for request in scenario.requests
    )
    server_rows = scenario.slots * len(scenario.slice.servers)
    return request_rows <= _REQUEST_ROWS and server_rows <= SERVER_ROWS
