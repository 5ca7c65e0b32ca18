"""Numbers as spreadsheets write them, with decimal commas or thousands separators."""

import re
import unicodedata

from controller.model.messages import quoted

_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:e[+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


class AmbiguousNumberError(ValueError):
    """Its separator may mark decimals or thousands, and the table does not tell."""


class DecimalMarks:
    """What one table's numbers show about its decimal mark, which settles a cell like 1.250."""

    def __init__(self, delimiter: str) -> None:
        self._semicolons = delimiter == ";"
        self._examples: dict[str, str] = {}  # by mark
        self._columns_with_decimals: set[str] = set()
        self._separators: set[str] = set()  # seen between thousands

    def learn(self, cell: str, column: str) -> None:
        text = _tidy(cell).removesuffix("%").strip()
        if not _EITHER.fullmatch(text):
            self._unambiguous(text, column)

    def plain(self, cell: str, column: str, *, may_be_thousands: bool = True) -> str:
        """The cell with a decimal point and no separators. What is no number stays as it is."""
        if cell.isdigit():
            return cell
        text = _tidy(cell)
        if not _EITHER.fullmatch(text):
            return self._unambiguous(text, column) or cell
        mark = text[-4]
        is_decimal = not may_be_thousands or self._marks_decimals(mark, text, column)
        return text.replace(mark, "." if is_decimal else "")

    def _unambiguous(self, text: str, column: str) -> str | None:
        if found := _DECIMAL.fullmatch(text):
            mark, digits = found[1], text
        elif found := _GROUPED.fullmatch(text):
            mark, digits = found[2], text.replace(found[1], "")
            self._separators.add(found[1])
        else:
            return text if text.lstrip("+-").isdigit() else None
        if mark:
            self._examples.setdefault(mark, text)
            self._columns_with_decimals.add(column)
        return digits.replace(",", ".")

    def _marks_decimals(self, mark: str, text: str, column: str) -> bool:
        if mark in self._separators and mark not in self._examples:
            return False
        other = self._examples.get("," if mark == "." else ".")
        if other is None:
            if mark in self._examples or mark == ("," if self._semicolons else "."):
                return True
            where = "with semicolons" if self._semicolons else "with a comma"
            cause = f"{where} this may be {text.replace(mark, '')} or {text.replace(mark, '.')}"
            cause = cause.rstrip("0").rstrip(".")
        elif mark in self._examples or (self._semicolons and column in self._columns_with_decimals):
            # A spreadsheet formats a whole column alike, so this one was typed in.
            cause = f"the numbers have both points and commas, as in {quoted(other)}"
        else:
            return False
        raise AmbiguousNumberError(
            f"{quoted(text)} is ambiguous: {cause}; write it without a thousands separator, "
            "or with more or fewer than three decimals"
        )


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().lower().removeprefix("'")
