"""What a comparison sets side by side: each algorithm, at each η and each varied value."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controller.algorithms.choice import (
    AlgorithmChoice,
    choose_algorithm,
    parse_algorithm,
    split_algorithms,
)
from controller.algorithms.registry import (
    LAZY_NAMES,
    check_algorithm,
    defaults_of,
    parameters_of,
    uses_eta,
)
from controller.model.errors import InputError
from controller.model.scenario import Scenario
from testbed.studies.compare.grid import (
    Axis,
    GridPoint,
    Value,
    describe_point,
    file_stem,
    make_axes,
    points_of,
    shown,
)
from testbed.studies.compare.user_code import PackedClass, PackedFile, pack_class, pack_file

# A name as on the command line, or a class; either may come with its keyword arguments.
GivenAlgorithm = str | type | tuple[str | type, Mapping[str, Any]]

MOST_SIMULATED_RUNS, MOST_EMULATED_RUNS = 10_000, 1_000  # of a grid


@dataclass(frozen=True)
class Variant:
    """An algorithm as it is run once for each seed."""

    choice: AlgorithmChoice  # with the varied parameters among its arguments
    name: str  # short, and the same for every varied value
    code: PackedFile | PackedClass | None = None
    eta: float | None = None  # None keeps the scenario's
    parameters: GridPoint = ()  # those that are varied
    point: GridPoint = ()  # the varied flags and scenario settings
    default_texts: tuple[tuple[str, str], ...] = ()  # of its parameters; one may name a file

    @property
    def algorithm(self) -> str:
        return self.choice.text

    @property
    def label(self) -> str:
        eta = "" if self.eta is None else f" η={shown(self.eta)}"
        return self.name + eta + describe_point((*self.parameters, *self.point), " ")

    @property
    def varied(self) -> dict[str, Any]:
        return dict((*self.parameters, *self.point)) | ({"eta": self.eta} if self.eta else {})

    @property
    def code_setting(self) -> str:
        return f"the code of {self.name}"

    @property
    def data_files(self) -> list[str]:
        """The arguments that name a file, such as a trained model."""
        values = {**dict(self.default_texts), **self.choice.arguments}.values()
        texts = (str(value) for value in values if isinstance(value, str | Path))
        return [text for text in texts if len(text) < 256 and Path(text).is_file()]

    @property
    def name_stem(self) -> str:
        if self.name.endswith(")"):
            return file_stem(self.name)
        return re.sub(r"[^\w.+-]+", "-", self.name)[-60:].strip("-.")

    def run_name(self, seed: int) -> str:
        eta = [] if self.eta is None else [f"eta{shown(self.eta)}"]
        varied = "-".join(f"{key}{shown(value)}" for key, value in (*self.parameters, *self.point))
        return "-".join([self.name_stem, *eta, *filter(None, [file_stem(varied)]), f"seed{seed}"])

    def adjust(self, scenario: Scenario) -> Scenario:
        return scenario if self.eta is None else replace(scenario, eta=self.eta)

    def runnable(self, spare: Path) -> AlgorithmChoice:
        """For a worker. A user's file that is not here is copied to `spare`."""
        if isinstance(self.code, PackedFile):
            return replace(self.choice, name=f"{self.code.locate(spare)}:{self.code.class_name}")
        return replace(self.choice, given_class=self.code.load() if self.code else None)


