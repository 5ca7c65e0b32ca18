"""Reads a scenario file; docs/scenarios.md describes the format."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast, get_args

from controller.model.interference import Interference, Knee, Provenance
from controller.model.messages import quoted
from controller.model.request import BUILT_IN_KINDS, Request
from controller.model.scenario import PathLoss, Scenario
from controller.model.slice import Slice
from testbed.catalog.vnf_costs import has_auto_cpu, unit_note
from testbed.common import limits
from testbed.common.text import mistake, read_text
from testbed.scenario.builtin.arrivals import Workload
from testbed.scenario.checks.values import tidy_name
from testbed.scenario.file.changes import notes_on_changes
from testbed.scenario.file.emulation_keys import NamedFiles, read_kinds
from testbed.scenario.file.faults import read_faults
from testbed.scenario.file.fields import Fields
from testbed.scenario.file.request_keys import Referable, read_requests, with_declared_cpu
from testbed.scenario.file.slice_keys import read_slice
from testbed.scenario.file.traffic_keys import TrafficReader
from testbed.scenario.file.writer import FILE_ORIGIN, FORMAT, dump_scenario
from testbed.scenario.file.yaml_tree import parse_yaml
from testbed.scenario.listed_requests import check_implied_length, note_on_implied_length

__all__ = ["dump_scenario", "load_scenario", "parse_scenario"]

_SCENARIO_KEYS = (
    *("name", "servers", "links", "requests", "switches", "format", "slots", "slot_ms", "eta"),
    *("beta", "migration_mbps_per_unit", "interference", "path_loss", "notes"),
    *("kinds", "traffic", "faults", "seed"),
)
_INTERFERENCE_KEYS = ("k0", "k1", "k2", "knee", "label", "origin", "cautions", "measured_with")
_KNEE_KEYS = ("onset", "slope", "mem_slope")
_LIST_LIMITS = {
    "servers": limits.SERVERS,
    "switches": limits.SERVERS,
    "links": limits.LINKS,
    "requests": limits.REQUESTS,
    "vnfs": limits.VNFS_IN_REQUEST,
    "flows": limits.FLOWS_IN_REQUEST,
    "notes": limits.NOTES,
    "kinds": limits.KINDS,
    "faults": limits.FAULTS,
    "changes": limits.CHANGES_IN_REQUEST,
}


@dataclass(frozen=True)
class Supplied:
    """What the flags supply, in place of the file's own."""

    slots: int | None = None  # counts where the file states none
    network: Callable[[int | None], tuple[Slice, tuple[str, ...]]] | None = None  # for a seed
    # It is given the rest of the scenario, with 0 slots if the file states none.
    workload: Callable[[Scenario], Workload] | None = None
    keeps_templates: bool = False  # the workload copies the file's requests, less where and when


def load_scenario(path: str | Path, supplied: Supplied | None = None) -> Scenario:
    """Raises InputError, with the file, line and cause, at the first mistake."""
    return parse_scenario(read_text(path), path, supplied)


