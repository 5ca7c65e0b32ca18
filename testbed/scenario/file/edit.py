"""Change one setting of a scenario, as if its file had been edited, and check the result."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from controller.model.emulation_settings import TrafficShape
from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.model.scenario import Scenario
from testbed.scenario.file.reader import parse_scenario
from testbed.scenario.file.writer import dump_scenario

PLAIN_KEYS = ("eta", "beta", "slot_ms", "migration_mbps_per_unit")
# Each has keys of its own, and is kept in this field of a Scenario.
SECTIONS = {
    "interference": "interference",
    "traffic": "traffic",
    "servers": "slice",
    "links": "slice",
    "requests": "requests",
    "kinds": "kinds",
    "faults": "faults",
}
_ONLY_EMULATED = re.compile(r"(traffic|kinds)\.|requests\.(.+\.)?traffic\.|links\.jitter_ms$")
_NAMING_KEYS = ("name", "tier", "kind")
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def needs_packets(key: str) -> bool:
    """The simulator does not read this setting."""
    return bool(_ONLY_EMULATED.match(key))


def with_setting(scenario: Scenario, key: str, value: object) -> Scenario:
    """`key` is a path such as beta, links.loss, servers.edge.cpu or requests.vnfs.snort.rules.

    After a list comes a name, a tier or a kind, which picks its entries; without one, all change.
    """
    section, *_ = path = key.split(".")
    # The requests are most of a scenario, so they are read again only if they change.
    whole = section == "requests" or (
        section == "traffic" and any(request.traffic for request in scenario.requests)
    )
    part = scenario if whole else replace(scenario, requests=scenario.requests[:1])
    document = yaml.load(dump_scenario(part), _LOADER)
    # A default that the writer spells out could clash with the new value, as `flows` with TCP.
    usual = vars(TrafficShape())
    document["traffic"] = {k: v for k, v in document.get("traffic", {}).items() if v != usual[k]}
    _set(document, path, value)
    try:
        edited = parse_scenario(json.dumps(document), "scenario")
    except InputError as error:
        raise InputError(re.sub(r"^scenario, line \d+: ", "", str(error))) from None
    field = SECTIONS.get(section, section)
    changed = replace(scenario, requests=edited.requests) if whole else scenario
    changed = replace(changed, **{field: getattr(edited, field)})
    before, after = _capture_headings(scenario), _capture_headings(changed)
    notes = [note for note in scenario.notes if not note.startswith(tuple(before - after))]
    notes += [note for note in edited.notes if note.startswith(tuple(after - before))]
    return replace(changed, notes=tuple(notes))


def _capture_headings(scenario: Scenario) -> set[str]:
    """How the notes on its captures begin."""
    shapes = (scenario.traffic, *(request.traffic for request in scenario.requests))
    return {f"{Path(shape.pcap.path).name}: " for shape in shapes if shape and shape.pcap}


def _set(node: Any, path: list[str], value: object) -> None:
    key, *rest = path
    if isinstance(node, list) and node and all(isinstance(entry, dict) for entry in node):
        names = [[entry[each] for each in _NAMING_KEYS if each in entry] for entry in node]
        picked = [entry for entry, own in zip(node, names, strict=True) if rest and key in own]
        if rest and not picked and not any(key in entry for entry in node):
            known = [*node[0], *(name for own in names for name in own)]
            raise InputError(f"nothing here is called {quoted(key)}{did_you_mean(key, known)}")
        for entry in picked or node:
            _set(entry, rest if picked else path, value)
    elif not isinstance(node, dict):
        raise InputError(f"there is nothing here that has a {quoted(key)}")
    elif rest:
        _set(node.setdefault(key, {}), rest, value)
    else:
        node[key] = value
