"""One run: a scenario and an algorithm on a back end, into a run folder."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from controller.engine.backend import Backend, Simulator
from controller.engine.records import SlotRecord
from controller.engine.view import Algorithm
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from controller.run import run_slots
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.coefficients.store import Calibration
from testbed.run.folder import RunFolder
from testbed.run.page.live import LiveView
from testbed.run.results.schema import Results
from testbed.run.results.tables import SERVER_ROWS

_REQUEST_ROWS = 50_000


class Observer:
    """Hears of a run as it goes. This one is silent."""

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass

    def slot(self, record: SlotRecord) -> None:
        pass


def run_experiment(
    scenario: Scenario,
    algorithm: str | type[Algorithm],
    interference: Interference,
    folder: Path,
    *,
    seed: int,
    emulation: EmulationOptions | None = None,
    warnings: Sequence[str] = (),
    calibration: Calibration | None = None,
    observer: Observer | None = None,
    live: LiveView | None = None,
    report: bool = True,
    detail: bool | None = None,
) -> Results:
    """Fill `folder`, whatever the ending, and return the content of its results.json.

    Without `emulation` the run is simulated. `detail` asks for a row per request and slot; by
    default only a large simulation goes without. `calibration` is where `interference` comes from;
    an emulation warns of how it differs from that.
    """
    observer = observer or Observer()
    emulated = emulation is not None
    if detail is None:
        detail = emulated or _is_small(scenario)
    folder.mkdir(parents=True, exist_ok=True)
    run = RunFolder(
        folder,
        scenario,
        algorithm if isinstance(algorithm, str) else algorithm.__name__,
        interference,
        seed=seed,
        emulated=emulated,
        report=report,
        live=live,
        warnings=warnings,
    )
    told: set[str] = set()

    def notify(message: str) -> None:
        told.add(message)
        run.log(message)
        observer.note(message)
        if live:
            live.show_status(message)

    def tell_new_notes() -> None:
        run.platform = getattr(backend, "platform", {})
        run.samples = getattr(backend, "samples", ())
        run.vnf_reports = getattr(backend, "vnf_reports", ())
        for note in run.platform.get("notes", ()):
            if note not in told:
                notify(note)

    with run, ExitStack() as stack:
        backend: Backend
        if emulation is None:
            backend = Simulator()
        else:
            from testbed.emulator.backend import open_emulator

            backend = stack.enter_context(open_emulator(scenario, emulation, folder, notify))
        tell_new_notes()
        if emulated and calibration:
            for warning in calibration.emulation_warnings(scenario, run.platform):
                run.warnings = [*run.warnings, warning]
                observer.warn(warning)
        for record in run_slots(scenario, algorithm, interference, backend, detail=detail):
            tell_new_notes()
            run.add(record)
            observer.slot(record)
    return run.results


def _is_small(scenario: Scenario) -> bool:
    request_rows = sum(
        max(0, min(request.duration, scenario.slots - request.arrival))
        for request in scenario.requests
    )
    server_rows = scenario.slots * len(scenario.slice.servers)
    return request_rows <= _REQUEST_ROWS and server_rows <= SERVER_ROWS
