"""The one reader of CSV tables, streamed, however a spreadsheet or a script saved them.

The standard library's `csv` splits the cells. pandas and `csv.Sniffer` guess where we must ask
(1.250 among semicolons), and neither finds a header under a title or says on which line a cell is.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, nearest_word, quoted
from testbed.common import limits
from testbed.common.decimals import DecimalMarks
from testbed.common.numbers import listing
from testbed.common.text import mistake, read_lines

NO_VALUE = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none"})

_DELIMITERS = ",;\t|"
_END_OF_FILE = "\ufdd0"  # not a character, so a cell has it only if its quotes were still open
_MOST_LINES_ABOVE_TABLE = 50
_ROWS_SEARCHED_FOR_DECIMALS = 1_000
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

Cells = list[str]


@dataclass(slots=True)
class Row:
    """One row's cells by column. Its errors name the file, the line and the column."""

    table: "Table"
    line: int
    cells: dict[str, str]

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.table.path}, line {self.line}, column {column}: {cause}")

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        # Our own files put an apostrophe before what a spreadsheet would take for a formula.
        return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell

    def refuse_totals(self, column: str) -> None:
        if self.text(column).lower() in ("total", "totals", "sum"):
            raise self.error(column, "this looks like a row of totals; remove it, or rename it")

    def is_blank(self, column: str) -> bool:
        return self.text(column).lower() in NO_VALUE

    def number(self, column: str, *, signed: bool = False, may_be_thousands: bool = True) -> float:
        """50% is a half."""
        if not (cell := self.text(column)):
            raise self.error(column, "the cell is empty; it needs a number")
        digits = cell.removesuffix("%").strip()
        plain = self.plain(column, digits, may_be_thousands)
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(column, f"{quoted(cell)} is not a number")
        if value < 0 and not signed:
            raise self.error(column, f"{cell} is negative")
        return value if digits == cell else value / 100

    def plain(self, column: str, digits: str, may_be_thousands: bool) -> str:
        """A number from the column's cell, with a decimal point and no separators."""
        try:
            return self.table.decimals.plain(digits, column, may_be_thousands=may_be_thousands)
        except ValueError as cause:
            raise self.error(column, str(cause)) from None

    def optional_number(self, column: str) -> float | None:
        return None if self.is_blank(column) else self.number(column)

    def ratio(self, column: str, largest: float) -> float:
        value = self.number(column, may_be_thousands=False)
        if value > largest:
            cause = f"{self.text(column)} is above {largest:g}; write a half as 0.5 or as 50%"
            raise self.error(column, cause)
        return value

    def count(self, column: str) -> int:
        value = self.number(column)
        if value < 1 or not value.is_integer():
            raise self.error(column, f"{self.text(column)} is not a whole number from 1 up")
        return int(value)


