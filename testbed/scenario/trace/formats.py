"""Tells a trace's format by its first rows."""

from dataclasses import replace
from pathlib import Path

from controller.model.errors import InputError
from controller.model.slice import Slice
from testbed.common import limits
from testbed.common.csv_table import Cells, open_table
from testbed.scenario.builtin.arrivals import Size, Workload
from testbed.scenario.builtin.draws import stream
from testbed.scenario.builtin.presets import Preset
from testbed.scenario.builtin.use_cases import UseCase
from testbed.scenario.listed_requests import (
    check_implied_length,
    cut_to_size,
    note_on_implied_length,
)
from testbed.scenario.trace import alibaba, request_list
from testbed.scenario.trace.job_workload import job_workload


def load_trace(
    path: str | Path, case: UseCase, slice_: Slice, size: Size, preset: Preset, seed: int
) -> Workload:
    table = open_table(Path(path), lambda row: _is_alibaba(row) or request_list.is_header(row))
    if table is None:
        raise InputError(
            f"{path}: this is neither Alibaba's 2018 batch_task.csv (nine columns) "
            "nor a CSV of requests, whose header has the columns arrival and duration"
        )
    if _is_alibaba(table.first_row):
        return job_workload(table, case, slice_, size, preset, seed)
    listed = request_list.request_list(table, case, slice_, preset, stream(seed, "requests"))
    if size.slots is None:
        last_arrival = max(request.arrival for request in listed.requests)
        most_slots = min(limits.SLOTS, last_arrival + limits.SLOTS_AFTER_LAST_ARRIVAL)
        check_implied_length(listed.requests, most_slots, path, "say how long with --slots")
        listed = replace(listed, notes=(*listed.notes, *note_on_implied_length(listed.slots)))
    return cut_to_size(listed, size, path)


def _is_alibaba(row: Cells) -> bool:
    return alibaba.is_header(row) or alibaba.is_task_row(row)
