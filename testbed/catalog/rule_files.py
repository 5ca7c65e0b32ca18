"""Reads a user's IDS rules: a file with its variables and includes, or a folder of such files."""

import hashlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import quoted
from controller.openflow.addresses import SERVER_RANGE
from testbed.catalog.rule_variables import (
    REFERENCE,
    USUAL_VARIABLES,
    Expander,
    HeaderError,
    value_of,
)
from testbed.common import limits
from testbed.common.privileges import as_user
from testbed.common.text import read_named_text

_ACTIONS = (
    *("alert", "log", "pass", "drop", "sdrop", "block", "react", "rewrite"),
    *("reject", "rejectsrc", "rejectdst", "rejectboth"),
)
_DEFINITIONS = ("var", "ipvar", "portvar")
_SETTINGS = (
    *("config", "preprocessor", "output", "attribute_table", "file"),
    *("dynamicpreprocessor", "dynamicengine", "dynamicdetection", "dynamicoutput"),
    *("threshold", "event_filter", "rate_filter", "suppress"),
)
_KEYWORDS = {*_ACTIONS, *_DEFINITIONS, *_SETTINGS, "include"}
_DECLARED_BY_US = re.compile(r"config\s+(classification|reference)\b")
_COMMENT_AFTER_OPTION = re.compile(r'(?<!\\)(;\s*\)?)\s*#[^"]*$')
_QUOTED_OR_HARD_SPACE = re.compile(r'("(?:\\.|[^"\\])*")|\xa0')
_OPTIONS_START = re.compile(r"(?<!\$)\(")
_NUMBER_OPTION = re.compile(r"[;(]\s*(gid|sid|rev)\s*:\s*(\d{1,20})\s*(?=[;)])")


@dataclass(frozen=True, slots=True)
class Statement:
    """A rule, a definition or a setting, on one line."""

    text: str
    path: Path
    line: int
    fault: str | None = None  # why no engine could take it

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def keyword(self) -> str:
        return _first_word(self.text)


@dataclass(frozen=True)
class UsersRules:
    rules: tuple[Statement, ...]  # with their variables expanded
    notes: tuple[str, ...]  # what was left out, or taken in a way of our own
    files: frozenset[str]  # the real paths of the files and folders that were read
    label: str  # the name, and a digest of all the text that was read


def read_rules(path: str | Path) -> UsersRules:
    """Raises InputError for a file that cannot be read. A bad rule only gets a `fault`."""
    includes = _Includes(Path(path))
    with as_user():
        statements = list(includes.statements(Path(path)))
    definitions = [_definition(s) for s in statements if s.keyword in _DEFINITIONS]
    # A definition also holds for the rules before it, so the order of a folder does not matter.
    first = {name: value for name, value in reversed(definitions) if not _mentions(value, name)}
    expander = Expander(USUAL_VARIABLES | first)
    rules, unused, negating = [], [], []
    for statement in statements:
        if statement.keyword in _DEFINITIONS:
            expander = Expander(_defined(expander.values, *_definition(statement)))
        elif statement.keyword not in _SETTINGS:
            rule, negates_any = _expanded(statement, expander)
            rules.append(rule)
            negating += [rule] * negates_any
        elif not _DECLARED_BY_US.match(statement.text):
            unused.append(statement)
    rules, superseded = _newest_revisions(rules)
    remarks = (
        (unused, "Settings are not used, only rules and variables"),
        (superseded, "Of the rules with one sid, only the latest revision is used; left out"),
        (
            negating,
            "$HOME_NET is `any`, so where a rule negates it, it stands for the servers' "
            f"{SERVER_RANGE}",
        ),
    )
    notes = (f"{remark}: {_places(found)}." for found, remark in remarks if found)
    label = f"{Path(path).name} ({includes.digest.hexdigest()[:8]})"
    return UsersRules(tuple(rules), tuple(notes), frozenset(includes.seen), label)


def _places(statements: list[Statement]) -> str:
    more = len(statements) - 1
    return statements[0].place + (f", and {more:,} more" if more else "")


class _Includes:
    """Follows `include` lines. Each file is read once, however often it is named."""

    def __init__(self, top: Path) -> None:
        self._top_folder = top.parent
        self.seen: set[str] = set()
        self._values: dict[str, str] = {}
        self._characters = 0
        self.digest = hashlib.sha256()

    def statements(self, path: Path, depth: int = 0) -> Iterator[Statement]:
        if os.path.realpath(path) in self.seen:
            return
        self.seen.add(os.path.realpath(path))
        if os.path.isdir(path):  # noqa: PTH112 - False, too, where we may not look
            for file in _rules_files(path):
                yield from self.statements(file, depth)
            return
        for statement in _statements(self._read(path), path):
            if statement.keyword in _DEFINITIONS:
                self._values = _defined(self._values, *_definition(statement))
            if statement.keyword != "include":
                yield statement
                continue
            try:
                if depth >= limits.NESTING:
                    raise InputError(f"includes are nested more than {limits.NESTING} deep")
                yield from self.statements(self._target(statement), depth + 1)
            except (InputError, HeaderError) as error:
                raise InputError(f"{statement.place}: {error}") from None

    def _read(self, path: Path) -> str:
        text = read_named_text(path, limits.RULES_BYTES)
        self.digest.update(text.encode("utf-8", "replace"))
        self._characters += len(text)
        if self._characters > limits.RULES_BYTES:
            raise InputError(f"{path}: with it, the rules pass {limits.RULES_BYTES >> 20} MiB")
        return text

    def _target(self, include: Statement) -> Path:
        written = _value(include.text[len("include") :])
        for _ in range(limits.NESTING):
            written = REFERENCE.sub(lambda name: value_of(name, self._values), written[:4096])
        if not written:
            raise InputError("include names no file")
        tried = [
            folder / spelling
            for folder in (include.path.parent, self._top_folder)
            for spelling in (written, written.replace("\\", "/"))
        ]
        return next(filter(os.path.exists, tried), tried[0])


