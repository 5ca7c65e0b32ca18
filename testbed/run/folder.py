"""A run's folder: each slot goes into its journal, and its files are made from that."""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from types import TracebackType
from typing import Any

from controller.engine.records import SlotRecord
from controller.model.errors import OlaiaError
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from testbed.common.files import make_folder, remove, write_atomic
from testbed.emulator.findings import Findings
from testbed.run.journal import JOURNAL, Journal
from testbed.run.page.live import LiveView
from testbed.run.page.report import write_report
from testbed.run.results.machine import base_platform
from testbed.run.results.metrics import build_results
from testbed.run.results.saved import write_files
from testbed.run.results.schema import FORMAT, UNFINISHED, Results
from testbed.run.results.tables import Tabulator
from testbed.scenario.file.reader import dump_scenario

# The files are refreshed when the run has grown by a tenth, which costs the same for each slot.
_REFRESH_PARTS = 10


@dataclass
class RunFolder:
    """Use it in a `with`, and `add` each slot; afterwards `results` is results.json's content.

    `extra` holds further top-level keys. `detail` says whether the records have their servers.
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
    detail: bool = True
    extra: dict[str, Any] = field(default_factory=dict)
    results: Results = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._tabulator = Tabulator(self.scenario, self.interference, self.detail)
        self._base_platform = base_platform()
        self._findings = Findings({})
        self._slots = self._next_refresh = 0
        self._journal = Journal()
        self._journal.append({"values": self._heading()})
        self._journal.append(self._tabulator.first_entry())

    def _heading(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "mode": "emulated" if self.emulated else "simulated",
            "scenario": self.scenario.name,
            "algorithm": self.algorithm,
            "seed": self.seed,
            "complete": False,
            "stopped_by": UNFINISHED,
            "planned_slots": self.scenario.slots,
            "path_loss": self.scenario.path_loss,
            "interference": asdict(self.interference),
            "notes": list(self.scenario.notes),
            "platform": self._base_platform,
            **self.extra,
        }

    def __enter__(self) -> "RunFolder":
        if self.path:
            resolved = replace(self.scenario, interference=self.interference)
            make_folder(self.path / "logs")
            write_atomic(self.path / "scenario.yaml", dump_scenario(resolved))
            if self.emulated:
                self._journal.open(self.path)
        self._checkpoint()
        return self

    def add(self, record: SlotRecord) -> None:
        """Add the slot's findings first, so that its drops are told from earlier ones."""
        self._journal.append(self._tabulator.entry(record, self._findings.network_drops))
        self._slots += 1
        self._checkpoint()

    def add_findings(self, findings: Findings) -> None:
        values: dict[str, Any] = {}
        if findings.platform != self._findings.platform:
            values["platform"] = self._base_platform | dict(findings.platform)
        if findings.network_drops != self._findings.network_drops:
            values["network_drops"] = findings.network_drops
        rows = {
            "samples": list(map(dict, findings.samples)),
            "vnf_reports": [*findings.vnf_reports],
        }
        self._journal.append({"values": values, "rows": rows})
        self._findings = findings

    def add_warnings(self, warnings: Sequence[str]) -> None:
        self._journal.append({"rows": {"warnings": list(warnings)}})

    def log(self, message: str) -> None:
        self._journal.append({"rows": {"log": [f"{time.strftime('%H:%M:%S')}  {message}"]}})

    def add_figure(self, name: str, png: bytes, caption: str) -> None:
        """Save <name>.png, and show it near the top of the report."""
        assert self.path is not None
        write_atomic(self.path / f"{name}.png", png)
        self._journal.append({"rows": {"figures": [{"file": f"{name}.png", "caption": caption}]}})

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        with closing(self._journal):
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
        """Keep an emulation's slots safe from kill -9, and show them to those who watch."""
        if not self.emulated:
            return
        self._journal.flush()
        entries, count = self._journal.entries, len(self._journal.entries)
        if self.path and self._slots >= self._next_refresh:
            self._next_refresh = self._slots + self._slots // _REFRESH_PARTS
            write_files(self.path, entries)
        if self.live:
            self.live.offer(lambda: build_results(entries[:count]))

    def _finish(self, stopped_by: str | None) -> None:
        ending = {"complete": stopped_by is None, "stopped_by": stopped_by, **self.extra}
        self._journal.append({"values": ending})
        if self.path:
            self.results = write_files(self.path, self._journal.entries)
            remove(self.path / JOURNAL)
        else:
            self.results = build_results(self._journal.entries)
        if self.live:
            self.live.publish(self.results, running=False)
        if self.report and self.path:
            write_report(self.path, self.results)
