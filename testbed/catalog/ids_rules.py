"""What a `Vnf.rules` stands for: None is the light set, FULL the full one, all else a file."""

import hashlib
from functools import cache
from pathlib import Path

from testbed.common import limits
from testbed.common.text import read_text
from vnf_images.snort.rule_sets import RULE_SETS, generated_rules

LIGHT, FULL = RULE_SETS


def rules_text(rules: str | None) -> str | None:
    """None for the light set, which the IDS loads by itself. Raises InputError for a bad file."""
    if rules is None or rules == LIGHT:
        return None
    return _full_text() if rules == FULL else read_text(rules, limits.RULES_BYTES)


def rules_label(rules: str | None) -> str:
    """A set's name, or a file's name and a digest, which tells an edited file from its old self."""
    if rules is None or rules in RULE_SETS:
        return rules or LIGHT
    content = read_text(rules, limits.RULES_BYTES).encode("utf-8", "replace")
    return f"{Path(rules).name} ({hashlib.sha256(content).hexdigest()[:8]})"


@cache
def _full_text() -> str:
    return generated_rules()
