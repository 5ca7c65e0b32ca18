"""One measurement of one VNF's α, and the CSV file that keeps such measurements."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from testbed.calibration.machine import this_platform
from testbed.report.files import write_csv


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


COLUMNS = tuple(field.name for field in fields(Sample))
REQUIRED_COLUMNS = COLUMNS[:3]


def write_samples(path: Path, samples: Iterable[Sample | Mapping[str, Any]]) -> None:
    """Replace `path` with these samples. One that names no machine was measured on this one."""
    here = this_platform()["machine"]
    rows = []
    for given in samples:
        sample = given if isinstance(given, Sample) else Sample(**given)
        sample = replace(sample, machine=sample.machine or here)
        rows.append([_cell(getattr(sample, column)) for column in COLUMNS])
    write_csv(path, COLUMNS, rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(float(value), 6)
    return "" if value is None else value