def _rules_files(folder: Path) -> list[Path]:
    try:
        names = sorted(entry.name for entry in folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot read it: {error.strerror}") from None
    files = [folder / name for name in names if re.fullmatch(r"[^.].*\.rules(\.gz)?", name, re.I)]
    if not files:
        hint = f"; did you mean {folder / 'rules'}?" if "rules" in names else ""
        raise InputError(f"{folder}: this folder has no file that ends in .rules{hint}")
    return files


def _statements(text: str, path: Path) -> Iterator[Statement]:
    """A rule may go on until its closing bracket, as in Snort 3."""
    parts: list[str] = []
    start = 0
    for number, line in _logical_lines(text):
        if parts and _first_word(line) in _KEYWORDS and not re.match(r"\w+\s*[:;]", line):
            yield Statement(" ".join(parts), path, start)
            parts = []
        start = start if parts else number
        parts.append(_COMMENT_AFTER_OPTION.sub(r"\1", line) if "#" in line else line)
        if _first_word(parts[0]) not in _ACTIONS or parts[-1].endswith(")"):
            yield Statement(" ".join(parts), path, start)
            parts = []
    if parts:
        yield Statement(" ".join(parts), path, start)


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Without comments, and joined where one ends with a backslash."""
    parts: list[str] = []
    start, block_end = 0, None
    for number, written in enumerate([*text.split("\n"), ""], 1):
        if "\xa0" in written:  # from a web page; inside quotes it may be meant
            written = _QUOTED_OR_HARD_SPACE.sub(lambda found: found[1] or " ", written)
        line = written.strip()
        if not block_end and (line.lower() == "#begin" or line.startswith("/*")):
            block_end = "#end" if line.startswith("#") else "*/"
            block_end = block_end if block_end in text else None
        if block_end:
            block_end = None if line.lower().endswith(block_end) else block_end
        elif not line.startswith(("#", ";")):
            start = start if parts else number
            parts.append(written.rstrip().removesuffix("\\"))
            if not line.endswith("\\"):
                if whole := "".join(parts).strip():
                    yield start, whole
                parts = []


def _first_word(text: str) -> str:
    return re.split(r"[\s(:]", text, maxsplit=1)[0].lower()


def _value(written: str) -> str:
    return re.split(r"\s#", written)[0].strip().strip("\"'")


def _definition(statement: Statement) -> tuple[str, str]:
    found = re.fullmatch(r"\w+\s+(\w+)(\s.*)", statement.text)
    if not found or not _value(found[2]):
        example = "`ipvar HOME_NET 10.0.0.0/8`"
        raise InputError(f"{statement.place}: give a name and a value, as in {example}")
    return found[1], _value(found[2])


def _mentions(value: str, name: str) -> bool:
    return bool(re.search(rf"\${name}\b", value))


def _defined(values: dict[str, str], name: str, value: str) -> dict[str, str]:
    """A value may build on the variable's earlier one."""
    earlier = values.get(name, f"${name}")
    return values | {name: re.sub(rf"\${name}\b", lambda _: earlier, value)[: limits.MIB]}


def _expanded(rule: Statement, expander: Expander) -> tuple[Statement, bool]:
    start = _OPTIONS_START.search(rule.text)
    end = start.start() if start else len(rule.text)
    try:
        if rule.keyword not in _ACTIONS:
            raise HeaderError(f"{quoted(rule.keyword)} starts no rule, variable or include")
        if start and not rule.text.endswith(")"):
            raise HeaderError("its closing bracket is missing")
        header, negates_any = expander.header(rule.text[:end])
    except HeaderError as error:
        return Statement(rule.text, rule.path, rule.line, str(error)), False
    return Statement(f"{header} {rule.text[end:]}".strip(), rule.path, rule.line), negates_any


def _newest_revisions(rules: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """Those to keep, and the rest. Left to them, one engine would fail and another be silent."""
    newest: dict[object, tuple[int, int]] = {}
    for index, rule in enumerate(rules):
        numbers = {name: int(value) for name, value in _NUMBER_OPTION.findall(rule.text)}
        has_sid = "sid" in numbers and not rule.fault
        key = (numbers.get("gid", 1), numbers["sid"]) if has_sid else index
        newest[key] = max(newest.get(key, (0, 0)), (numbers.get("rev", 0), index))
    kept = {index for _, index in newest.values()}
    return (
        [rule for index, rule in enumerate(rules) if index in kept],
        [rule for index, rule in enumerate(rules) if index not in kept],
    )
