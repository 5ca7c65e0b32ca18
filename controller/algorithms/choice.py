"""An algorithm as a user names it, with its keyword arguments: `FILE.py:Class(a=1,b=x)`."""

import ast
import keyword
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from controller.algorithms.custom.plugin import split_plugin
from controller.model.errors import InputError
from controller.model.messages import quoted

# What opens an argument list. A bracket elsewhere, as in "placer (2).py:A", is part of a path.
_OPENING = re.compile(r"(?:^\s*[\w+-]+|:\w+)\((?![^()'\"=]*\)[^,]*:)")
_WORDS = {"true": True, "false": False, "none": None, "null": None, "inf": math.inf}
_EXAMPLE = "as in Class(depth=3,mode=fast,model='runs/best.zip')"


@dataclass(frozen=True)
class AlgorithmChoice:
    name: str  # a built-in's, FILE.py:Class, or that of `given_class`
    arguments: Mapping[str, object] = field(default_factory=dict)
    given_class: type | None = None

    @property
    def plugin(self) -> tuple[Path, str] | None:
        """The file and the class's name."""
        return split_plugin(self.name)

    @property
    def text(self) -> str:
        """`parse_algorithm` reads it back, if every argument is a literal."""
        listed = ",".join(f"{key}={_spell(value)}" for key, value in self.arguments.items())
        return f"{self.name}({listed})" if listed else self.name

    @property
    def label(self) -> str:
        """As `text`, without the file."""
        return replace(self, name=self.plugin[1]).text if self.plugin else self.text

    @property
    def recorded_arguments(self) -> dict[str, object]:
        """Fit for JSON: an object that is no literal stands as the name of its type."""
        return {k: v if _is_literal(v) else _spell(v) for k, v in self.arguments.items()}

    def with_arguments(self, /, **arguments: object) -> "AlgorithmChoice":
        return replace(self, arguments={**self.arguments, **arguments})


def choose_algorithm(algorithm: "str | type | AlgorithmChoice") -> AlgorithmChoice:
    if isinstance(algorithm, AlgorithmChoice):
        return algorithm
    if isinstance(algorithm, str):
        return parse_algorithm(algorithm)
    if not isinstance(algorithm, type):
        raise InputError(
            f"an algorithm is a name or a class, not a {type(algorithm).__name__}: "
            "give the class itself, and its keyword arguments as `arguments`"
        )
    return AlgorithmChoice(algorithm.__name__, given_class=algorithm)


def parse_algorithm(text: str) -> AlgorithmChoice:
    """The arguments are read, never run. A bare word is text, unless it is true, false or none."""
    if not (opening := _OPENING.search(text)):
        return AlgorithmChoice(text)
    name, listed = text[: opening.end() - 1].strip(), text[opening.end() - 1 :].strip()
    try:
        call = ast.parse(f"f{listed}", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise InputError(f"{name}: cannot read the arguments {quoted(listed)}; write {_EXAMPLE}")
    if call.args or not all(each.arg for each in call.keywords):
        raise InputError(f"{name}: every argument needs a name, {_EXAMPLE}")
    arguments: dict[str, object] = {}
    for each in call.keywords:
        if each.arg in arguments:
            raise InputError(f"{name}: {each.arg} is given twice")
        arguments[str(each.arg)] = _value(name, each)
    return AlgorithmChoice(name, arguments)


def split_algorithms(text: str) -> list[str]:
    """Split a list at its commas, but not at those within an argument list."""
    items, start, depth, quote = [], 0, 0, ""
    for token in re.finditer(r"\\.|[(),'\"]", text):
        mark = token[0]
        if quote:
            quote = "" if mark == quote else quote
        elif mark in "'\"" and depth:
            quote = mark
        elif mark in "()":
            depth = max(0, depth + (1 if mark == "(" else -1))
        elif mark == "," and not depth:
            items.append(text[start : token.start()])
            start = token.end()
    return [item.strip() for item in (*items, text[start:]) if item.strip()]


class _BareWords(ast.NodeTransformer):
    def visit_Name(self, node: ast.Name) -> ast.Constant:
        return ast.Constant(_WORDS.get(node.id.lower(), node.id))


def _value(name: str, argument: ast.keyword) -> object:
    try:
        value = ast.literal_eval(_BareWords().visit(argument.value))
    except (ValueError, TypeError, RecursionError):
        value = ...
    if not _is_literal(value):
        raise InputError(
            f"{name}: {argument.arg} must be a finite number, a word, text in quotes, "
            f"or a list or dict of those, {_EXAMPLE}"
        )
    return value


def _is_literal(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_literal, value))
    if isinstance(value, dict):
        return all(isinstance(k, str | int) and _is_literal(v) for k, v in value.items())
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, int | str)


def _spell(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value))  # numpy's floats spell their type
    if not _is_literal(value):
        return f"<{type(value).__name__}>"
    is_word = isinstance(value, str) and value.isascii() and value.isidentifier()
    if is_word and not keyword.iskeyword(str(value)) and str(value).lower() not in _WORDS:
        return str(value)
    return repr(value)