def parse_scenario(text: str, path: str | Path, supplied: Supplied | None = None) -> Scenario:
    """`path` names the text in messages and a nameless scenario; relative paths start beside it."""
    supplied = supplied or Supplied()
    with _collector_paused():
        top = Fields(parse_yaml(text, path, _LIST_LIMITS), path, 1, "scenario", _SCENARIO_KEYS)
        if top.has("format") and top.whole("format", 0) != FORMAT:
            raise top.mistake("format", f"this version of olaia reads only format {FORMAT}")
        seed = _seed(top) if top.has("seed") else None
        slice_, slice_notes = (
            supplied.network(seed) if supplied.network else (read_slice(top, path), ())
        )
        files = NamedFiles(path)
        kinds = read_kinds(top, files)
        kind_names = dict.fromkeys((*BUILT_IN_KINDS, *(kind.name for kind in kinds)))
        nodes, shapes = dict.fromkeys(slice_.nodes), TrafficReader(top, files)
        known = Referable(nodes, kind_names, files, shapes, supplied.keeps_templates)
        has_requests = not supplied.workload or (supplied.keeps_templates and top.has("requests"))
        requests = read_requests(top, known) if has_requests else ()
        traffic = shapes.scenario
        notes = (*_notes(top, path), *_replaced(top, supplied), *slice_notes)
        notes += tuple(note for note in shapes.notes if note not in notes)
        notes += tuple(note for note in notes_on_changes(requests) if note not in notes)
        if any(map(has_auto_cpu, requests)):
            requests = with_declared_cpu(top, requests, traffic)
            if (note := unit_note("the VNFs with `cpu: auto`")) not in notes:
                notes += (note,)
    slots = _slots(top, requests, path, supplied)
    if not (top.has("slots") or supplied.slots):
        notes += note_on_implied_length(slots)
    path_loss = "paper"
    if top.has("path_loss"):
        path_loss = top.choice("path_loss", get_args(PathLoss), "rule")
    scenario = Scenario(
        name=top.name("name") if top.has("name") else tidy_name(Path(path).stem) or "scenario",
        slice=slice_,
        requests=requests,
        slots=slots,
        slot_ms=top.number("slot_ms", default=10.0),
        eta=top.number("eta", default=1.0),
        beta=top.number("beta", "non-negative", default=1.0),
        migration_mbps_per_unit=0.0,  # its default depends on the requests
        path_loss=cast(PathLoss, path_loss),
        interference=_interference(top) if top.has("interference") else None,
        provenance=_provenance(top) if top.has("interference") else None,
        seed=seed,
        notes=notes,
        kinds=kinds,
        traffic=traffic,
        faults=read_faults(top, slice_),
    )
    if supplied.workload:
        made = supplied.workload(scenario)
        scenario = replace(
            scenario, requests=made.requests, slots=made.slots, notes=notes + made.notes
        )
    usual_price = max(request.rate_mbps for request in scenario.requests) / 10
    price = top.number("migration_mbps_per_unit", "non-negative", default=usual_price)
    return replace(scenario, migration_mbps_per_unit=price)


def _replaced(top: Fields, supplied: Supplied) -> Iterator[str]:
    if supplied.network and any(map(top.has, ("servers", "switches", "links"))):
        yield "--topology replaces the file's own servers, switches and links."
    if supplied.workload and top.has("requests") and not supplied.keeps_templates:
        yield "--trace replaces the file's own requests."


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large file makes millions of objects and no cycles; scanning them is wasted time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _slots(top: Fields, requests: tuple[Request, ...], path: str | Path, supplied: Supplied) -> int:
    if top.has("slots"):
        return top.whole("slots", 1, limits.SLOTS)
    if supplied.workload:
        return 0
    if supplied.slots is None:
        check_implied_length(requests, limits.SLOTS, path, "say how long with `slots` or --slots")
    return supplied.slots or max(request.arrival + request.duration for request in requests)


def _notes(top: Fields, path: str | Path) -> Iterator[str]:
    for note, line in top.entries("notes"):
        if not isinstance(note, str):
            raise mistake(path, line, "a note must be text; put it in quotes")
        yield str(note)


def _interference(top: Fields) -> Interference:
    fields = top.mapping("interference", _INTERFERENCE_KEYS)
    knee = None
    if fields.has("knee"):
        shape = fields.mapping("knee", _KNEE_KEYS)
        knee = Knee(
            onset=shape.number("onset", "non-negative"),
            slope=shape.number("slope", "non-negative"),
            mem_slope=shape.number("mem_slope", "any", default=0.0),
        )
    # A knee replaces the line, so only then may the line's coefficients be left out.
    k0, k1, k2 = (
        fields.number(key, "any", default=getattr(Interference(), key) if knee else None)
        for key in ("k0", "k1", "k2")
    )
    label: Any = "assumed"
    if fields.has("label"):
        label = fields.choice("label", ("measured", "assumed"), "label")
    origin = fields.text("origin") if fields.has("origin") else FILE_ORIGIN
    return Interference(k0, k1, k2, knee, label, origin)


def _seed(top: Fields) -> int:
    """Not read as other numbers are, since a float would round a long one."""
    text = top.text("seed")
    if not re.fullmatch("[0-9]{1,19}", text):
        raise top.mistake("seed", f"seed must be a whole number from 0, but is {quoted(text)}")
    return int(text)


def _provenance(top: Fields) -> Provenance | None:
    fields = top.mapping("interference", _INTERFERENCE_KEYS)
    cautions = fields.words("cautions") if fields.has("cautions") else ()
    if not fields.has("measured_with"):
        return Provenance(cautions) if cautions else None
    conditions = fields.mapping("measured_with", None)
    return Provenance(cautions, tuple((k, conditions.text(k)) for k in conditions.written_keys()))
