"""Reads the keys that only the emulator uses: `kinds` and a VNF's `rules`."""

import os
import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from controller.model.emulation_settings import CustomKind
from controller.model.errors import InputError
from controller.model.messages import quoted
from controller.model.request import BUILT_IN_KINDS
from testbed.catalog.ids_rules import LIGHT
from testbed.catalog.rule_files import read_rules
from testbed.common.named_files import list_named
from testbed.common.privileges import as_user
from testbed.scenario.file import container_keys
from testbed.scenario.file.fields import Fields
from vnf_images.snort.rule_sets import RULE_SETS

_KIND_KEYS = (
    *("name", "image", "command", "environment", "files", "ports"),
    *("save_state", "load_state", "passes_markers", "entrypoint", "addresses"),
    *("scratch", "capabilities", "sysctls", "devices", "privileged"),
)
_IMAGE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:/@-]*")
_INTERFACE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}")
# Linux keeps these for itself.
_RESERVED_INTERFACES = ("lo", "all", "default")


class NamedFiles:
    """The files that a scenario names, as absolute paths. Each is checked once."""

    def __init__(self, scenario_path: str | Path) -> None:
        self._folder = Path(scenario_path).parent
        self._rules: dict[str, str | None] = {}

    def existing(self, fields: Fields, key: str, advice: str = "") -> str:
        """A regular file, or a folder of them, that the user who typed sudo can read."""
        written = fields.text(key)
        if not written or not written.isprintable():
            raise fields.mistake(key, f"{key} must name a file, not {quoted(written)}")
        path = self._folder / written
        try:
            list_named(path, written)
        except InputError as error:
            with as_user():
                is_missing = not os.path.lexists(path) and "No such" in str(error)
            if not is_missing:
                raise fields.mistake(key, f"{key}: {error}") from None
            hint = "" if written.startswith("/") else "; a path starts at the scenario's folder"
            cause = f"{key}: cannot find {str(written)!r}{hint}{advice}"
            raise fields.mistake(key, cause) from None
        return os.path.realpath(path)

    def rules(self, fields: Fields) -> str | None:
        """The value for `Vnf.rules`. A file wins over the built-in set of the same name."""
        written = fields.text("rules")
        if written not in self._rules:
            if written in RULE_SETS and not (self._folder / written).is_file():
                self._rules[written] = None if written == LIGHT else str(written)
            else:
                self._rules[written] = self._rules_file(fields)
        return self._rules[written]

    def _rules_file(self, fields: Fields) -> str:
        path = self.existing(fields, "rules", f"; the built-in sets are {' and '.join(RULE_SETS)}")
        try:
            read_rules(path)
        except InputError as error:
            raise fields.mistake("rules", f"rules: {error}") from None
        return path


def read_kinds(top: Fields, files: NamedFiles) -> tuple[CustomKind, ...]:
    name_lines: dict[str, int] = {}
    return tuple(
        _kind(fields, fields.new_name(name_lines), files)
        for fields in top.mappings("kinds", "kind", _KIND_KEYS)
    )


def _kind(fields: Fields, name: str, files: NamedFiles) -> CustomKind:
    if name in BUILT_IN_KINDS:
        raise fields.mistake("name", "a built-in kind has this name; choose another")
    image = fields.name("image")
    if not _IMAGE.fullmatch(image) or ".." in image:
        raise fields.mistake("image", f"{quoted(image)} is no name of an image, like 'my-vnf:1'")
    for given, other in (("save_state", "load_state"), ("load_state", "save_state")):
        if fields.has(given) and not fields.has(other):
            raise fields.mistake(given, f"{given} needs {other}; give both or neither")
    if fields.has("privileged") and fields.flag("privileged"):
        cause = "no container runs privileged; name the capabilities, sysctls and devices it needs"
        raise fields.mistake("privileged", cause)
    addresses = container_keys.read_addresses(fields)
    mounted_lines: dict[str, int] = {}
    return CustomKind(
        name=name,
        image=image,
        command=_command(fields, "command"),
        environment=tuple(_environment(fields)),
        files=tuple(_files(fields, files, mounted_lines)),
        ports=_ports(fields) if fields.has("ports") else CustomKind.ports,
        save_state=_command(fields, "save_state"),
        load_state=_command(fields, "load_state"),
        passes_markers=fields.flag("passes_markers")
        if fields.has("passes_markers")
        else not addresses,
        entrypoint=_command(fields, "entrypoint"),
        addresses=addresses,
        scratch=tuple(container_keys.read_scratch(fields, mounted_lines)),
        capabilities=container_keys.read_capabilities(fields),
        sysctls=tuple(container_keys.read_sysctls(fields)),
        devices=container_keys.read_devices(fields),
    )


def _command(fields: Fields, key: str) -> tuple[str, ...] | None:
    if not fields.has(key):
        return None
    try:
        words = fields.words(key) if fields.is_list(key) else tuple(shlex.split(fields.text(key)))
    except ValueError as cause:
        raise fields.mistake(key, f"{key} cannot be split into words: {cause}") from None
    if not words:
        raise fields.mistake(key, f"{key} is empty; give its words, or leave the key out")
    if any("\0" in word for word in words):
        raise fields.mistake(key, f"{key} holds a zero byte")
    return words


def _environment(kind: Fields) -> Iterator[tuple[str, str]]:
    if not kind.has("environment"):
        return
    fields = kind.mapping("environment", None)
    for name in fields.written_keys():
        if not name or "=" in name or not name.isprintable():
            raise fields.mistake(name, f"{quoted(name)} cannot name a variable; write NAME: value")
        value = str(fields.text(name))
        if "\0" in value:
            raise fields.mistake(name, f"{name} holds a zero byte")
        yield name, value


def _files(
    kind: Fields, files: NamedFiles, taken_lines: dict[str, int]
) -> Iterator[tuple[str, str]]:
    for fields in kind.mappings("files", "file", ("from", "to")):
        source = files.existing(fields, "from")
        yield source, container_keys.read_container_path(fields, "to", taken_lines)


def _ports(fields: Fields) -> tuple[str, str]:
    ports = fields.words("ports")
    if len(ports) != 2 or ports[0] == ports[1]:
        raise fields.mistake("ports", "ports must be two different names, like [eth0, eth1]")
    for port in ports:
        if not _INTERFACE.fullmatch(port) or port in _RESERVED_INTERFACES:
            rule = "use up to 15 letters, digits, '_', '.' or '-', but not lo, all or default"
            raise fields.mistake("ports", f"{quoted(port)} cannot name an interface; {rule}")
    return ports[0], ports[1]
