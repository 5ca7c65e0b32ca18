"""YAML as a tree of plain text that remembers its lines.

PyYAML parses, but guesses no types: the schema knows where a number belongs, so `no` and `007`
stay names and `1e3` is a number. Working from its events lets a limit stop the parse at once.
"""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from controller.model.errors import InputError
from controller.model.messages import quoted
from testbed.common import limits
from testbed.common.text import mistake

_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULL_WORDS = frozenset({"", "~", "null", "Null", "NULL"})
_SCALAR: Any = yaml.ScalarEvent
_DOUBLE_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*"')
_ESCAPE = re.compile(r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}|\\.")
_MERGE_KEY = "<<"
_OTHER_LIST_ITEMS = 10_000
_PLAIN_TAGS = frozenset(
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "null", "seq", "map")
)


class Null(str):
    """An unquoted `null`, `~` or nothing. It keeps its text, since a name may be `null`."""


class YamlMap(dict[str, "Node"]):
    """A mapping that knows the line of each key."""

    __slots__ = ("anchor_holders", "later_lines", "line")
    line: int
    later_lines: dict[str, int] | None  # only keys below the first line, to save memory
    anchor_holders: tuple[str, ...]  # the top-level keys whose values define anchors

    def rename(self, key: str, new_key: str) -> None:
        self.later_lines = {**(self.later_lines or {}), new_key: self.line_of(key)}
        self[new_key] = self.pop(key)

    def line_of(self, key: str) -> int:
        return self.later_lines.get(key, self.line) if self.later_lines else self.line


class YamlList(list["Node"]):
    """A list that knows the line of each item."""

    __slots__ = ("lines",)
    lines: list[int]


Node = str | YamlMap | YamlList


def parse_yaml(text: str, path: str | Path, list_limits: Mapping[str, int]) -> Node:
    """`list_limits` caps the length of a list by the key that it stands under."""
    try:
        return _Builder(_as_yaml(text), path, list_limits).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_mistake(error, text, path) from None
    except yaml.reader.ReaderError as error:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else error.position) + 1
        raise mistake(path, line, "YAML does not allow this line's control character") from None
    except UnicodeError:
        raise InputError(f"{path}: not valid YAML: an escape stands for no character") from None


def _as_yaml(text: str) -> str:
    """JSON is YAML, except that it escapes a character beyond U+FFFF as two halves."""
    if "\\ud" not in text and "\\uD" not in text:
        return text

    def joined(found: re.Match[str]) -> str:
        return json.loads(f'"{found[0]}"') if len(found[0]) > 2 else found[0]

    return _DOUBLE_QUOTED.sub(lambda string: _ESCAPE.sub(joined, string[0]), text)


def _syntax_mistake(error: yaml.MarkedYAMLError, text: str, path: str | Path) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    nearby = text.split("\n", line)[:line][-2:]
    if nearby[-1].startswith("```"):
        cause += "; remove the Markdown fence"
    elif nearby[-1].lstrip(" ").startswith("\t"):
        cause += "; indent with spaces, not tabs"
    elif "\u00a0" in "".join(nearby):
        cause += "; there is a no-break space on this line or the one above"
    return mistake(path, line, cause)


class _Builder:
    def __init__(self, text: str, path: str | Path, list_limits: Mapping[str, int]) -> None:
        self._next_event = _Loader(text).get_event
        self._path = path
        self._list_limits = list_limits
        self._anchors: dict[str, tuple[Node, int]] = {}  # with the values that each expands to
        self._anchors_defined = self._values = 0
        self._aliased_values = 0

    def document(self) -> Node:
        self._next_event()
        if isinstance(self._next_event(), yaml.StreamEndEvent):
            raise mistake(self._path, 1, "the file is empty")
        root = self._node(self._next_event(), "", 1)
        self._next_event()
        while not isinstance(start := self._next_event(), yaml.StreamEndEvent):
            # A closing `---` is harmless.
            if not isinstance(self._node(self._next_event(), "", 1), Null):
                raise self._mistake(start, "a second YAML document starts here; keep just one")
            self._next_event()
        return root

    def _node(self, event: Any, key: str, depth: int) -> Node:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise self._mistake(event, f"the YAML tag {quoted(event.tag)} is not supported")
        values_before = self._values
        self._values += 1
        node: Node
        if kind is _SCALAR:
            value = event.value
            node = Null(value) if value in _NULL_WORDS and not event.style else sys.intern(value)
        elif depth > limits.NESTING:
            raise self._mistake(event, f"nesting is deeper than the limit of {limits.NESTING}")
        elif kind is yaml.MappingStartEvent:
            node = self._mapping(event, depth + 1)
        else:
            node = self._list(key, depth + 1)
        if event.anchor is not None:
            self._anchors_defined += 1
            self._anchors[event.anchor] = (node, self._values - values_before)
        return node

    def _alias(self, event: Any) -> Node:
        if event.anchor not in self._anchors:
            cause = f"the alias {quoted(event.anchor)} has no finished anchor before it"
            raise self._mistake(event, cause)
        node, values = self._anchors[event.anchor]
        self._values += values
        self._aliased_values += values
        if self._aliased_values > limits.ALIASED_VALUES:
            cause = f"aliases expand to more than the limit of {limits.ALIASED_VALUES:,} values"
            raise self._mistake(event, cause)
        return node

    def _list(self, key: str, depth: int) -> YamlList:
        items = YamlList()
        items.lines = []
        limit = self._list_limits.get(key, _OTHER_LIST_ITEMS)
        while type(event := self._next_event()) is not yaml.SequenceEndEvent:
            if len(items) == limit:
                what = key if key in self._list_limits else "items in a list"
                raise self._mistake(event, f"there are more {what} than the limit of {limit:,}")
            items.lines.append(event.start_mark.line + 1)
            items.append(self._node(event, "", depth))
        return items

    def _mapping(self, start: Any, depth: int) -> YamlMap:
        mapping = YamlMap()
        mapping.line = first_line = start.start_mark.line + 1
        mapping.anchor_holders = ()
        later_lines = {}
        event: Any
        while type(event := self._next_event()) is not yaml.MappingEndEvent:
            if type(event) is not _SCALAR:
                raise self._mistake(event, "a key must be a plain word")
            key = sys.intern(event.value)
            if key in mapping:
                raise self._mistake(event, f"the key {quoted(key)} is repeated")
            if len(mapping) == limits.KEYS_IN_MAPPING:
                cause = f"a mapping has more keys than the limit of {limits.KEYS_IN_MAPPING}"
                raise self._mistake(event, cause)
            if (line := event.start_mark.line + 1) != first_line:
                later_lines[key] = line
            anchors_before = self._anchors_defined
            mapping[key] = self._node(self._next_event(), key.lower(), depth)
            if depth == 2 and self._anchors_defined > anchors_before:
                mapping.anchor_holders += (key,)
        mapping.later_lines = later_lines or None
        if _MERGE_KEY in mapping:
            self._merge(mapping)
        return mapping

    def _merge(self, mapping: YamlMap) -> None:
        merged = mapping.pop(_MERGE_KEY)
        for source in merged if isinstance(merged, YamlList) else [merged]:
            if not isinstance(source, YamlMap):
                raise mistake(self._path, mapping.line_of(_MERGE_KEY), "`<<` merges only mappings")
            for key, value in source.items():
                if key not in mapping:
                    mapping[key] = value
                    mapping.later_lines = {**(mapping.later_lines or {}), key: source.line_of(key)}

    def _mistake(self, event: Any, cause: str) -> InputError:
        return mistake(self._path, event.start_mark.line + 1, cause)
