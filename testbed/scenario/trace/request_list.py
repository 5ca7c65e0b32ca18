"""A plain CSV of requests, one a row. Whatever a row leaves out is drawn."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import pairwise
from random import Random
from typing import TypeVar

from controller.model.messages import quoted
from controller.model.request import BUILT_IN_KINDS, Flow, Request, Vnf
from controller.model.slice import Slice
from testbed.common import limits
from testbed.common.csv_table import Row, Table, names_two_of
from testbed.common.text import mistake
from testbed.scenario.builtin.arrivals import Draft, Workload
from testbed.scenario.builtin.presets import Preset
from testbed.scenario.builtin.profiled_workload import profiled_requests
from testbed.scenario.builtin.request_graphs import equal_flows, shared_vnf, with_ends
from testbed.scenario.builtin.use_cases import UseCase
from testbed.scenario.checks.values import (
    parse_choice,
    parse_name,
    parse_number,
    parse_whole,
    tidy_name,
)

_REQUIRED = ("arrival", "duration")
_DRAWN = ("ingress", "rate_mbps", "vnfs")
_OPTIONAL = (*_DRAWN, "name", "latency_limit_ms")
_NUMBERS = (*_REQUIRED, "rate_mbps", "latency_limit_ms")
_BETWEEN_VNFS = re.compile(r"\s*-?>\s*|\s+")

_Value = TypeVar("_Value")


is_header = names_two_of((*_REQUIRED, *_OPTIONAL))


def request_list(
    table: Table, case: UseCase, slice_: Slice, preset: Preset, rng: Random
) -> Workload:
    """Its `slots` reach the end of the last window, however far that is."""
    rows = table.rows(table.columns(_REQUIRED, _OPTIONAL))
    reader = _RowReader(table, case, dict.fromkeys(slice_.nodes), preset, rng)
    requests: dict[str, Request] = {}
    left_out = Counter[str]()
    for row, drawn in zip(rows, preset.drafts(case, slice_, rng), strict=False):
        row.refuse_totals("name")
        try:
            if len(requests) == limits.REQUESTS:
                raise ValueError(f"there are more requests than the limit of {limits.REQUESTS:,}")
            request = reader.request(row, drawn, len(requests) + 1)
            if requests.setdefault(request.name, request) is not request:
                raise ValueError(f"the name {quoted(request.name)} is repeated")
        except ValueError as cause:
            raise mistake(table.path, row.line, str(cause)) from None
        left_out.update(name for name in _DRAWN if not row.text(name))
    notes = [f"The requests are the {len(requests):,} rows of {tidy_name(table.path.name)}."]
    notes += table.notes
    if reader.drawn_demands:
        left_out["a VNF's cpu or mem"] = reader.drawn_demands
    if left_out:
        listed = "; ".join(f"{name}: {count:,}" for name, count in left_out.items())
        notes.append(f"Values that the file leaves out are synthetic ({listed}).")
    slots = max(each.arrival + each.duration for each in requests.values())
    listed_requests = tuple(requests.values())
    if preset.cpu_from_costs:
        listed_requests = profiled_requests(listed_requests, case, reader.stated_cpu)
        if reader.stated_cpu:
            notes.append(
                f"VNFs that keep the CPU which the file states: {len(reader.stated_cpu):,}."
            )
    return Workload(listed_requests, slots, tuple(notes))


def _chain_parts(text: str) -> list[str]:
    return _BETWEEN_VNFS.split(" ".join(text.split()))


class _RowReader:
    """Raises ValueError with the cause of a row's mistake."""

    def __init__(
        self, table: Table, case: UseCase, nodes: Collection[str], preset: Preset, rng: Random
    ) -> None:
        self._table, self._case, self._nodes = table, case, nodes
        self._profile, self._rng = preset, rng
        self._kinds = dict.fromkeys((*BUILT_IN_KINDS, *case.kinds))
        self.drawn_demands = 0
        self.stated_cpu: set[tuple[str, str]] = set()  # names of request and VNF

    def request(self, row: Row, drawn: Draft, number: int) -> Request:
        def cell(column: str, parse: Callable[[str], _Value], default: _Value | None) -> _Value:
            try:
                if text := row.text(column):
                    is_number = column in _NUMBERS
                    return parse(self._table.decimals.plain(text, column) if is_number else text)
                if default is None:
                    raise ValueError("is empty")
            except ValueError as cause:
                raise ValueError(f"{column} {cause}") from None
            return default

        case = self._case
        vnfs, flows = cell("vnfs", self._chain, (drawn.vnfs, drawn.flows))
        request = Request(
            name=cell("name", parse_name, f"{case.request_prefix}-{number}"),
            ingress=cell("ingress", self._node, drawn.ingress),
            arrival=cell("arrival", lambda text: parse_whole(text, 0, limits.SLOTS - 1), None),
            duration=cell("duration", lambda text: parse_whole(text, 1), None),
            rate_mbps=cell("rate_mbps", parse_number, drawn.rate_mbps),
            latency_limit_ms=cell("latency_limit_ms", parse_number, case.latency_limit_ms),
            vnfs=vnfs,
            flows=flows,
        )
        for vnf, part in zip(vnfs, _chain_parts(row.text("vnfs")), strict=False):
            if ":" in part:
                self.stated_cpu.add((request.name, vnf.name))
        return request

    def _node(self, text: str) -> str:
        return parse_choice(text, self._nodes, "server")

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
        kind = parse_choice(kind, self._kinds, "kind of VNF")
        try:
            numbers = [parse_number(self._table.decimals.plain(cell, "vnfs")) for cell in demand]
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
