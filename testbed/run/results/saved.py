"""A run's files on disk: results.json, the CSV tables and the log."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from testbed.common.files import open_atomic, remove, write_csv
from testbed.common.text import read_text
from testbed.run.journal import JOURNAL, Entry, is_abandoned, merge, read_journal
from testbed.run.results import schema
from testbed.run.results.decisions import decision_line
from testbed.run.results.metrics import build_results
from testbed.run.results.samples import write_samples
from testbed.run.results.schema import Results

TABLES = {
    "slots": schema.SlotRow,
    "requests": schema.RequestRow,
    "request_summaries": schema.RequestSummaryRow,
    "request_slots": schema.RequestSlotRow,
    "server_slots": schema.ServerSlotRow,
    "vnf_cpu": schema.VnfCpuRow,
    "migrations": schema.MigrationRow,
    "failed_migrations": schema.MigrationRow,
    "changes": schema.ChangeRow,
    "handovers": schema.HandoverRow,
    "decisions": schema.DecisionRow,
    "faults": schema.FaultRow,
    "recoveries": schema.RecoveryRow,
    "outages": schema.OutageRow,
    "alerts": schema.AlertRow,
    "request_traffic": schema.TrafficRow,
    "drops": schema.DropRow,
}
_OPTIONAL_LISTS = (  # which older folders lack
    *("faults", "recoveries", "outages", "alerts"),
    *("vnf_reports", "vnf_cpu", "changes", "handovers", "request_traffic", "drops"),
)


def write_files(folder: Path, entries: Sequence[Entry]) -> Results:
    """Make the files from a journal's entries, and return results.json's content."""
    results, (_, tables) = build_results(entries), merge(entries)
    if results["mode"] == "emulated":
        write_samples(folder / "samples.csv", tables["samples"])
    _write_tables(folder, results)
    with open_atomic(folder / "logs" / "run.log") as log:
        log.writelines(f"{line}\n" for line in (*results["warnings"], *tables["log"]))
        log.writelines(f"{decision_line(row)}\n" for row in results["decisions"])
        log.write("complete\n" if results["complete"] else f"incomplete: {results['stopped_by']}\n")
    write_results(folder, results)  # last, so that the other files are never behind it
    return results


def recover_files(folder: Path) -> None:
    """Bring a killed run's files up to the end of its journal. Other folders stay as they are."""
    if is_abandoned(folder) and (entries := _newer_entries(folder, _read_document(folder))):
        with _reading_journal(folder):
            _checked(folder / JOURNAL, build_results(entries))
            write_files(folder, entries)
        remove(folder / JOURNAL)


def write_results(folder: Path, results: Results) -> None:
    """A table's rows take a line each, which is quick to write and easy to grep."""
    encode = json.JSONEncoder(ensure_ascii=False, check_circular=False).encode
    with open_atomic(folder / "results.json") as stream:
        for position, (key, value) in enumerate(results.items()):
            stream.write(f"{',' if position else '{'}\n  {encode(key)}: ")
            if isinstance(value, list) and value:
                stream.writelines(
                    f"{',' if index else '['}\n    {encode(row)}" for index, row in enumerate(value)
                )
                stream.write("\n  ]")
            else:
                stream.write(encode(value))
        stream.write("\n}\n")


def _write_tables(folder: Path, results: Results) -> None:
    for name, row_type in TABLES.items():
        rows = results[name]
        keys = dict.fromkeys(row_type.__annotations__)
        if row_type is schema.MigrationRow:  # measured moves have more
            keys.update((key, None) for row in rows for key in row)
        columns = [key for key in keys if key != "routes"]
        write_csv(folder / f"{name}.csv", columns, _cells(rows, columns))


