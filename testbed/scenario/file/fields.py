"""Typed access to one YAML mapping, with every mistake tied to its line."""

from collections.abc import Collection, Iterator
from pathlib import Path

from controller.model.errors import InputError
from controller.model.messages import did_you_mean, nearest_word, quoted
from testbed.common import limits
from testbed.common.text import mistake
from testbed.scenario.checks.values import Sign, parse_choice, parse_name, parse_number, parse_whole
from testbed.scenario.file.yaml_tree import Node, Null, YamlList, YamlMap

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Fields:
    """`what` names it in messages, as in "server". Keys outside `keys`, if given, are mistakes."""

    def __init__(
        self, node: Node, path: str | Path, line: int, what: str, keys: Collection[str] | None
    ) -> None:
        if not isinstance(node, YamlMap):
            form = f"with keys such as {', '.join(list(keys)[:4])}" if keys else "of NAME: value"
            raise mistake(path, line, f"the {what} must be a mapping {form}, not {_describe(node)}")
        self._map = node
        self._path = path
        self._what = what
        self.line = node.line
        if keys is not None:
            for key in [key for key in node if key not in keys]:
                self._accept(key, keys)

    def _accept(self, key: str, keys: Collection[str]) -> None:
        """A known key in another letter case, or one that is only there for its anchors."""
        absent = [known for known in keys if known not in self._map]
        if key.lower() in keys:
            if key.lower() in self._map:
                raise self.mistake(key, f"the key {quoted(key.lower())} is repeated")
            self._map.rename(key, key.lower())
        elif key not in self._map.anchor_holders or nearest_word(key, absent, 0.88):
            hint = did_you_mean(key, keys)
            if key.isdigit():  # what `{cpu: 1,5}` leaves behind
                hint = "; write decimals with a point, and no separators"
            raise self.mistake(key, f"unknown key {quoted(key)}{hint}")

    def mistake(self, key: str | None, cause: str) -> InputError:
        """The error for `cause` at the line of `key`, or of the mapping itself."""
        return self.mistake_at(self.line if key is None else self._map.line_of(key), cause)

    def mistake_at(self, line: int, cause: str) -> InputError:
        name = self._map.get("name")
        subject = f"{self._what} {quoted(name)}" if name and isinstance(name, str) else self._what
        return mistake(self._path, line, f"{subject}: {cause}")

    def has(self, key: str) -> bool:
        return key in self._map and not isinstance(self._map[key], Null)

    def written_keys(self) -> list[str]:
        return list(self._map)

    def is_list(self, key: str) -> bool:
        return isinstance(self._required(key), YamlList)

    def text(self, key: str) -> str:
        value = self._required(key)
        if not isinstance(value, str):
            raise self.mistake(key, f"{key} must be a single value, not {_describe(value)}")
        if not value and isinstance(value, Null):
            raise self.mistake(key, f"{key} has no value")
        return value

    def name(self, key: str) -> str:
        try:
            return parse_name(self.text(key))
        except ValueError as cause:
            raise self.mistake(key, f"{key} {cause}") from None

    def new_name(self, lines_by_name: dict[str, int]) -> str:
        """The `name`, which must not be in `lines_by_name` yet, and is added to it."""
        name = self.name("name")
        if name in lines_by_name:
            raise self.mistake("name", repeated(lines_by_name[name]))
        lines_by_name[name] = self.line
        return name

    def flag(self, key: str) -> bool:
        value = self.text(key)
        if value.lower() not in _FLAGS:
            raise self.mistake(key, f"{key} must be true or false, not {quoted(value)}")
        return _FLAGS[value.lower()]

    def words(self, key: str) -> tuple[str, ...]:
        """A list of single values."""
        words = []
        for node, line in self.entries(key):
            if not isinstance(node, str):
                cause = f"{key} must list single values, not {_describe(node)}; put it in quotes"
                raise self.mistake_at(line, cause)
            words.append(str(node))
        return tuple(words)

    def choice(self, key: str, known: Collection[str], what: str) -> str:
        try:
            return parse_choice(self.text(key), known, what)
        except ValueError as cause:
            raise self.mistake(key, f"{key} {cause}") from None

    def number(self, key: str, sign: Sign = "positive", default: float | None = None) -> float:
        if default is not None and key not in self._map:
            return default
        try:
            return parse_number(self.text(key), sign)
        except ValueError as cause:
            raise self.mistake(key, f"{key} {cause}") from None

    def whole(self, key: str, least: int, most: float = limits.LARGEST_NUMBER) -> int:
        try:
            return parse_whole(self.text(key), least, most)
        except ValueError as cause:
            raise self.mistake(key, f"{key} {cause}") from None

    def mapping(self, key: str, keys: Collection[str] | None) -> "Fields":
        return Fields(self._required(key), self._path, self._map.line_of(key), key, keys)

    def mappings(self, key: str, what: str, keys: Collection[str]) -> Iterator["Fields"]:
        """The mappings in a list; none if the key is absent."""
        for node, line in self.entries(key):
            yield Fields(node, self._path, line, what, keys)

    def entries(self, key: str) -> Iterator[tuple[Node, int]]:
        """The items of a list, with their lines; none if the key is absent."""
        if not self.has(key):
            return iter(())
        items = self._map[key]
        if not isinstance(items, YamlList):
            raise self.mistake(key, f"{key} must be a list, not {_describe(items)}")
        return zip(items, items.lines, strict=True)

    def require_entries(self, key: str) -> None:
        if not self._required(key) or not self.has(key):
            raise self.mistake(key, f"{key} needs at least one entry")

    def _required(self, key: str) -> Node:
        try:
            return self._map[key]
        except KeyError:
            raise self.mistake(None, f"the key {quoted(key)} is missing") from None


def repeated(first_line: int) -> str:
    """The cause for a name that is used twice."""
    return f"the name is repeated; it is first used on line {first_line}"


def _describe(node: Node) -> str:
    if isinstance(node, str):
        return quoted(node) if node else "nothing"
    return "a list" if isinstance(node, YamlList) else "a mapping"
