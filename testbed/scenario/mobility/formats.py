"""Tells a mobility trace's format by its start, and reads the plain table."""

import sys
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.csv_table import Cells, Row, Table, open_table
from testbed.common.numbers import listing
from testbed.common.text import known_bytes, read_pieces
from testbed.scenario import quantities as q
from testbed.scenario.mobility.fixes import Fix, MobilityFile, clock_seconds
from testbed.scenario.mobility.sumo import open_sumo
from testbed.scenario.quantities import Quantity, best_first

_VEHICLE = Quantity("vehicle", "(?:vehicle|veh|car|taxi|bus|user|ue|node)(?:id|name)?")
_ANY_ID = Quantity("vehicle", "id|name")
_COLUMNS = "time, vehicle, and either x and y or longitude and latitude"


def open_mobility(path: Path, only_start: bool) -> MobilityFile:
    """With `only_start`, SUMO's file may have any size, since reading it ends early."""
    if not only_start and known_bytes(path) > limits.MOBILITY_BYTES:
        raise InputError(
            f"{path}: it is larger than the limit of {limits.MOBILITY_BYTES >> 20:,} MiB, unpacked;"
            " read only the start of a SUMO trace with --slots"
        )
    pieces = read_pieces(path, sys.maxsize if only_start else limits.MOBILITY_BYTES)
    if (first := next(pieces, "")).lstrip("\ufeff \t\n").startswith("<"):
        return open_sumo(path, chain([first], pieces))
    table = open_table(path, lambda row: len(_columns(row)) >= 3, limits.MOBILITY_BYTES)
    if table is None:
        raise InputError(
            f"{path}: this is neither SUMO's floating-car XML nor a table of {_COLUMNS}"
        )
    columns = _columns(table.first_row)
    if len(columns) < 4:
        found = ", ".join(map(quoted, columns.values()))
        raise table.header_mistake(f"the header needs {_COLUMNS}, but has only {found}")
    file = MobilityFile(path, "table")
    if q.LATITUDE in columns or q.X.unit_in(columns[q.X]):
        file.in_degrees = q.LATITUDE in columns
    file.fixes = _fixes(table, columns, file)
    return file


def _columns(header: Cells) -> dict[Quantity, str]:
    """Those that the header has of time, vehicle and the two coordinates, in that order."""
    found = {
        quantity: names[0]
        for quantity in (q.TIME, _VEHICLE, _ANY_ID, q.LONGITUDE, q.LATITUDE, q.X, q.Y)
        if (names := best_first([name for name in header if name.strip()], quantity))
    }
    in_degrees = q.LONGITUDE in found and q.LATITUDE in found
    wanted = (
        *(q.TIME, _VEHICLE if _VEHICLE in found else _ANY_ID),
        *((q.LONGITUDE, q.LATITUDE) if in_degrees or q.X not in found else (q.X, q.Y)),
    )
    return {quantity: found[quantity] for quantity in wanted if quantity in found}


def _fixes(table: Table, columns: Mapping[Quantity, str], file: MobilityFile) -> Iterator[Fix]:
    names = time, vehicle, x, y = [name.strip() for name in columns.values()]
    header = [name.strip() for name in table.first_row]
    for name in names:
        if table.header.count(table.header[header.index(name)]) > 1:
            raise table.header_mistake(f"the column {quoted(name)} is repeated")
    if unused := [quoted(name) for name in header if name and name not in names]:
        file.notes.append(f"Columns that are not used: {listing(unused, 10)}.")
    to_seconds, _, x_factor, y_factor = (
        unit.factor if (unit := quantity.unit_in(name)) else 1.0
        for quantity, name in columns.items()
    )
    grouped = not file.in_degrees

    def number(row: Row, column: str, factor: float, may_be_thousands: bool) -> float:
        value = row.number(column, signed=True, may_be_thousands=may_be_thousands) * factor
        if abs(value) > limits.LARGEST_NUMBER:
            raise row.error(column, f"it is beyond the limit of {limits.LARGEST_NUMBER:g}")
        return value

    for row in table.rows({name: header.index(name) for name in names}):
        if not row.text(vehicle):
            if row.text(x) or row.text(y):
                raise row.error(vehicle, "the cell is empty; it needs a name")
            continue  # SUMO's own table has a row for a step with no vehicles
        try:
            text = row.text(time)
            time_s = clock_seconds(text) if ":" in text else number(row, time, to_seconds, True)
        except ValueError as cause:
            raise row.error(time, str(cause)) from None
        position = number(row, x, x_factor, grouped), number(row, y, y_factor, grouped)
        yield row.line, time_s, row.text(vehicle), position
    file.notes += table.notes
