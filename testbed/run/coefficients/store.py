"""Calibration files, this machine's latest one, and the choice of coefficients for a run."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError
from controller.model.interference import Interference, Knee, Provenance
from controller.model.messages import quoted
from controller.model.scenario import Scenario
from testbed.common.files import write_atomic
from testbed.common.invocation import olaia_command
from testbed.common.text import read_text
from testbed.run.coefficients.conditions import emulation_differences, rule_differences
from testbed.run.options import Curve
from testbed.run.results.machine import this_platform
from testbed.run.results.work import synthetic_label, synthetic_warning, work_of

FORMAT = 1
# The keys of a calibration's platform against which a run is checked.
_CONDITIONS = (
    "machine",
    "kernel",
    "overcommit",
    "rules",
    "frame_bytes",
    "ids_engine",
    "datapath",
    "work",
    "cpu_sharing",
)


@dataclass(frozen=True)
class Calibration:
    """What a run needs of a calibration file."""

    linear: Interference
    knee: Knee | None
    platform: Mapping[str, Any]
    overcommit: float | None
    cautions: tuple[str, ...]

    @property
    def provenance(self) -> Provenance:
        """What a saved scenario keeps of this, so that a run of it is warned alike."""
        known = {**self.platform, "work": work_of(self.platform)}
        return Provenance(
            self.cautions, tuple((k, str(known[k])) for k in _CONDITIONS if known.get(k))
        )

    def emulation_warnings(self, scenario: Scenario, platform: Mapping[str, Any]) -> list[str]:
        """Those that must wait for the emulator's `platform`."""
        differences = emulation_differences(self.platform, scenario, platform)
        return [f"{self.linear.origin}: {difference}" for difference in differences]


@dataclass(frozen=True)
class Coefficients:
    """The coefficients for a run, warnings about them, and their file if they have one."""

    interference: Interference
    warnings: tuple[str, ...] = ()
    calibration: Calibration | None = None


def latest_path() -> Path:
    return Path(os.environ.get("OLAIA_STATE_DIR") or "/var/lib/olaia") / "calibration.json"


def write_calibration(path: Path, document: Mapping[str, Any], *, as_root: bool = False) -> None:
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    write_atomic(path, text, as_root=as_root)


def save_as_latest(document: Mapping[str, Any]) -> Path:
    """Make `document` this machine's calibration. Root writes it and every user reads it."""
    if document.get("refused"):
        raise OlaiaError(f"this calibration cannot be used: {document['refused']}")
    path = latest_path()
    try:
        for folder in reversed(path.parents):
            if not folder.exists():
                folder.mkdir()
                folder.chmod(0o755)
        write_calibration(path, document, as_root=True)
        path.chmod(0o644)
    except OSError as error:
        raise OlaiaError(f"{path}: cannot save the calibration: {error.strerror}") from error
    return path


def read_calibration(path: Path) -> Calibration:
    document = _read_object(path)
    if "format" in document and document["format"] not in (FORMAT, str(FORMAT)):
        raise InputError(
            f"{path}: format is {json.dumps(document['format'])}; this version reads {FORMAT}"
        )
    if document.get("refused"):
        raise InputError(f"{path} holds no usable coefficients: {document['refused']}")
    k0, k1, k2 = (_number(path, document, key) for key in ("k0", "k1", "k2"))
    platform = document.get("platform")
    if not isinstance(platform, dict):
        platform = {"machine": platform} if platform else {}
    if "run_id" in platform:  # the emulator measured it, and once had only the kernel's quotas
        platform.setdefault("cpu_sharing", "quotas")
    cautions = document.get("cautions")
    cautions = list(map(str, cautions)) if isinstance(cautions, list) else []
    if label := synthetic_work(document):
        cautions.insert(0, synthetic_warning(label))
    # Coefficients that come with no trace of a measurement were typed.
    measured = platform.get("machine") or document.get("samples") or document.get("intervals")
    return Calibration(
        linear=Interference(
            k0, k1, k2, label="measured" if measured else "assumed", origin=str(path)
        ),
        knee=_knee(path, document.get("knee")),
        platform=platform,
        overcommit=(
            None
            if platform.get("overcommit") is None
            else _number(path, platform, "overcommit", "platform.")
        ),
        cautions=tuple(cautions),
    )


def synthetic_work(document: Mapping[str, Any]) -> str:
    """The label of a calibration with synthetic work in any of its samples; else empty."""
    platform, samples = document.get("platform"), document.get("samples")
    works = samples.get("work") if isinstance(samples, dict) else None
    works = list(map(str, works)) if isinstance(works, list) else []
    return synthetic_label([*works, work_of(platform) if isinstance(platform, dict) else None])


