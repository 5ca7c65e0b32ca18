"""Which pairs of utilizations are one load. On real servers they jitter from second to second."""

from collections import Counter
from collections.abc import Iterable
from itertools import product

Utilizations = tuple[float, float]  # CPU and memory utilization
_Cell = tuple[int, int]

_CELL = 0.01
_REACH = 4  # cells, so that loads set 0.05 apart stay apart
NEARBY = _REACH * _CELL
_WEIGHTS = {
    (across, up): (_REACH + 1 - abs(across)) * (_REACH + 1 - abs(up))
    for across, up in product(range(-_REACH, _REACH + 1), repeat=2)
}


def group_nearby(loads: Iterable[Utilizations]) -> dict[Utilizations, int]:
    """A number for each load's group, in ascending order of load, whatever the order given.

    The densest spot takes all that lies within reach, then the next. Linking neighbour to
    neighbour instead would make one group of an even spread.
    """
    counts = Counter(loads)
    cell_of = {load: (round(load[0] / _CELL), round(load[1] / _CELL)) for load in counts}
    cells: Counter[_Cell] = Counter()
    for load, count in counts.items():
        cells[cell_of[load]] += count
    if len(cells) == 1:
        return dict.fromkeys(counts, 0)

    def density(cell: _Cell) -> int:
        return sum(w * cells.get((cell[0] + x, cell[1] + y), 0) for (x, y), w in _WEIGHTS.items())

    centre_of: dict[_Cell, _Cell] = {}
    for centre in sorted(cells, key=lambda cell: (-density(cell), cell)):
        if centre not in centre_of:
            for across, up in _WEIGHTS:
                centre_of.setdefault((centre[0] + across, centre[1] + up), centre)
    numbers = {centre: n for n, centre in enumerate(sorted(set(centre_of.values())))}
    return {load: numbers[centre_of[cell]] for load, cell in cell_of.items()}
