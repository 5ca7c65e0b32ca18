"""A comparison read back from its folder, for scripts and notebooks."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from testbed.common.csv_table import Row, column_names, open_table
from testbed.common.files import read_saved
from testbed.common.named_files import open_named
from testbed.common.numbers import describe_coefficients
from testbed.common.page import render_page
from testbed.studies.compare.grid import PARAMETER_PREFIX
from testbed.studies.sweep.intervals import Estimate, plus_minus

TABLES = ("runs", "summary", "differences", "timing")
_TEXT_COLUMNS = ("label", "name", "algorithm", "folder", "minus", "metric", "machine")
_FIGURE_COLUMN = re.compile(r"mean|low|high|seeds?|acceptance|\w+_(mbps|pps|ms|seconds|slots)")
_SHOWN = {
    "measured_throughput_mbps": ("measured throughput, Mbit/s", 1),
    "measured_reward_mbps": ("measured reward: less a modelled cost, Mbit/s", 1),
    "bottleneck_reward_mbps": ("predicted reward by bottleneck, Mbit/s", 1),
    "acceptance": ("accepted, %", 100),
    "migrations": ("migrations", 1),
}


@dataclass(frozen=True)
class Comparison:
    """A comparison's folder, if it has one, and the content of its comparison.json."""

    folder: Path | None
    results: Mapping[str, Any] = field(repr=False)
    _tables: Mapping[str, list[dict[str, Any]]] = field(repr=False)
    _figures: Mapping[str, bytes] = field(repr=False)

    @property
    def summary(self) -> Mapping[str, Any]:
        """For each label and metric, its `mean`, `low`, `high` and `seeds`."""
        return self.results["summary"]

    def table(self, name: str = "runs") -> list[dict[str, Any]]:
        """One dict per row, which is what pandas.DataFrame takes."""
        if name not in TABLES:
            raise InputError(f"there is no table {quoted(name)}{did_you_mean(name, TABLES)}")
        return self._tables[name]

    def _repr_html_(self) -> str:
        metrics = [m for m in _SHOWN if all(m in each for each in self.summary.values())]
        rows = [
            [label, *(plus_minus(_estimate(means[m]), _SHOWN[m][1]) for m in metrics)]
            for label, means in self.summary.items()
        ]
        results = self.results
        basis = results.get("basis") or [describe_coefficients(results["interference"])]
        return render_page(
            "testbed.studies.compare.report",
            "inline.html",
            content=(["algorithm", *(_SHOWN[metric][0] for metric in metrics)], rows),
            sentences=[*basis, *results["conclusions"]],
            warnings=results["warnings"],
            figures=self._figures,
        )


def _estimate(saved: Mapping[str, Any]) -> Estimate:
    margin = math.inf if saved["high"] is None else saved["high"] - saved["mean"]
    return Estimate(saved["mean"], margin, saved["seeds"])


def read_comparison(folder: Path) -> Comparison:
    results = read_saved(folder / "comparison.json")
    if results is None or results.get("format") != 1 or "summary" not in results:
        raise InputError(
            f"{folder} has no comparison.json that this olaia can read; if the comparison was "
            "interrupted, repeat it with this folder as --out"
        )
    figures = {}
    for stem in results.get("figures", ()):
        if (path := folder / "figures" / f"{Path(stem).name}.png").exists():
            with open_named(path) as file:
                figures[stem] = file.read()
    tables = {name: _read_table(folder / f"{name}.csv", results.get("vary", ())) for name in TABLES}
    return Comparison(folder, results, tables, figures)


def _read_table(path: Path, varied: Collection[str]) -> list[dict[str, Any]]:
    """It may have been saved again by a spreadsheet. A varied key keeps its letter case."""
    table = open_table(path, lambda cells: "label" in column_names(cells))
    if table is None:
        raise InputError(f"{path}: there is no header with a column `label`")
    names = [
        typed.strip() if typed.strip().removeprefix(PARAMETER_PREFIX) in varied else plain
        for typed, plain in zip(table.first_row, table.header, strict=True)
    ]
    places = {name: place for place, name in enumerate(names) if name}
    rows = []
    for line, cells in table.records(places):
        named = {name: cells[at].strip() for name, at in places.items() if at < len(cells)}
        row = Row(table, line, named)
        for key in ("label", "metric", "seed"):
            if key in places and not row.text(key):
                raise row.error(key, "the cell is empty, so this is not one of olaia's rows")
        rows.append({name: _value(row, name, name in varied) for name in places})
    return rows


def _value(row: Row, column: str, is_varied: bool) -> Any:
    text = row.text(column)
    if not text or column in _TEXT_COLUMNS:
        return text or None
    if re.fullmatch(r"[+-]?\d+", text):
        return int(text)
    is_figure = _FIGURE_COLUMN.fullmatch(column) and not is_varied
    if is_figure or re.fullmatch(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?", text):
        return row.number(column, signed=True, may_be_thousands=False)
    return {"true": True, "false": False}.get(text.lower(), text)
