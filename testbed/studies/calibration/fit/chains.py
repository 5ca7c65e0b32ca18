"""Measured chains of VNFs, and the CSV file that keeps them with one row for each VNF."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from testbed.common.csv_table import Row, read_rows
from testbed.common.files import write_csv
from testbed.run.results.samples import discard_reason, measured_ratio, to_cell

_REQUIRED = (
    *("chain", "position", "server"),
    *("cpu_utilization", "mem_utilization", "vnfs", "delivered"),
)
_OPTIONAL = ("run", "discarded")


@dataclass(frozen=True, slots=True)
class ChainVnf:
    """The server of one VNF of a chain."""

    server: str
    cpu_utilization: float
    mem_utilization: float
    vnfs: int


@dataclass(frozen=True, slots=True)
class Chain:
    name: str  # unique within its run
    hops: tuple[ChainVnf, ...]
    delivered: float  # end to end, as a fraction of what it delivers with no interference
    run: str = ""  # chains that share it were measured together
    discarded: str = ""


def write_chains(path: Path, chains: Iterable[Chain]) -> None:
    rows = (
        (
            *(chain.name, position, hop.server, hop.cpu_utilization, hop.mem_utilization),
            *(hop.vnfs, chain.delivered, chain.run, chain.discarded),
        )
        for chain in chains
        for position, hop in enumerate(chain.hops, start=1)
    )
    write_csv(path, _REQUIRED + _OPTIONAL, ([to_cell(value) for value in row] for row in rows))


def read_chains(path: Path, notes: list[str] | None = None) -> list[Chain]:
    groups = defaultdict(list)
    for row in read_rows(path, _REQUIRED, _OPTIONAL, notes=notes):
        for column in ("chain", "server"):
            if not row.text(column):
                raise row.error(column, "the cell is empty; it needs a name")
        groups[row.text("run"), row.text("chain")].append(row)
    return [_chain(run, name, rows) for (run, name), rows in groups.items()]


def _chain(run: str, name: str, rows: list[Row]) -> Chain:
    rows.sort(key=lambda row: row.count("position"))
    discarded = next(filter(None, map(discard_reason, rows)), "")
    delivered = measured_ratio(rows[0], "delivered")
    for position, row in enumerate(rows, start=1):
        if row.count("position") != position:
            raise row.error("position", f"chain {name!r} needs each of 1 to {len(rows)} once")
        if not discarded and measured_ratio(row, "delivered") != delivered:
            raise row.error("delivered", f"it differs from line {rows[0].line} of the same chain")
    hops = tuple(
        ChainVnf(
            row.text("server"),
            measured_ratio(row, "cpu_utilization"),
            measured_ratio(row, "mem_utilization"),
            row.count("vnfs"),
        )
        for row in rows
    )
    for row, hop in zip(rows, hops, strict=True):
        if not discarded and any(hop.server == other.server and hop != other for other in hops):
            raise row.error("server", f"{hop.server!r} has another load elsewhere in this chain")
    return Chain(name, hops, delivered, run, discarded)
