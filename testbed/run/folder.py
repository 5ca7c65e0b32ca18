"""A run's folder, fed slot by slot and saved however the run ends."""

import platform
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from importlib import metadata
from pathlib import Path
from types import TracebackType
from typing import Any

from controller.engine.records import SlotRecord
from controller.model.errors import OlaiaError
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from testbed.common.files import make_folder, open_atomic, write_atomic
from testbed.run.page.live import LiveView
from testbed.run.page.report import write_report
from testbed.run.results.decisions import decision_line
from testbed.run.results.incidents import alert_rows
from testbed.run.results.machine import this_platform
from testbed.run.results.samples import write_samples
from testbed.run.results.saved import write_results, write_tables
from testbed.run.results.schema import FORMAT, FigureRow, Results, VnfReport
from testbed.run.results.tables import build_tables
from testbed.run.results.traffic import NetworkDrop, drop_rows, traffic_rows
from testbed.scenario.file.reader import dump_scenario

_UNFINISHED = "it is still running, or was killed"
_QUICK_SAVE_SECONDS = 0.25


@dataclass
class RunFolder:
    """Use it in a `with`, and `add` each slot; afterwards `results` is results.json's content.

    Set `platform`, `samples`, `vnf_reports` and `network_drops` to the emulator's own objects,
    which are read at each save. `extra` holds further top-level keys.
    Without a `path`, nothing is written.
    """

    path: Path | None
    scenario: Scenario
    algorithm: str
    interference: Interference
    seed: int
    emulated: bool
    report: bool = True
    live: LiveView | None = None
    warnings: Sequence[str] = ()
    platform: Mapping[str, Any] = field(default_factory=dict)
    samples: Sequence[Mapping[str, Any]] = ()
    vnf_reports: Sequence[VnfReport] = ()
    network_drops: Sequence[NetworkDrop] = ()
    extra: dict[str, Any] = field(default_factory=dict)
    results: Results = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        # Rows are derived at each save, so that an interrupt cannot leave half a slot in them.
        self._records: list[SlotRecord] = []
        self._figures: list[FigureRow] = []
        self._messages: list[str] = []
        self._next_checkpoint = 0.0

    def __enter__(self) -> "RunFolder":
        if self.path:
            resolved = replace(self.scenario, interference=self.interference)
            make_folder(self.path / "logs")
            write_atomic(self.path / "scenario.yaml", dump_scenario(resolved))
        self._checkpoint()
        return self

    def add(self, record: SlotRecord) -> None:
        self._records.append(record)
        self._checkpoint()

    def log(self, message: str) -> None:
        self._messages.append(f"{time.strftime('%H:%M:%S')}  {message}")

    def add_figure(self, name: str, png: bytes, caption: str) -> None:
        """Save <name>.png, and show it near the top of the report."""
        assert self.path is not None
        write_atomic(self.path / f"{name}.png", png)
        self._figures.append({"file": f"{name}.png", "caption": caption})

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is not None:
            interrupted = isinstance(error, KeyboardInterrupt)
            with suppress(OlaiaError):  # the first error is the one to tell
                self._finish("interrupted" if interrupted else str(error) or repr(error))
            return
        try:
            self._finish(None)
        except KeyboardInterrupt:
            self._finish(None)  # every slot is done, so save them before leaving
            raise

    def _checkpoint(self) -> None:
        """Keep an emulation's slots safe from kill -9; once saving is slow, in 5% of the time."""
        if not self.emulated or time.monotonic() < self._next_checkpoint:
            return
        started = time.monotonic()
        self._save(_UNFINISHED, running=True)
        spent = time.monotonic() - started
        if spent > _QUICK_SAVE_SECONDS and len(self.results["request_slots"]) > 5000:
            self._next_checkpoint = started + 20 * spent

    def _finish(self, stopped_by: str | None) -> None:
        self._save(stopped_by, running=False)
        if self.report and self.path:
            write_report(self.path, self.results)

    def _save(self, stopped_by: str | None, *, running: bool) -> None:
        tables = build_tables(self.scenario, self.interference, self._records)
        self.results = {
            "format": FORMAT,
            "mode": "emulated" if self.emulated else "simulated",
            "scenario": self.scenario.name,
            "algorithm": self.algorithm,
            "seed": self.seed,
            "complete": stopped_by is None,
            "stopped_by": stopped_by,
            "planned_slots": self.scenario.slots,
            "path_loss": self.scenario.path_loss,
            "interference": asdict(self.interference),
            "warnings": list(self.warnings),
            "notes": list(self.scenario.notes),
            "platform": _base_platform() | dict(self.platform),
            "figures": list(self._figures),
            **tables,
            "alerts": alert_rows(self.vnf_reports),
            "vnf_reports": list(self.vnf_reports),
            "request_traffic": traffic_rows(
                self.scenario, tables["request_slots"] if self.emulated else ()
            ),
            "drops": drop_rows(self.vnf_reports, self.network_drops),
            **self.extra,
        }
        if self.path:
            self._write(self.path, stopped_by)
        if self.live:
            self.live.publish(self.results, running=running)

    def _write(self, folder: Path, stopped_by: str | None) -> None:
        write_results(folder, self.results)
        if self.emulated:
            write_samples(folder / "samples.csv", self.samples)
        write_tables(folder, self.results)
        with open_atomic(folder / "logs" / "run.log") as log:
            log.writelines(f"{line}\n" for line in (*self.warnings, *self._messages))
            log.writelines(f"{decision_line(row)}\n" for row in self.results["decisions"])
            log.write(f"incomplete: {stopped_by}\n" if stopped_by else "complete\n")


def _base_platform() -> dict[str, Any]:
    try:
        version = metadata.version("olaia-testbed")
    except metadata.PackageNotFoundError:
        version = "not installed"
    return {
        "olaia": version,
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "machine": this_platform()["machine"],
        "datapath": None,
        "ids_engine": None,
        "scaling": None,
        "work": None,
    }
