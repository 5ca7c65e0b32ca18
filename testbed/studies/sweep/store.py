"""A sweep's folder, which takes only runs made with the settings that it began with."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError
from controller.model.interference import Interference
from testbed.common.files import (
    check_folder,
    claim_folder,
    make_folder,
    read_saved,
    remove,
    write_atomic,
)
from testbed.common.privileges import as_user

RUNS = "runs"  # the subfolder of a sweep that keeps a file for each run
ORIGIN = "the machine and user"  # a setting that a folder must have had from its start
_MANIFEST = "sweep.json"
_SCRATCH = ".scratch"
_FORMAT = 1


@dataclass
class Store:
    """An open folder, and the content of its sweep.json."""

    path: Path
    manifest: dict[str, Any]

    @property
    def scratch(self) -> Path:
        return self.path / _SCRATCH

    def release(self, setting: str) -> None:
        """Let a setting change again, since no run depends on it."""
        self.manifest["settings"].pop(setting, None)
        self.save()

    def require(self, settings: Mapping[str, Any]) -> None:
        """Add settings that were learned late. Raises InputError if one was different before."""
        _merge(self.path, self.manifest, settings)
        self.save()

    def section(self, name: str) -> dict[str, Any]:
        """What a study keeps about its runs across resumes. Call `save` after a change."""
        if not isinstance(self.manifest.get(name), dict):
            self.manifest[name] = {}
        return self.manifest[name]

    def note_start(self, name: str) -> None:
        """Keep the order in which runs were really made, across resumes."""
        self.manifest["order"] = [*(each for each in self.order if each != name), name]
        self.save()

    @property
    def order(self) -> list[str]:
        return self.manifest.get("order", [])

    def close_for_good(self) -> None:
        """Nothing resumes the folder afterwards."""
        remove(self.path / _MANIFEST)

    def save(self) -> None:
        write_atomic(self.path / _MANIFEST, json.dumps(self.manifest, indent=2) + "\n")


def coefficients_setting(interference: Interference) -> dict[str, Any]:
    """Where they came from may change."""
    return {key: value for key, value in asdict(interference).items() if key != "origin"}


def check_store(out: Path | None, settings: Mapping[str, Any]) -> None:
    """Refuse an --out that `open_store` would refuse, without making anything."""
    check_folder(out, resume=_is_used(out))
    if out is not None:
        _merged_manifest(out, settings)


def find_unfinished(stem: str, settings: Mapping[str, Any]) -> Path | None:
    """The newest folder under results/ that a sweep with these settings may resume."""
    for folder in sorted(Path("results").glob(f"{stem}-*"), reverse=True):
        with suppress(InputError):
            if _is_used(folder):
                check_store(folder, settings)
                return folder
    return None


@contextmanager
def open_store(out: Path | None, stem: str, settings: Mapping[str, Any]) -> Iterator[Store]:
    """`settings` are named as a message would name them. New ones join those already there."""
    with claim_folder(out, stem, resume=_is_used(out)) as folder:
        store = Store(folder, _merged_manifest(folder, settings))
        store.save()
        remove(store.scratch)  # left by kill -9
        make_folder(store.scratch)
        try:
            yield store
        finally:
            with suppress(OlaiaError):
                remove(store.scratch)
            _forget_if_empty(folder)


def _forget_if_empty(folder: Path) -> None:
    """A sweep that made nothing must not hold the next one to its settings."""
    with suppress(OSError), as_user():
        if all(path.is_dir() or path == folder / _MANIFEST for path in folder.rglob("*")):
            (folder / _MANIFEST).unlink()
            (folder / RUNS).rmdir()


def _is_used(folder: Path | None) -> bool:
    return folder is not None and os.path.lexists(folder / _MANIFEST)


def _merged_manifest(folder: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    if not _is_used(folder):
        return _merge(folder, {"format": _FORMAT, "settings": {}}, settings)
    manifest = _read_manifest(folder)
    origin = manifest["settings"].get(ORIGIN)
    same_command = manifest["settings"]["the command"] == settings["the command"]
    if same_command and settings.get(ORIGIN, origin) != origin:
        raise InputError(
            f"{folder} was not begun by you on this machine, so its runs are not taken for this "
            f"machine's; choose another --out"
        )
    return _merge(folder, manifest, settings)


def _merge(folder: Path, manifest: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    wanted = json.loads(json.dumps(dict(settings)))
    for key, value in wanted.items():
        if (known := manifest["settings"].get(key, value)) != value:
            raise InputError(
                f"{folder} holds runs with other settings: {key} was {_shown(known)} and is "
                f"now {_shown(value)}; remove it or choose another --out"
            )
    manifest["settings"] |= wanted
    return manifest


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    manifest = read_saved(path)
    if not (
        isinstance(manifest, dict)
        and manifest.get("format") == _FORMAT
        and isinstance(manifest.get("settings"), dict)
        and "the command" in manifest["settings"]
        and isinstance(manifest.get("order", []), list)
        and all(isinstance(name, str) for name in manifest.get("order", []))
    ):
        raise InputError(f"{path} is damaged or not olaia's; choose another --out")
    return manifest


def _shown(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