@dataclass(frozen=True)
class Lineup:
    """The algorithms as they were given, and what is to vary."""

    algorithms: tuple[Variant, ...]
    takes: Mapping[str, Sequence[str] | None]  # parameters by name; None if any will do
    etas: tuple[float, ...]
    axes: tuple[Axis, ...]

    def variants(self, seed_count: int, *, emulated: bool) -> tuple[Variant, ...]:
        """Point by point. Raises InputError for a grid that is too large, without building it."""
        shared = [axis for axis in self.axes if axis.kind != "parameter"]
        count = seed_count * _size(shared)
        count *= sum(len(self._etas_of(a)) * _size(self.axes_of(a)) for a in self.algorithms)
        most = MOST_EMULATED_RUNS if emulated else MOST_SIMULATED_RUNS
        if self.axes and count > most:
            sizes = ", ".join(f"{len(axis.values):,} of {axis.key}" for axis in self.axes)
            raise InputError(
                f"this grid has {count:,} runs ({sizes}; {seed_count:,} seeds), and the most is "
                f"{most:,}; vary fewer values, or lower --seeds"
            )
        own = [variant for algorithm in self.algorithms for variant in self._expand(algorithm)]
        variants = [replace(each, point=point) for point in points_of(shared) for each in own]
        folders = Counter(variant.run_name(0).casefold() for variant in variants)
        for variant in variants:
            if folders[variant.run_name(0).casefold()] > 1:
                raise InputError(f"{variant.label} is listed twice")
        return tuple(variants)

    def _etas_of(self, algorithm: Variant) -> Sequence[float | None]:
        return self.etas if self.etas and uses_eta(algorithm.choice) else [None]

    def axes_of(self, algorithm: Variant) -> list[Axis]:
        """The varied parameters that it takes."""
        names = self.takes[algorithm.name]
        return [
            axis
            for axis in self.axes
            if axis.kind == "parameter"
            and axis.owner in ("", _bare(algorithm.name))
            and (names is None or axis.parameter in names)
        ]

    def _expand(self, algorithm: Variant) -> Iterator[Variant]:
        axes = self.axes_of(algorithm)
        for axis in axes:
            if axis.parameter in algorithm.choice.arguments:
                raise InputError(f"{algorithm.name} sets {axis.parameter}, which is also varied")
        for eta in self._etas_of(algorithm):
            for values in points_of(axes):
                varied = {a.parameter: _argument(v) for a, (_, v) in zip(axes, values, strict=True)}
                choice = algorithm.choice.with_arguments(**varied)
                check_algorithm(choice)
                choice = replace(choice, given_class=None)  # it travels as `code`
                yield replace(algorithm, choice=choice, eta=eta, parameters=values)


def make_lineup(
    algorithms: Sequence[GivenAlgorithm],
    etas: Sequence[object] | None = None,
    vary: Iterable[tuple[str, Iterable[object]]] = (),
) -> Lineup:
    """From what --algorithms, --eta and --vary list. Raises InputError."""
    if isinstance(algorithms, str):
        algorithms = split_algorithms(algorithms)
    for flag, items in (("--algorithms", algorithms), ("--eta", etas)):
        if items is not None and not len(items):
            raise InputError(f"{flag} is empty; it takes a list, separated by commas")
    entered = [_entered(algorithm) for algorithm in algorithms]
    taken = Counter(variant.name.casefold() for variant in entered)
    variants = [
        v if taken[v.name.casefold()] == 1 else replace(v, name=v.algorithm) for v in entered
    ]
    takes = {variant.name: parameters_of(variant.choice) for variant in variants}
    axes = make_axes(vary, {_bare(name): names or () for name, names in takes.items()})
    lineup = Lineup(tuple(variants), takes, tuple(map(_eta, () if etas is None else etas)), axes)
    if lineup.etas and not any(uses_eta(variant.choice) for variant in variants):
        raise InputError(f"--eta changes none of these; it is for {', '.join(LAZY_NAMES)}")
    for axis in axes:
        if axis.key == "eta" and lineup.etas:
            raise InputError("--eta and --vary eta do the same; leave one out")
        if axis.kind == "parameter" and not any(axis in lineup.axes_of(v) for v in variants):
            raise InputError(f"--vary {axis.key}: no such algorithm takes {axis.parameter}")
    return lineup


def _entered(given: GivenAlgorithm) -> Variant:
    algorithm, arguments = given if isinstance(given, tuple) else (given, {})
    choice = choose_algorithm(algorithm).with_arguments(**arguments)
    defaults = defaults_of(choice)  # which refuses an unknown name, and a file that does not load
    texts = tuple((k, str(v)) for k, v in defaults.items() if isinstance(v, str | Path))
    variant = Variant(choice, choice.label, default_texts=texts)
    if choice.given_class:
        return replace(variant, code=pack_class(choice.given_class, choice.arguments))
    if any(choice.recorded_arguments[key] is not value for key, value in choice.arguments.items()):
        raise InputError(
            f"{choice.text} takes literals only; to pass objects, give the class itself"
        )
    return replace(variant, code=pack_file(*choice.plugin) if choice.plugin else None)


def _argument(value: Value) -> object:
    """Text that is no literal, such as a path, needs no quotes here."""
    with suppress(InputError):
        return parse_algorithm(f"varied(value={value})").arguments["value"]
    return value


def _bare(name: str) -> str:
    return name.partition("(")[0].rpartition(":")[2]


def _size(axes: Iterable[Axis]) -> int:
    return math.prod(len(axis.values) for axis in axes)


def _eta(given: Any) -> float:
    try:
        value = float(given)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"--eta takes numbers above 0, such as 0.3,1,10, not {given!r}")
    return value