class Table:
    """A table that is being read, once. `notes` say what was passed over, when the rows end."""

    def __init__(
        self, path: Path, delimiter: str, line: int, first_row: Cells, lines: Iterator[str]
    ) -> None:
        self.path, self.delimiter = path, delimiter
        self.first_line, self.first_row = line, first_row
        self.header = column_names(first_row)
        self.decimals = DecimalMarks(delimiter)
        self.notes: list[str] = []
        self._lines = lines

    def columns(
        self, required: Sequence[str], optional: Sequence[str], incidental: Sequence[str] = ()
    ) -> dict[str, int]:
        """The place of each of these that the header has.

        A misspelt column is refused, since it would quietly give way to a default. One that only
        resembles an `incidental` column, which changes no result, gets a note like any other.
        """
        known = [*required, *optional, *incidental]
        absent = [name for name in (*required, *optional) if name not in self.header]
        unknown = [name for name in self.header if name and name not in known]
        for name in unknown:
            if meant := _misspelling_of(name, absent):
                hint = did_you_mean(meant, [meant])
                raise self.header_mistake(f"unknown column {quoted(name)}{hint}")
        for name in known:
            if self.header.count(name) > 1:
                raise self.header_mistake(f"the column {quoted(name)} is repeated")
            if name in required and name in absent:
                raise self.header_mistake(f"the column {quoted(name)} is missing")
        if unknown:
            spare = [name for name in incidental if name not in self.header]
            shown = [
                quoted(name) + (did_you_mean(name, spare) if nearest_word(name, spare, 0.8) else "")
                for name in unknown[:20]
            ]
            self.notes.append(f"Columns that are not used: {listing(shown, 10)}.")
        return {name: self.header.index(name) for name in known if name in self.header}

    def rows(self, places: Mapping[str, int]) -> Iterator[Row]:
        """The rows under the header, at least one, with the cell at each column's place."""
        width, count, remarks, marked = len(self.header), 0, [], []
        for line, cells in self.records(places):
            if cells[0].startswith("#"):
                if _is_remark(cells):
                    remarks += [str(line)] * any(map(str.strip, cells[1:]))
                    continue
                marked += [str(line)] * cells[0].startswith("# ")
            if len(cells) > width and any(map(str.strip, cells[width:])):
                cause = f"the row has {len(cells)} cells, but the header {width}"
                raise mistake(self.path, line, f"{cause}; quote any with {self.delimiter!r} in it")
            # Files that were joined end to end repeat their header.
            if cells[0].lstrip("\ufeff") == self.first_row[0] and (
                column_names(cells) == self.header
            ):
                continue
            count += 1
            named = {name: cells[at].strip() for name, at in places.items() if at < len(cells)}
            yield Row(self, line, named)
        if not count:
            raise InputError(f"{self.path}: there are no rows under the header")
        if remarks:
            self.notes.append(f"Lines taken for remarks, and skipped: {listing(remarks)}.")
        if marked:
            self.notes.append(
                f"Lines that start with '#' but hold numbers, and are read: {listing(marked)}."
            )

    def records(self, places: Mapping[str, int]) -> Iterator[tuple[int, Cells]]:
        """Each later row that is not blank, unchecked, with its line."""
        records = self._split()
        ahead = list(islice(records, _ROWS_SEARCHED_FOR_DECIMALS))
        for _, cells in ahead:
            for name, at in places.items():
                if at < len(cells):
                    self.decimals.learn(cells[at], name)
        return chain(ahead, records)

    def header_mistake(self, cause: str) -> InputError:
        return mistake(self.path, self.first_line, cause)

    def _split(self) -> Iterator[tuple[int, Cells]]:
        number, delimiter = self.first_line + "".join(self.first_row).count("\n"), self.delimiter
        for line in self._lines:
            number += 1
            start = number
            if '"' not in line:
                cells = line.removesuffix("\n").split(delimiter)
            else:
                cells = self._quoted_row(line, start)
                number += "".join(cells).count("\n")
            if cells[0].strip() or any(map(str.strip, cells)):
                yield start, cells

    def _quoted_row(self, line: str, number: int) -> Cells:
        lines = chain([line], self._lines, [_END_OF_FILE])
        with suppress(csv.Error):  # a cell of more than 128 KiB
            cells = _first_record(lines, self.delimiter)
            if not any(_END_OF_FILE in cell or self._holds_a_row(cell) for cell in cells):
                return cells
        raise mistake(self.path, number, "a quotation mark is not closed")

    def _holds_a_row(self, cell: str) -> bool:
        """A stray quotation mark takes the rows up to the next one into its cell."""
        if "\n" not in cell:
            return False
        parts = cell.split(self.delimiter)
        return len(parts) >= len(self.header) and any(map(_is_number, parts))


def open_table(
    path: Path, starts_table: Callable[[Cells], bool], max_bytes: int = limits.TRACE_BYTES
) -> Table | None:
    """`find_table` on a file, which may be gzipped."""
    return find_table(path, read_lines(path, max_bytes), starts_table)


def find_table(
    path: Path, lines: Iterator[str], starts_table: Callable[[Cells], bool]
) -> Table | None:
    """Finds the first row that `starts_table` accepts, and with it the delimiter."""
    head = list(islice(lines, _MOST_LINES_ABOVE_TABLE))
    for index in range(len(head)):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                if (cells := _first_record(iter(head[index:]), delimiter)) and starts_table(cells):
                    below = head[index + 1 + "".join(cells).count("\n") :]
                    return Table(path, delimiter, index + 1, cells, chain(below, lines))
    return None


def read_rows(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    incidental: Sequence[str] = (),
    notes: list[str] | None = None,
) -> Iterator[Row]:
    """The rows of a table with these columns. What is passed over is added to `notes`."""
    table = open_table(path, names_two_of(required), limits.SAMPLES_BYTES)
    if table is None:
        raise InputError(f"{path}: no row names the columns {', '.join(required)}")
    yield from table.rows(table.columns(required, optional, incidental))
    if notes is not None:
        notes += [f"{path}: {note}" for note in table.notes]


def names_two_of(columns: Collection[str]) -> Callable[[Cells], bool]:
    """A test for a header, loose enough that one with a mistake is found and can be named."""
    return lambda cells: len(set(columns) & set(column_names(cells))) >= 2


def column_names(cells: Cells) -> list[str]:
    """In lower case, with `_` between the words."""
    words = (re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", c).lower()) for c in cells)
    return ["_".join(w).replace("utilisation", "utilization").replace("α", "alpha") for w in words]


def _first_record(lines: Iterator[str], delimiter: str) -> Cells:
    return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])


def _misspelling_of(name: str, absent: Sequence[str]) -> str | None:
    """Also the column of which `name` is the first word, or which is one of its words."""
    near_words = (nearest_word(word, absent, 0.85) for word in name.split("_")[:5] if len(word) > 2)
    return nearest_word(name, absent, 0.7) or next(
        (near for near in near_words if near and "_" not in near), None
    )


def _is_remark(cells: Cells) -> bool:
    """`# 1,0,3` is a row, whose name starts with a number sign."""
    if cells[0].startswith("# "):
        return not any(map(_is_number, cells[1:]))
    return not any(map(str.strip, cells[1:]))


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip().replace(",", ".")) is not None
