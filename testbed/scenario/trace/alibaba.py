"""Jobs from batch_task.csv of Alibaba's cluster-trace-v2018, in one pass and bounded memory."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from graphlib import CycleError
from itertools import chain
from operator import itemgetter

from controller.model.errors import InputError
from controller.model.messages import quoted
from controller.model.request import IN, OUT
from testbed.common import limits
from testbed.common.csv_table import Cells, Table, column_names
from testbed.common.decimals import AmbiguousNumberError
from testbed.scenario.builtin.request_graphs import Edge, with_ends
from testbed.scenario.checks.request_graph import count_paths
from testbed.scenario.checks.values import parse_number, tidy_name

_COLUMNS = (
    *("task_name", "instance_num", "job_name", "task_type", "status"),
    *("start_time", "end_time", "plan_cpu", "plan_mem"),
)
_USED = ("job_name", "task_name", "status", "start_time", "end_time", "plan_cpu", "plan_mem")
_STATUSES = frozenset(
    {"terminated", "running", "waiting", "failed", "ready", "cancelled", "interrupted"}
)
_LEAST_JOBS_EXAMINED = 100_000
_TRUNCATED_LENGTH = 50  # the published trace cuts task names here
_MOST_PLAN_MEM = 100  # -1 and 101 mark invalid values
_TOO_LARGE = "more tasks than the workload's limit of"
_GRAPH_NAME = re.compile(r"[A-Za-z]+(\d+)((?:_\w*)?)", re.ASCII)

_UsedCells = tuple[str, ...]  # _USED, less the job's name


@dataclass(frozen=True, slots=True)
class Task:
    name: str
    plan_cpu: float
    plan_mem: float


@dataclass(frozen=True, slots=True)
class TraceJob:
    """The first task is the entry. `edges` includes those from IN and to OUT."""

    name: str
    start_s: float
    span_s: float
    tasks: tuple[Task, ...]
    edges: tuple[Edge, ...]
    several_roots: bool
    has_graph: bool
    truncated: bool


@dataclass(frozen=True)
class JobSample:
    """The jobs that were picked, and the counts that the notes give of the rest."""

    jobs: list[TraceJob]  # in a seeded random order
    rows: int
    bad_rows: int
    first_bad_line: int | None
    examined: int
    examined_all: bool
    usable: int
    skipped: Counter[str]

    @property
    def too_large(self) -> bool:
        return any(reason.startswith(_TOO_LARGE) for reason in self.skipped)


class _UnusableError(Exception):
    """The job is skipped; the message is the reason that it is counted under."""


def is_header(row: Cells) -> bool:
    return {"task_name", "job_name"} <= set(column_names(row))


def is_task_row(row: Cells) -> bool:
    """batch_instance.csv has its status in the same column, but more columns after it."""
    return (
        len(row) >= len(_COLUMNS)
        and not any(map(str.strip, row[len(_COLUMNS) :]))
        and row[_COLUMNS.index("status")].strip().lower() in _STATUSES
    )


def sample_jobs(table: Table, count: int, most_tasks: int, seed: int) -> JobSample:
    """Up to `count` usable jobs. Which ones does not depend on the order of the rows."""
    pool = _Pool(max(_LEAST_JOBS_EXAMINED, 3 * count), seed)
    pool.fill(table)
    jobs: list[TraceJob] = []
    skipped, usable = Counter[str](), 0
    names: set[str] = set()
    for name, rows in pool.in_sample_order():
        try:
            job = _job(name, rows, table, most_tasks)
            if job.name in names or not job.name:
                raise _UnusableError("unusable job name")
        except _UnusableError as reason:
            skipped[str(reason)] += 1
            continue
        usable += 1
        if len(jobs) < count:
            jobs.append(job)
            names.add(job.name)
    examined = usable + skipped.total()
    return JobSample(
        jobs, pool.rows, pool.bad_rows, pool.first_bad_line, examined, pool.whole, usable, skipped
    )


class _Pool:
    """All rows of the jobs whose names hash lowest, which is a uniform sample of whole jobs."""

    def __init__(self, capacity: int, seed: int) -> None:
        self._capacity = capacity
        self._salt = zlib.crc32(str(seed).encode())
        self._highest_hash = 1 << 32
        self._jobs: dict[str, list[str]] = {}  # rows stay joined, at a fifth of the memory
        self.rows = self.bad_rows = 0
        self.first_bad_line: int | None = None
        self.whole = True

    def fill(self, table: Table) -> None:
        columns, rows = _layout(table)
        job_column, cells_of = columns[0], itemgetter(*columns[1:])
        width, jobs = max(columns) + 1, self._jobs
        for line, row in rows:
            self.rows += 1
            if len(row) < width or not (name := row[job_column].strip()):
                self.bad_rows += 1
                self.first_bad_line = self.first_bad_line or line
            elif (kept := jobs.get(name)) is not None:
                if len(kept) <= limits.VNFS_IN_REQUEST:
                    cells = "\0".join(cells_of(row))
                    if cells not in kept:
                        kept.append(cells)
            elif self._hash(name) <= self._highest_hash:
                jobs[name] = ["\0".join(cells_of(row))]
                if len(jobs) > 1.25 * self._capacity:
                    self._prune()
        self._prune()

    def in_sample_order(self) -> Iterator[tuple[str, list[_UsedCells]]]:
        for name in self._sorted_names():
            rows = self._jobs.pop(name)
            yield name, sorted({tuple(map(str.strip, row.split("\0"))) for row in rows})

    def _hash(self, name: str) -> int:
        # The multiplication spreads the checksums of consecutive names.
        return (zlib.crc32(name.encode(), self._salt) * 0x9E3779B1) & 0xFFFFFFFF

    def _sorted_names(self) -> list[str]:
        return sorted(self._jobs, key=lambda name: (self._hash(name), name))

    def _prune(self) -> None:
        if len(self._jobs) > self._capacity:
            names = self._sorted_names()
            self._highest_hash = self._hash(names[self._capacity - 1])
            self.whole = False
            for name in names[self._capacity :]:
                del self._jobs[name]


def _layout(table: Table) -> tuple[list[int], Iterable[tuple[int, Cells]]]:
    """Where the used columns are, and the rows of data."""
    if is_header(table.first_row):
        places = table.columns(_USED, (), [name for name in _COLUMNS if name not in _USED])
        first = []
    else:
        places = {name: _COLUMNS.index(name) for name in _USED}
        first = [(table.first_line, table.first_row)]
    return [places[name] for name in _USED], chain(first, table.records(places))


def _job(name: str, rows: list[_UsedCells], table: Table, most_tasks: int) -> TraceJob:
    if statuses := {row[1].lower() for row in rows} - {"terminated", ""}:
        raise _UnusableError("unfinished or failed" if statuses & _STATUSES else "unknown status")
    if not all(map(all, rows)):
        raise _UnusableError("empty field")
    try:
        numbers = [_numbers(row, table) for row in rows]
    except AmbiguousNumberError as cause:
        raise InputError(f"{table.path}, job {quoted(name)}: {cause}") from None
    except ValueError:
        raise _UnusableError("unreadable number") from None
    starts, ends, cpus, mems = zip(*numbers, strict=True)
    if min(starts) <= 0 or any(end < start for start, end in zip(starts, ends, strict=True)):
        raise _UnusableError("zero or reversed times")
    if min(cpus) < 0 or min(mems) < 0 or max(mems) > _MOST_PLAN_MEM:
        raise _UnusableError("invalid planned CPU or memory")
    names = [tidy_name(row[0]) for row in rows]
    if len(set(names)) < len(names) or {"", IN, OUT} & set(names):
        raise _UnusableError("repeated or unusable task name")
    edges, has_graph = _dependencies(names)
    if len(rows) > most_tasks:
        raise _UnusableError(f"{_TOO_LARGE} {most_tasks}")
    dependent = {target for _, target in edges}
    roots = [task for task in names if task not in dependent]
    order = roots + [task for task in names if task in dependent]
    edges = with_ends(order, [(roots[0], root) for root in roots[1:]] + edges)
    try:
        paths = count_paths(edges)
    except CycleError:
        raise _UnusableError("dependency loop") from None
    if paths > limits.PATHS_IN_REQUEST or len(edges) > limits.FLOWS_IN_REQUEST:
        raise _UnusableError("too many paths or flows")
    tasks = {task: Task(task, cpu, mem) for task, cpu, mem in zip(names, cpus, mems, strict=True)}
    return TraceJob(
        name=tidy_name(name),
        start_s=min(starts),
        span_s=max(ends) - min(starts),
        tasks=tuple(tasks[task] for task in order),
        edges=tuple(edges),
        several_roots=len(roots) > 1,
        has_graph=has_graph,
        truncated=any(map(_is_truncated, names)),
    )


def _numbers(row: _UsedCells, table: Table) -> list[float]:
    cells = zip(row[2:], _USED[3:], strict=True)
    return [parse_number(table.decimals.plain(cell, column), "any") for cell, column in cells]


def _is_truncated(name: str) -> bool:
    is_cut = name.endswith("_") or len(name) == _TRUNCATED_LENGTH
    return is_cut and _GRAPH_NAME.fullmatch(name) is not None


def _dependencies(names: list[str]) -> tuple[list[Edge], bool]:
    """`J4_2_3` is task 4, after tasks 2 and 3. Also tells whether every name has this form."""
    by_number: dict[int, str] = {}
    parents: dict[str, list[int]] = {}
    for name in names:
        if not (found := _GRAPH_NAME.fullmatch(name)):
            continue
        if by_number.setdefault(int(found[1]), name) != name:
            raise _UnusableError("repeated or unusable task name")
        parts = found[2].split("_")
        if _is_truncated(name):
            parts.pop()  # it may be half a number
        parents[name] = sorted({int(part) for part in parts if part.isdigit()})
    try:
        edges = [(by_number[n], name) for name, numbers in parents.items() for n in numbers]
    except KeyError:
        raise _UnusableError("depends on a missing task") from None
    return edges, len(parents) == len(names)
