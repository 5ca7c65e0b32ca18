"""Change one setting of a scenario, as if its file had been edited, and check the result."""

import json
import re
from dataclasses import replace
from typing import Any

import yaml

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
_NAMING_KEYS = ("name", "tier", "kind")
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def with_setting(scenario: Scenario, key: str, value: object) -> Scenario:
    """`key` is a path such as beta, links.loss, servers.edge.cpu or requests.vnfs.snort.rules.

    After a list comes a name, a tier or a kind, which picks its entries; without one, all change.
    """
    section, *_ = path = key.split(".")
    # The requests are most of a scenario, so they are read again only if they change.
    part = scenario if section == "requests" else replace(scenario, requests=scenario.requests[:1])
    document = yaml.load(dump_scenario(part), _LOADER)
    _set(document, path, value)
    try:
        edited = parse_scenario(json.dumps(document), "scenario")
    except InputError as error:
        raise InputError(re.sub(r"^scenario, line \d+: ", "", str(error))) from None
    field = SECTIONS.get(section, section)
    return replace(scenario, **{field: getattr(edited, field)})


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
