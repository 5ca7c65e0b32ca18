"""What a `Vnf.rules` stands for: None is the light set, FULL the full one, all else a path."""

from functools import cache

from testbed.catalog.rule_files import read_rules
from vnf_images.snort.rule_sets import RULE_SETS, generated_rules

LIGHT, FULL = RULE_SETS


def is_built_in(rules: str | None) -> bool:
    return rules is None or rules in RULE_SETS


def rules_text(rules: str | None) -> str | None:
    """One rule a line. None for the light set, which the IDS loads by itself."""
    if rules is None or rules == LIGHT:
        return None
    return _full_text() if rules == FULL else "\n".join(r.text for r in read_rules(rules).rules)


def rules_label(rules: str | None) -> str:
    """A set's name, or a file's name and a digest that changes with it and with its includes."""
    if rules is None or is_built_in(rules):
        return rules or LIGHT
    return read_rules(rules).label


@cache
def _full_text() -> str:
    return generated_rules()
