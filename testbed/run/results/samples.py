"""One measurement of one VNF's α, and the CSV file that keeps such measurements."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from testbed.common.csv_table import Row, read_rows
from testbed.common.files import write_csv
from testbed.run.results.machine import this_platform


@dataclass(frozen=True, slots=True)
class Sample:
    """The fields are the file's columns. Only the first three are required."""

    cpu_utilization: float  # the server's demand ÷ its capacity
    mem_utilization: float
    alpha: float  # throughput ÷ the same VNF's throughput alone; noise can push it above 1
    kind: str = ""
    run: str = ""  # samples that share it are not independent of each other
    vnfs: int | None = None  # VNFs on the server, this one included
    vnf: str = ""  # tells apart a run's VNFs of one kind
    second: float | None = None
    throughput_pps: float | None = None
    cpu_cores: float | None = None  # what the VNF really used
    mem_mib: float | None = None
    overcommit: float | None = None
    discarded: str = ""  # why the fit must leave this sample out
    machine: str = ""
    # The two factors of α, each crowded ÷ alone.
    cpu_share: float | None = None  # the VNF's CPU time
    efficiency: float | None = None  # its packets per CPU second
    offered_pps: float | None = None
    planned_use: float | None = None  # the share of its declared CPU that the VNF used alone
    work: str = ""  # "own", or the kind of synthetic work: paced, fixed, trimmed
    rules: str = ""  # "light", "full", or a file's name and digest; empty where no IDS ran
    frame_bytes: int | None = None
    ids_engine: str = ""


COLUMNS = tuple(field.name for field in fields(Sample))
REQUIRED_COLUMNS = COLUMNS[:3]
# What α depends on besides the load, with each column's name in a sentence.
CONDITIONS = {
    "work": "kinds of work",
    "rules": "IDS rules",
    "frame_bytes": "frame sizes",
    "ids_engine": "IDS engines",
}
# Leaves room for noise and for oversold servers, and still catches a percentage without its sign.
LARGEST_RATIO = 2.0
_GROUPING_COLUMNS = ("discarded", "run", "kind", "vnfs")  # without one, the fit is another
_SUMMARY_LABELS = ("total", "sum", "average", "mean")


def read_samples(path: Path, notes: list[str] | None = None) -> list[Sample]:
    """Columns and lines that are passed over are named in `notes`."""
    incidental = [column for column in COLUMNS[3:] if column not in _GROUPING_COLUMNS]
    rows = read_rows(path, REQUIRED_COLUMNS, _GROUPING_COLUMNS, incidental, notes)
    return [_sample(row) for row in rows]


def discard_reason(row: Row) -> str:
    """Empty for a row that counts, also where a user filled the column with yes and no."""
    kept = row.is_blank("discarded") or row.text("discarded").lower() in ("0", "no", "false")
    return "" if kept else row.text("discarded")


def measured_ratio(row: Row, column: str) -> float:
    """A discarded row may lack the value, or hold a wild one."""
    if not discard_reason(row):
        return row.ratio(column, LARGEST_RATIO)
    try:
        return row.number(column, may_be_thousands=False)
    except InputError:
        return math.nan


def _optional_ratio(row: Row, column: str) -> float | None:
    """It has no upper bound: one factor may be large where the other is small."""
    return None if row.is_blank(column) else row.number(column, may_be_thousands=False)


def _sample(row: Row) -> Sample:
    for column in ("kind", "run"):
        if row.text(column).lower() in _SUMMARY_LABELS:
            raise row.error(
                column, f"{row.text(column)!r} marks a summary, not a sample; remove it"
            )
    return Sample(
        cpu_utilization=measured_ratio(row, "cpu_utilization"),
        mem_utilization=measured_ratio(row, "mem_utilization"),
        alpha=measured_ratio(row, "alpha"),
        kind=unicodedata.normalize("NFKC", row.text("kind")).lower().removesuffix("."),
        run=row.text("run"),
        vnfs=None if row.is_blank("vnfs") else row.count("vnfs"),
        vnf=row.text("vnf"),
        second=row.optional_number("second"),
        throughput_pps=row.optional_number("throughput_pps"),
        cpu_cores=row.optional_number("cpu_cores"),
        mem_mib=row.optional_number("mem_mib"),
        overcommit=row.optional_number("overcommit"),
        discarded=discard_reason(row),
        machine=row.text("machine"),
        cpu_share=_optional_ratio(row, "cpu_share"),
        efficiency=_optional_ratio(row, "efficiency"),
        offered_pps=row.optional_number("offered_pps"),
        planned_use=_optional_ratio(row, "planned_use"),
        work=row.text("work").lower(),
        rules=row.text("rules"),
        frame_bytes=None if row.is_blank("frame_bytes") else row.count("frame_bytes"),
        ids_engine=row.text("ids_engine"),
    )


def write_samples(path: Path, samples: Iterable[Sample | Mapping[str, Any]]) -> None:
    """Replace `path` with these samples. One that names no machine was measured on this one."""
    here = this_platform()["machine"]
    rows = []
    for given in samples:
        sample = given if isinstance(given, Sample) else Sample(**given)
        sample = replace(sample, machine=sample.machine or here)
        rows.append([to_cell(getattr(sample, column)) for column in COLUMNS])
    write_csv(path, COLUMNS, rows)


def to_cell(value: object) -> object:
    if isinstance(value, float):
        return round(float(value), 6) if math.isfinite(value) else ""
    return "" if value is None else value
