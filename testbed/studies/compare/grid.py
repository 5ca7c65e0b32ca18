"""What --vary sweeps: each key with its values, and the grid that they span."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import islice, product
from numbers import Real
from pathlib import Path
from typing import Any, Literal, get_type_hints

from pydantic import TypeAdapter, ValidationError

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from testbed.emulator.slice.options import EmulationOptions
from testbed.run.options import ModelOptions
from testbed.scenario.file.edit import PLAIN_KEYS, SECTIONS
from testbed.scenario.resolve import ScenarioOptions
from testbed.studies.sweep.fingerprint import digest

Value = bool | int | float | str
GridPoint = tuple[tuple[str, Value], ...]  # one value for each of some keys

PARAMETER_PREFIX, _SCENARIO_PREFIX = "algorithm.", "scenario."
_NOT_FLAGS = ("seed", "mininet_cli", "capture", "frame_bytes", "allow", "cpu_follows_speed")
FLAGS: dict[str, type] = {
    field.name: group
    for group in (ScenarioOptions, ModelOptions, EmulationOptions)
    for field in fields(group)
    if field.name not in _NOT_FLAGS
}
_MOST_VALUES = 10_000
_COEFFICIENTS = {key: f"interference.{key}" for key in ("k0", "k1", "k2")}
_OWN_FLAGS = {"seed": "--seeds", "algorithm": "--algorithms"}


@dataclass(frozen=True)
class Axis:
    """A parameter's values are numbers, or literals as text. `owner` limits it to one class."""

    key: str
    kind: Literal["flag", "setting", "parameter"]
    values: tuple[Value, ...]
    owner: str = ""

    @property
    def parameter(self) -> str:
        return self.key.rpartition(".")[2]


def split_values(text: str) -> list[str]:
    """At commas, but not those in brackets or quotes. What lacks its end stays in one piece."""
    values = re.findall(r"""(?:\[[^\]]*\]?|\([^)]*\)?|'[^']*'?|"[^"]*"?|[^,])+""", text)
    return [value.strip() for value in values if value.strip()]


def make_axes(
    vary: Iterable[tuple[str, Iterable[object]]], parameters: Mapping[str, Sequence[str]]
) -> tuple[Axis, ...]:
    """`parameters` has what each algorithm takes, by its name. Raises InputError."""
    axes: dict[str, Axis] = {}
    for typed, values in vary:
        try:
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError("its values must be a list")
            axis = _axis(typed.strip(), list(islice(values, _MOST_VALUES + 1)), parameters)
        except InputError as error:
            raise InputError(f"--vary {quoted(typed)}: {error}") from None
        if axes.setdefault(axis.key, axis) is not axis:
            raise InputError(f"--vary names {axis.key} twice; give all its values at once")
    return tuple(axes.values())


def _axis(typed: str, values: Sequence[object], parameters: Mapping[str, Sequence[str]]) -> Axis:
    if len(values) > _MOST_VALUES:
        raise InputError(f"it has over {_MOST_VALUES:,} values")
    path = typed.removeprefix("--").removeprefix(_SCENARIO_PREFIX)
    head, dot, rest = _COEFFICIENTS.get(path, path).partition(".")
    key = head.replace("-", "_") + dot + rest
    taken = {name for names in parameters.values() for name in names}
    is_setting = key in PLAIN_KEYS or (head in SECTIONS and bool(rest))
    if (is_setting or key in FLAGS) and typed in taken:
        raise InputError(
            f"both the scenario and an algorithm have one; write {_SCENARIO_PREFIX}{typed} or "
            f"{PARAMETER_PREFIX}{typed}"
        )
    if key in FLAGS:
        return Axis(key, "flag", _distinct(_flag_value(key, value) for value in values))
    if is_setting:
        return Axis(key, "setting", _distinct(map(_number_or_text, values)))
    if key in taken or (rest and (head in parameters or head + dot == PARAMETER_PREFIX)):
        owner = head if head in parameters and rest else ""
        return Axis(key, "parameter", _distinct(map(_number_or_text, values)), owner)
    if flag := _OWN_FLAGS.get(key.removesuffix("s")):
        raise InputError(f"use {flag} for that")
    known = [*FLAGS, *PLAIN_KEYS, *_COEFFICIENTS, *taken] if not rest else [*SECTIONS, *parameters]
    hint = did_you_mean(head, known) or "; docs/sweeping.md lists the keys"
    if key in SECTIONS:
        hint = f"; name one of its keys, as in {key}.KEY"
    raise InputError(f"it is no scenario setting, flag or parameter of these algorithms{hint}")


def _flag_value(key: str, value: object) -> Value:
    try:
        checked: Any = TypeAdapter(get_type_hints(FLAGS[key])[key]).validate_python(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].partition(", unable")[0].removeprefix("Input ")
        raise InputError(f"{quoted(str(value))} {cause}") from None
    if checked is None:
        raise InputError("None is no value; name the one that is meant")
    return checked if isinstance(checked, int | float) else str(checked)


def _number_or_text(value: object) -> Value:
    if not isinstance(value, Real | str | Path | list | tuple | dict | None):
        raise InputError(f"a {type(value).__name__} is no number, text or list")
    for kind in (int, float):
        with suppress(ValueError):
            return kind(str(value))
    return {"true": True, "false": False}.get(str(value).lower(), str(value))


def _distinct(values: Iterable[Value]) -> tuple[Value, ...]:
    seen: dict[str, Value] = {}
    for value in values:
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{value} is not a finite number")
        if shown(value) in seen:
            raise InputError(f"{quoted(shown(value))} is listed twice")
        seen[shown(value)] = value
    if not seen:
        raise InputError("it has no values; write KEY=A,B,C")
    return tuple(seen.values())


def points_of(axes: Iterable[Axis]) -> list[GridPoint]:
    """Every combination; the last axis changes fastest. No axes give one empty point."""
    return list(product(*([(axis.key, value) for value in axis.values] for axis in axes)))


def shown(value: Value) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def describe_point(point: GridPoint, before: str = "") -> str:
    """Such as load=0.7 beta=2. `before` is left out for an empty point."""
    return before + " ".join(f"{key}={shown(value)}" for key, value in point) if point else ""


def file_stem(text: str) -> str:
    """`text` in a file's name. What had to be cut or replaced is made up for by a digest."""
    safe = re.sub(r"[^\w.+-]+", "-", text, flags=re.ASCII)[-60:].strip("-.")
    return safe if safe == text else f"{safe}-{digest([ascii(text).encode()])[:6]}".lstrip("-")
