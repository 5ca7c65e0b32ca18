"""A plain CSV of requests, one a row. Whatever a row leaves out is drawn."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from random import Random
from typing import TypeVar

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, nearest_word, quoted
from controller.model.request import BUILT_IN_KINDS, Flow, Request, Vnf
from controller.model.slice import Slice
from testbed.common import limits
from testbed.common.csv_table import Row, Table, column_names
from testbed.common.text import mistake
from testbed.scenario.builtin.arrivals import Draft, Workload
from testbed.scenario.builtin.presets import Preset
from testbed.scenario.builtin.profiled_workload import profiled_requests
from testbed.scenario.builtin.request_graphs import equal_flows, shared_vnf, with_ends
from testbed.scenario.builtin.use_cases import UseCase
from testbed.scenario.checks.values import parse_name, parse_number, parse_whole, tidy_name

_REQUIRED = ("arrival", "duration")
_DRAWN = ("ingress", "rate_mbps", "vnfs")
_COLUMNS = (*_REQUIRED, *_DRAWN, "name", "latency_limit_ms")
_TOTAL_WORDS = ("total", "totals", "sum")
_BETWEEN_VNFS = re.compile(r"\s*-?>\s*|\s+")

_Value = TypeVar("_Value")


def is_header(row: Row) -> bool:
    return len(set(_COLUMNS) & set(column_names(row))) >= 2


def request_list(
    table: Table, case: UseCase, slice_: Slice, profile: Preset, rng: Random
) -> Workload:
    header, notes = _header(table)
    reader = _RowReader(table, case, dict.fromkeys(slice_.nodes), profile, rng)
    requests: dict[str, Request] = {}
    left_out = Counter[str]()
    for (line, row), drawn in zip(table.rows, profile.drafts(case, slice_, rng), strict=False):
        if row[0].startswith("# "):
            continue
        cells = {name: cell.strip() for name, cell in zip(header, row, strict=False)}
        try:
            if any(map(str.strip, row[len(header) :])) or not cells.keys() >= set(_REQUIRED):
                raise ValueError(f"the row has {len(row)} fields, but the header {len(header)}")
            if cells.get("name", "").lower() in _TOTAL_WORDS:
                raise ValueError("this looks like a row of totals; remove it, or rename it")
            if len(requests) == limits.REQUESTS:
                raise ValueError(f"there are more requests than the limit of {limits.REQUESTS:,}")
            request = reader.request(cells, drawn, len(requests) + 1)
            if requests.setdefault(request.name, request) is not request:
                raise ValueError(f"the name {quoted(request.name)} is repeated")
        except ValueError as cause:
            raise mistake(table.path, line, str(cause)) from None
        left_out.update(name for name in _DRAWN if not cells.get(name))
    if not requests:
        raise InputError(f"{table.path}: there are no requests under the header")
    notes.insert(0, f"The requests are the {len(requests):,} rows of {tidy_name(table.path.name)}.")
    if reader.drawn_demands:
        left_out["a VNF's cpu or mem"] = reader.drawn_demands
    if left_out:
        listed = "; ".join(f"{name}: {count:,}" for name, count in left_out.items())
        notes.append(f"Values that the file leaves out are synthetic ({listed}).")
    slots = min(limits.SLOTS, max(each.arrival + each.duration for each in requests.values()))
    listed_requests = tuple(requests.values())
    if profile.cpu_from_costs:
        listed_requests = profiled_requests(listed_requests, case, reader.stated_cpu)
        if reader.stated_cpu:
            notes.append(
                f"VNFs that keep the CPU which the file states: {len(reader.stated_cpu):,}."
            )
    return Workload(listed_requests, slots, tuple(notes))


def _header(table: Table) -> tuple[list[str], list[str]]:
    header = column_names(table.first_row)
    absent = [name for name in _COLUMNS if name not in header]
    unknown = [name for name in header if name and name not in _COLUMNS]
    # A misspelt column would quietly give way to drawn values.
    for name in unknown:
        is_part = any(name in known.split("_")[:1] or known in name.split("_") for known in absent)
        if is_part or nearest_word(name, absent, likeness=0.7):
            cause = f"unknown column {quoted(name)}{did_you_mean(name, absent)}"
            raise mistake(table.path, table.first_line, cause)
    for name in _COLUMNS:
        if header.count(name) > 1 or (name in _REQUIRED and name in absent):
            problem = "is missing" if name in absent else "is repeated"
            raise mistake(table.path, table.first_line, f"the column {quoted(name)} {problem}")
    ignored = ", ".join(map(quoted, unknown[:10]))
    return header, [f"Columns that are not used: {ignored}."] if unknown else []


def _chain_parts(text: str) -> list[str]:
    return _BETWEEN_VNFS.split(" ".join(text.split()))


class _RowReader:
    """Raises ValueError with the cause of a row's mistake."""

    def __init__(
        self, table: Table, case: UseCase, nodes: Collection[str], profile: Preset, rng: Random
    ) -> None:
        self._table, self._case, self._nodes = table, case, nodes
        self._profile, self._rng = profile, rng
        self.drawn_demands = 0
        self.stated_cpu: set[tuple[str, str]] = set()  # names of request and VNF

    def request(self, cells: Mapping[str, str], drawn: Draft, number: int) -> Request:
        def cell(column: str, parse: Callable[[str], _Value], default: _Value | None) -> _Value:
            try:
                if cells.get(column):
                    return parse(cells[column])
                if default is None:
                    raise ValueError("is empty")
            except ValueError as cause:
                raise ValueError(f"{column} {cause}") from None
            return default

        decimal, case = self._table.decimal, self._case
        vnfs, flows = cell("vnfs", self._chain, (drawn.vnfs, drawn.flows))
        request = Request(
            name=cell("name", parse_name, f"{case.request_prefix}-{number}"),
            ingress=cell("ingress", self._node, drawn.ingress),
            arrival=cell("arrival", lambda t: parse_whole(decimal(t), 0, limits.SLOTS - 1), None),
            duration=cell("duration", lambda text: parse_whole(decimal(text), 1), None),
            rate_mbps=cell("rate_mbps", self._number, drawn.rate_mbps),
            latency_limit_ms=cell("latency_limit_ms", self._number, case.latency_limit_ms),
            vnfs=vnfs,
            flows=flows,
        )
        for vnf, part in zip(vnfs, _chain_parts(cells.get("vnfs", "")), strict=False):
            if ":" in part:
                self.stated_cpu.add((request.name, vnf.name))
        return request

    def _number(self, text: str) -> float:
        return parse_number(self._table.decimal(text))

    def _node(self, text: str) -> str:
        if text not in self._nodes:
            raise ValueError(
                f"is {quoted(text)}, an unknown server{did_you_mean(text, self._nodes)}"
            )
        return text

    def _chain(self, text: str) -> tuple[tuple[Vnf, ...], tuple[Flow, ...]]:
        """A chain such as `nat > snort:8:2`, where the numbers are cpu and mem."""
        parts = _chain_parts(text)
        if len(parts) > limits.VNFS_IN_REQUEST:
            raise ValueError(f"has more VNFs than the limit of {limits.VNFS_IN_REQUEST}")
        uses = Counter[str]()
        vnfs = tuple(self._vnf(part, uses) for part in parts)
        names = [vnf.name for vnf in vnfs]
        flows = equal_flows(vnfs, with_ends(names, list(pairwise(names))))
        if not all(limits.SMALLEST_POSITIVE <= f.share <= limits.LARGEST_NUMBER for f in flows):
            raise ValueError("compresses or decompresses too many times")
        return vnfs, flows

    def _vnf(self, text: str, uses: Counter[str]) -> Vnf:
        kind, *demand = text.split(":")
        if kind not in BUILT_IN_KINDS:
            hint = did_you_mean(kind, BUILT_IN_KINDS)
            raise ValueError(f"has {quoted(kind)}, an unknown kind of VNF{hint}")
        try:
            numbers = [self._number(number) for number in demand]
            if len(numbers) > 2:
                raise ValueError("has too many parts")
        except ValueError as cause:
            raise ValueError(f"has {quoted(text)}, but KIND:CPU:MEM {cause}") from None
        self.drawn_demands += 2 - len(numbers)
        for bounds in (self._profile.vnf_cpu, self._profile.vnf_mem)[len(numbers) :]:
            numbers.append(float(self._rng.randint(*bounds)))
        uses[kind] += 1
        name = kind if uses[kind] == 1 else f"{kind}-{uses[kind]}"
        return shared_vnf(name, kind, numbers[0], numbers[1], self._case.vnf_latency_ms)
