"""A spreadsheet's table of links, or of sites."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.csv_table import Cells, Row, Table, find_table
from testbed.scenario import quantities as q
from testbed.scenario.checks.values import look_alike_notes
from testbed.scenario.quantities import Quantity, best_first, squashed
from testbed.scenario.topology.attributes import Entry, add_entries
from testbed.scenario.topology.graph import FileGraph

_ENDS = (
    Quantity("source", "(?:source|src|from|start|origin|a|u|1)(?:node)?(?:id|name)?"),
    Quantity(
        "target", "(?:target|tgt|dst|dest|destination|sink|to|end|b|v|z|2)(?:node)?(?:id|name)?"
    ),
)
_ID = Quantity("id", "(?:cell|station|tower|bs)?id|site|node|station|cell")
_AMOUNTS = (
    *(q.LATENCY, q.ROUND_TRIP, q.JITTER, q.BANDWIDTH, q.DISTANCE, q.LOSS),
    *(q.CPU, q.MEMORY, q.X, q.Y),
)
_NUMBER_AND_UNIT = re.compile(r"(.*\d)(\D*)", re.DOTALL)
_LONGEST_SITE_NAME = 40


def read_table(text: str, path: Path) -> FileGraph | None:
    """None if the text has no header of either kind."""
    table = find_table(path, io.StringIO(text), lambda row: _has_ends(row) or _has_position(row))
    if table is None:
        return None
    if _has_ends(table.first_row):
        graph = FileGraph(path, "table of links")
        links = list(_entries(table, [best_first(table.first_row, end)[0] for end in _ENDS]))
        first_lines = {end: link.where for link in reversed(links) for end in link.ids}
        add_entries(graph, [Entry((end,), {}, line) for end, line in first_lines.items()], links)
        graph.notes += look_alike_notes(sorted(first_lines))
    else:
        graph = FileGraph(path, "table of sites", only_sites=True)
        sites = _without_addresses(list(_entries(table, best_first(table.first_row, _ID)[:1])))
        add_entries(graph, sites, [])
        for site in sites:
            if graph.nodes[site.ids[0]].position is None:
                raise graph.mistake(site.where, "the site has no position")
    graph.notes += table.notes
    return graph


def _has_ends(header: Cells) -> bool:
    return all(best_first(header, end) for end in _ENDS)


def _has_position(header: Cells) -> bool:
    pairs = ((q.LONGITUDE, q.LATITUDE), (q.X, q.Y))
    return any(best_first(header, x) and best_first(header, y) for x, y in pairs)


def _entries(table: Table, id_columns: Sequence[str]) -> Iterator[Entry]:
    """Without a column of ids, the rows are numbered."""
    header = [" ".join(name.split()) for name in table.first_row]
    id_columns = [" ".join(name.split()) for name in id_columns]
    for name, plain in zip(header, table.header, strict=True):
        if plain and table.header.count(plain) > 1:
            raise table.header_mistake(f"the column {quoted(name)} is repeated")
    places = {name or f"column {at + 1}": at for at, name in enumerate(header)}
    degrees = {*best_first(header, q.LATITUDE), *best_first(header, q.LONGITUDE)}
    amounts = degrees | {name for each in _AMOUNTS for name in best_first(header, each)}
    if len(id_columns) == 2:
        degrees = set()  # a link's `lat` is its latency
    for count, row in enumerate(table.rows(places), 1):
        if count > limits.LINKS:
            raise row.error(header[0], f"there are more rows than the limit of {limits.LINKS:,}")
        for name in {header[0], *id_columns}:
            row.refuse_totals(name)
        for name in id_columns:
            if not row.text(name):
                raise row.error(name, "the cell is empty; it needs a name")
        cells = {
            name: _plain(row, name, name not in degrees) if name in amounts else row.text(name)
            for name in row.cells
            if name not in id_columns
        }
        yield Entry(tuple(map(row.text, id_columns)) or (str(count),), cells, row.line)


def _plain(row: Row, column: str, may_be_thousands: bool) -> str:
    """`1.250,5 km` becomes `1250.5 km`."""
    if not (found := _NUMBER_AND_UNIT.fullmatch(row.text(column)[:100])):
        return row.text(column)
    return row.plain(column, found[1], may_be_thousands) + found[2]


def _without_addresses(sites: list[Entry]) -> list[Entry]:
    """A register of sites gives each one's whole address as its name, so the ids serve better."""
    too_long = {
        column
        for site in sites
        for column, text in site.attributes.items()
        if len(text) > _LONGEST_SITE_NAME and squashed(column).endswith("name")
    }
    return [
        Entry(
            site.ids,
            {c + " (too long)" * (c in too_long): t for c, t in site.attributes.items()},
            site.where,
        )
        for site in sites
    ]
