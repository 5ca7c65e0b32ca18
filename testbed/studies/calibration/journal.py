"""A calibration's folder. Its tables say which runs are done, so that it can resume."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from testbed.catalog.ids_rules import rules_label
from testbed.common.files import check_folder, read_saved, write_atomic
from testbed.run.results.machine import this_platform
from testbed.run.results.samples import Sample, read_samples, write_samples
from testbed.studies.calibration.fit.chains import Chain, read_chains, write_chains
from testbed.studies.calibration.measure.settings import Settings

STEM = "calibration"
_UNFINISHED = "unfinished.json"  # holds the conditions, until the fit is saved
_ATTEMPT = "-try"


def _conditions(settings: Settings) -> dict[str, Any]:
    conditions = {**asdict(settings), "rules": rules_label(settings.rules), **this_platform()}
    return dict(json.loads(json.dumps(conditions)))


def _unfinished(folder: Path) -> Mapping[str, Any] | None:
    return read_saved(folder / _UNFINISHED)


def folder_to_resume(out: Path | None, settings: Settings) -> Path | None:
    """`out` if it is unfinished; without it, the newest under results/ with these settings."""
    ours = _conditions(settings)
    if out is None:
        folders = sorted(Path("results").glob(f"{STEM}-*"), reverse=True)
        return next((folder for folder in folders if _unfinished(folder) == ours), None)
    theirs = _unfinished(out)
    if theirs is None:
        check_folder(out)
        return None
    if changed := [key for key, value in ours.items() if theirs.get(key) != value]:
        changes = "; ".join(
            f"{key.replace('_', '-')} was {json.dumps(theirs.get(key))}, "
            f"and is {json.dumps(ours[key])}"
            for key in changed
        )
        raise InputError(
            f"{out} holds an unfinished calibration under other conditions ({changes}); "
            "repeat its flags, or choose another --out"
        )
    return out


class Journal:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self.samples_path, self.chains_path = folder / "samples.csv", folder / "chains.csv"
        self.samples = read_samples(self.samples_path) if self.samples_path.exists() else []
        self.chains = read_chains(self.chains_path) if self.chains_path.exists() else []
        self._marker = folder / _UNFINISHED
        write_atomic(self._marker, json.dumps(_conditions(settings), indent=2) + "\n")

    def _attempts(self, run: str) -> list[Sample | Chain]:
        rows: list[Sample | Chain] = [*self.samples, *self.chains]
        return [row for row in rows if row.run.partition(_ATTEMPT)[0] == run]

    def is_done(self, run: str) -> bool:
        return any(not row.discarded for row in self._attempts(run))

    def next_attempt(self, run: str) -> str:
        """The name for its rows."""
        earlier = len({row.run for row in self._attempts(run)})
        return f"{run}{_ATTEMPT}{earlier + 1}" if earlier else run

    def add_samples(self, samples: Sequence[Sample]) -> None:
        self.samples += samples
        write_samples(self.samples_path, self.samples)

    def add_chains(self, chains: Sequence[Chain]) -> None:
        self.chains += chains
        write_chains(self.chains_path, self.chains)

    def finish(self) -> None:
        self._marker.unlink()
