"""Rows of a CSV file, streamed, however a spreadsheet or a script saved them."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.text import mistake, read_lines

_DELIMITERS = ",;\t|"
_MOST_LINES_ABOVE_TABLE = 50
_DECIMAL = re.compile(r"\d+([.,])\d+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")

Row = list[str]


@dataclass(frozen=True)
class Table:
    """`rows` has each later row that is not blank, with its line."""

    path: Path
    delimiter: str
    first_line: int
    first_row: Row
    rows: Iterator[tuple[int, Row]]
    _decimal_marks: dict[str, str] = field(default_factory=dict)  # with an example of each

    def decimal(self, cell: str) -> str:
        """A decimal comma becomes a point, unless it could as well mark thousands."""
        if self.delimiter == "," or not (found := _DECIMAL.fullmatch(cell)):
            return cell
        if self.delimiter != ";" and _THOUSANDS.fullmatch(cell):
            return cell
        self._decimal_marks.setdefault(found[1], cell)
        if len(self._decimal_marks) > 1:
            examples = " and ".join(map(quoted, self._decimal_marks.values()))
            raise InputError(
                f"{self.path}: numbers have both points and commas ({examples}); "
                "save it without thousands separators"
            )
        return cell.replace(",", ".")


def open_table(path: Path, starts_table: Callable[[Row], bool]) -> Table | None:
    """Finds the first row that `starts_table` accepts, and with it the delimiter."""
    lines = read_lines(path, limits.TRACE_BYTES)
    for number, line in enumerate(islice(lines, _MOST_LINES_ABOVE_TABLE), 1):
        for delimiter in _DELIMITERS:
            for _, row in _rows(iter([line]), delimiter, path, number - 1):
                if starts_table(row):
                    return Table(
                        path, delimiter, number, row, _rows(lines, delimiter, path, number)
                    )
    return None


def column_names(row: Row) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip(" \t\u00a0#").lower()) for cell in row]


def _rows(
    lines: Iterator[str], delimiter: str, path: Path, lines_above: int
) -> Iterator[tuple[int, Row]]:
    for number, line in enumerate(lines, lines_above + 1):
        # A row never spans lines here, so a stray quotation mark cannot swallow its neighbours.
        if '"' not in line:
            row = line[:-1].split(delimiter) if line[-1] == "\n" else line.split(delimiter)
        else:
            try:
                row = next(
                    csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)
                )
            except csv.Error as error:
                raise mistake(path, number, f"not valid CSV: {error}") from None
        if row[0].strip() or any(map(str.strip, row)):
            yield number, row
