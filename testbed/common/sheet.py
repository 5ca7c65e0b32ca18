"""CSV as spreadsheets save it: finds the header, and reads cells with errors that name them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common.text import read_text

_DELIMITERS = ",;\t|"
_LARGEST_FILE_BYTES = 64 * 2**20
_ROWS_ABOVE_HEADER = 50
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")


@dataclass(frozen=True, slots=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]
    decimal_comma: bool

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.line}, column {column}: {cause}")

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        # Our own files put an apostrophe before what a spreadsheet would take for a formula.
        return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell

    def is_blank(self, column: str) -> bool:
        return self.text(column).lower() in _NO_VALUE

    def number(self, column: str, *, may_be_thousands: bool = True) -> float:
        cell = self.text(column)
        if not cell:
            raise self.error(column, "the cell is empty; it needs a number")
        value = _parse_number(cell, self.decimal_comma, may_be_thousands)
        if value is None:
            raise self.error(column, f"{quoted(cell)} is not a number")
        if value < 0:
            raise self.error(column, f"{cell} is negative")
        return value

    def optional_number(self, column: str) -> float | None:
        return None if self.is_blank(column) else self.number(column)

    def ratio(self, column: str, largest: float) -> float:
        value = self.number(column, may_be_thousands=False)
        if value > largest:
            raise self.error(
                column,
                f"{self.text(column)} is above {largest:g}; write a half as 0.5 or as 50%",
            )
        return value

    def count(self, column: str) -> int:
        value = self.number(column)
        if value < 1 or not value.is_integer():
            raise self.error(column, f"{self.text(column)} is not a whole number from 1 up")
        return int(value)


def read_rows(path: Path, required: Sequence[str], optional: Sequence[str]) -> list[Row]:
    """The rows under the first line that names all `required` columns. Others are ignored."""
    text = read_text(path, _LARGEST_FILE_BYTES)
    delimiter, header_line, header = _find_header(path, text, required)
    known = [*required, *optional]
    for column in known:
        if header.count(column) > 1:
            raise InputError(f"{path}, row {header_line}: column {column} appears twice")
    places = {column: header.index(column) for column in known if column in header}
    found = []
    for line, record in _records(path, text, delimiter, header_line):
        if not any(record) or _is_remark(record):
            continue
        if any(record[len(header) :]):
            raise InputError(
                f"{path}, row {line}: {len(record)} cells under {len(header)} column names; "
                f"quote any cell that holds {delimiter!r}"
            )
        cells = {column: record[at] for column, at in places.items() if at < len(record)}
        # Files that were joined end to end repeat their header.
        if _column_name(cells.get(required[0], "")) != required[0]:
            found.append((line, cells))
    if not found:
        raise InputError(f"{path}: there are no rows under the header")
    decimal_comma = any("," in cells.get("cpu_utilization", "") for _, cells in found)
    return [Row(path, line, cells, decimal_comma) for line, cells in found]


def _is_remark(record: list[str]) -> bool:
    return record[0].startswith("# ") and not any(record[1:])


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    closest: list[str] = []
    lines = list(islice(io.StringIO(text), _ROWS_ABOVE_HEADER))
    for number, line in enumerate(lines, start=1):
        for delimiter in _DELIMITERS:
            record = next(csv.reader([line[:50_000]], delimiter=delimiter), [])
            header = [_column_name(cell) for cell in record]
            if set(required) <= set(header):
                return delimiter, number, header
            if len(set(required) & set(header)) > len(set(required) & set(closest)):
                closest = header
    if not closest:
        raise InputError(f"{path}: no row names the columns {', '.join(required)}")
    missing = [column for column in required if column not in closest]
    similar = get_close_matches(missing[0], [c for c in closest if c not in required], n=1)
    hint = f"; is {similar[0]!r} meant to be {missing[0]}?" if similar else ""
    raise InputError(f"{path}: the header has no column {' or '.join(missing)}{hint}")


def _records(
    path: Path, text: str, delimiter: str, header_line: int
) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), header_line, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = header_line + 1
    try:
        for record in reader:
            # An unclosed quote would silently take the rest of the file into one cell.
            if any("\n" in cell and cell.count(delimiter) > 1 for cell in record):
                raise InputError(f"{path}, row {start}: a quotation mark is not closed")
            yield start, [cell.strip() for cell in record]
            start = header_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: not readable as CSV ({error})") from None


def _column_name(cell: str) -> str:
    words = re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", cell).lower())
    return "_".join(words).replace("utilisation", "utilization").replace("α", "alpha")


def _parse_number(cell: str, decimal_comma: bool, may_be_thousands: bool) -> float | None:
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").removeprefix("'")
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    if "," in text and "." in text:
        decimal_comma = text.rfind(",") > text.rfind(".")
    group, point = (".", ",") if decimal_comma else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}([{group} '’]\d{{3}})+({point}\d*)?"
    if may_be_thousands and re.fullmatch(grouped, text):
        text = re.sub(f"[{group} '’]", "", text)
    text = text.replace(",", ".")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        return None
    return float(text) / divisor