def _cells(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> Iterable[list[object]]:
    for row in rows:
        yield [
            _flatten(cell) if isinstance(cell, dict | list) else cell
            for cell in map(row.get, columns)
        ]


def _flatten(cell: dict[str, Any] | list[str]) -> str:
    if isinstance(cell, dict):
        return "; ".join(f"{key}: {value}" for key, value in cell.items())
    return "; ".join(cell)


def read_results(folder: Path) -> Results:
    """Read results.json and check it. An unfinished run's journal supplies the later slots."""
    results = _read_document(folder)
    if entries := _newer_entries(folder, results):
        with _reading_journal(folder):
            return _checked(folder / JOURNAL, build_results(entries))
    return results


def _newer_entries(folder: Path, results: Results) -> list[Entry]:
    """Return the journal, unless the run has ended or the journal has lost slots."""
    entries = read_journal(folder) if results["stopped_by"] == schema.UNFINISHED else []
    with _reading_journal(folder):
        slots = len(merge(entries)[1]["slots"])
    return entries if slots >= max(1, len(results["slots"])) else []


@contextmanager
def _reading_journal(folder: Path) -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{folder / JOURNAL}: damaged ({error!r}); remove it to open the slots in results.json"
        ) from None


def _read_document(folder: Path) -> Results:
    path = folder / "results.json"
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name the one that holds results.json")
    if not path.exists():
        inner = next(folder.glob("*/results.json"), None)
        hint = f"; did you mean {inner.parent}?" if inner else "; runs are saved under results/"
        raise InputError(f"{folder} has no results.json, so it is not a run's folder{hint}")
    try:
        results = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: damaged JSON ({error.msg})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: too deeply nested, or a number is too long") from None
    if not isinstance(results, dict) or "format" not in results:
        raise InputError(f"{path}: not a run's results, since it has no format key")
    if results["format"] != schema.FORMAT:
        raise InputError(
            f"{path}: its format is {results['format']!r}; this version reads {schema.FORMAT}"
        )
    for key in _OPTIONAL_LISTS:
        results.setdefault(key, [])
    return _checked(path, results)


def _checked(path: Path, results: Results) -> Results:
    _check_shape(path, results)
    _check_names(path, results)
    return results


def _check_shape(path: Path, results: Results) -> None:
    import pydantic

    try:
        pydantic.TypeAdapter(schema.Document).validate_python(results, strict=True)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in first["loc"])
        cause = "it is missing" if first["type"] == "missing" else first["msg"].lower()
        raise InputError(f"{path}: damaged at {place.lstrip('.')}: {cause}") from None


def _check_names(path: Path, results: Results) -> None:
    def check(table: str, what: str, names: Iterable[str], known: Iterable[str]) -> None:
        if unknown := set(names).difference(known):
            raise InputError(f"{path}: damaged in {table}: there is no {what} {min(unknown)!r}")

    topology, requests = results["slice"], results["requests"]
    nodes = [server["name"] for server in topology["servers"]] + topology["switches"]
    check("slice", "node", (link[end] for link in topology["links"] for end in "ab"), nodes)
    check("server_slots", "server", (row["server"] for row in results["server_slots"]), nodes)
    check("requests", "node", (row["ingress"] for row in requests), nodes)
    check("changes", "node", (row["ingress"] for row in results["changes"]), nodes)
    for table in ("requests", "recoveries"):
        check(table, "server", (s for r in results[table] for s in r["placement"].values()), nodes)
    parts = (row["link"] or [row["server"] or ""] for row in results["faults"])
    check("faults", "node", (node for part in parts for node in part), nodes)
    for table in ("migrations", "failed_migrations", "handovers"):
        check(table, "server", (m[end] for m in results[table] for end in ("from", "to")), nodes)
    for table in ("requests", "migrations", "recoveries", "changes"):
        routes = (route for row in results[table] for route in row["routes"])
        check(table, "node", (node for route in routes for node in route["nodes"]), nodes)
    for table in ("migrations", "request_summaries", "request_slots", "decisions", "recoveries"):
        named = (row["request"] for row in results[table] if row["request"] is not None)
        check(table, "request", named, (row["name"] for row in requests))