def choose_coefficients(
    flag: str | None,
    scenario: Scenario,
    *,
    overcommit: float | None = None,
    curve: Curve | None = None,
) -> Coefficients:
    """The coefficients for a run.

    The first of these wins: the file that `flag` names, the scenario's own, this machine's latest
    calibration (unless `flag` is "none"), the assumed defaults. `overcommit` is the run's ratio,
    or None if it has none. Without `curve`, a scenario keeps its own, and a file is linear.
    """
    if flag is not None and flag.lower() != "none":
        return _use(read_calibration(Path(flag).expanduser()), scenario, overcommit, curve)
    if scenario.interference is not None:
        own = _with_curve(scenario.interference, curve)
        if scenario.provenance is None:
            return Coefficients(own)
        saved = _saved_calibration(own, scenario.provenance)
        return _use(saved, scenario, overcommit, "knee" if own.knee else "linear")
    warnings = []
    if flag is None and os.path.lexists(latest_path()):
        try:
            latest = read_calibration(latest_path())
        except InputError as error:
            warnings.append(f"This machine's latest calibration is ignored: {error}")
        else:
            return _use(latest, scenario, overcommit, curve)
    return Coefficients(_with_curve(Interference(), curve), tuple(warnings))


def _saved_calibration(interference: Interference, provenance: Provenance) -> Calibration:
    platform = dict(provenance.conditions)
    try:
        overcommit = float(platform["overcommit"]) if "overcommit" in platform else None
    except ValueError:
        shown = quoted(platform["overcommit"])
        raise InputError(
            f"the scenario's measured_with.overcommit is {shown}, not a number"
        ) from None
    linear = replace(interference, knee=None)
    return Calibration(linear, interference.knee, platform, overcommit, provenance.cautions)


def _use(
    calibration: Calibration, scenario: Scenario, overcommit: float | None, curve: Curve | None
) -> Coefficients:
    interference = replace(calibration.linear, knee=calibration.knee if curve == "knee" else None)
    warnings = [*_platform_warnings(calibration.platform), *calibration.cautions]
    theirs = calibration.overcommit
    if overcommit is not None and theirs is not None and not math.isclose(overcommit, theirs):
        warnings.append(
            f"It was measured at overcommit {theirs:g}, and this run uses {overcommit:g}."
        )
    warnings += rule_differences(calibration.platform, scenario)
    named = tuple(f"{calibration.linear.origin}: {warning}" for warning in warnings)
    return Coefficients(_with_curve(interference, curve), named, calibration)


def _platform_warnings(theirs: Mapping[str, Any]) -> list[str]:
    ours = this_platform()
    differences = [
        f"{theirs[key]} (here: {value})"
        for key, value in ours.items()
        if theirs.get(key) and theirs[key] != value
    ]
    if differences:
        return [f"It was measured on another platform: {'; '.join(differences)}."]
    if not theirs.get("machine"):
        return ["It does not name its machine, so it may come from another platform."]
    return []


def _with_curve(interference: Interference, curve: Curve | None) -> Interference:
    if curve == "knee" and interference.knee is None:
        raise InputError(
            f"there is no knee model in {interference.origin}; "
            "name a calibration that has one with --calibration, or use the linear model"
        )
    return replace(interference, knee=None) if curve == "linear" else interference


def _read_object(path: Path) -> dict[str, Any]:
    if not os.path.lexists(path):
        raise InputError(f"{path}: no such file; `calibrate` and `fit` write a calibration.json")
    if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises on a closed folder
        raise InputError(f"{path} is a folder; name a file, such as {path / 'calibration.json'}")
    text = read_text(path)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        is_samples = "cpu_utilization" in text[:500]
        hint = f"; to fit samples, run `{olaia_command('fit', path)}` first" if is_samples else ""
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not JSON ({error.msg}){hint}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: too deeply nested or too large to be a calibration") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: a calibration is a JSON object with k0, k1 and k2")
    return document


def _knee(path: Path, section: object) -> Knee | None:
    if section is None:
        return None
    if not isinstance(section, dict):
        raise InputError(f"{path}: knee must be an object with onset and slope")
    section = {"mem_slope": 0.0, **section}
    knee = Knee(*(_number(path, section, key, "knee.") for key in ("onset", "slope", "mem_slope")))
    if knee.slope < 0:
        raise InputError(f"{path}: knee.slope is {knee.slope:g}; it cannot be negative")
    return knee


def _number(path: Path, section: Mapping[str, Any], key: str, prefix: str = "") -> float:
    if key not in section:
        raise InputError(f"{path}: {prefix}{key} is missing")
    value = section[key]
    # The bound also stops NaN and the infinities, which Python's parser lets through.
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        shown = json.dumps(value, ensure_ascii=False)[:40]
        raise InputError(f"{path}: {prefix}{key} must be a finite number, not {shown}")
    return float(value)
