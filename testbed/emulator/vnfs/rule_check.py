"""Tries a user's IDS rules on this machine's engine, before any VNF depends on them."""

import re
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from controller.model.errors import InputError, OlaiaError
from testbed.catalog.ids_rules import is_built_in, rules_label, rules_text
from testbed.catalog.rule_files import Statement, read_rules
from testbed.common.files import write_atomic
from testbed.common.limits import MIB
from testbed.emulator.host.docker_client import connect, docker_errors
from testbed.install import ids
from testbed.install.images import current_images

_SHOWN = 5
_SNORT3_SYNTAX = re.compile(
    r'^\w+ \w+ \(|content\s*:\s*!?"(?:\\.|[^"\\])*"\s*,|[;(]\s*service\s*:|^(block|rewrite) '
)


@dataclass(frozen=True)
class LoadedRules:
    label: str
    text: str | None  # for the VNF; None is the light set
    engine_bytes: int = 0  # the engine's peak memory with them, where that was measured
    notes: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()  # each with its place and the cause


class RulesInUse:
    """A run's sets of rules. Each is read once, so an edit during the run changes nothing."""

    def __init__(self, skip_bad: bool, logs: Path) -> None:
        self._skip_bad, self._logs = skip_bad, logs
        self._loaded: dict[str | None, LoadedRules] = {}

    def settings(self, rules: str | None) -> dict[str, Any]:
        """For a VNF with this `Vnf.rules`."""
        if rules not in self._loaded:
            self._loaded[rules] = load_rules(rules, self._skip_bad)
            if skipped := [line for each in self._loaded.values() for line in each.skipped]:
                write_atomic(self._logs / "skipped-rules.txt", "\n".join(skipped) + "\n")
        loaded = self._loaded[rules]
        return {
            "rules": loaded.text,
            "rules_label": loaded.label,
            "engine_bytes": loaded.engine_bytes,
        }

    @property
    def notes(self) -> list[str]:
        return [note for loaded in self._loaded.values() for note in loaded.notes]


def load_rules(rules: str | None, skip_bad: bool) -> LoadedRules:
    """`rules` is a `Vnf.rules`. A bad rule is an InputError, unless such are to be skipped."""
    if rules is None or is_built_in(rules):
        return LoadedRules(rules_label(rules), rules_text(rules))
    images, read = current_images(), read_rules(rules)
    engine, everything = images.ids_engine, list(read.rules)
    verdict = _verdict(images.tag("snort"), _text(everything), skip_bad)
    if verdict.get("killed"):
        raise InputError(
            f"{rules}: {engine} needs more than this machine's {free_memory_bytes() // MIB:,} MiB "
            f"of free memory for these {len(everything):,} rules; use fewer, or a larger machine"
        )
    if "failure" in verdict:
        raise OlaiaError(f"{rules}: {verdict['failure']}")
    for line, cause in verdict["refused"].items():
        everything[int(line) - 1] = replace(everything[int(line) - 1], fault=cause)
    bad = [rule for rule in everything if rule.fault]
    good = len(everything) - len(bad)
    if bad and not (skip_bad and good):
        raise InputError(_refusal(bad, engine, skip_bad))
    summary = (
        f"{Path(rules).name}: {engine} loads {good:,} rule{'s' * (good != 1)}, "
        f"with {verdict['peak_bytes'] / MIB:,.0f} MiB for each VNF."
    )
    if bad:
        summary += f" It cannot take {len(bad):,}, which logs/skipped-rules.txt lists."
    return LoadedRules(
        read.label,
        _text(everything),
        verdict["peak_bytes"],
        (summary, *read.notes),
        tuple(map(_explained, bad)),
    )


def free_memory_bytes() -> int:
    return int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) * 1024


def _text(rules: list[Statement]) -> str:
    return "\n".join("" if rule.fault else rule.text for rule in rules)


@lru_cache(maxsize=8)
def _verdict(tag: str, text: str, find_all: bool) -> Any:
    with closing(connect()) as client, docker_errors():
        return ids.try_rules(client, tag, text, find_all, free_memory_bytes())


def _explained(rule: Statement) -> str:
    cause = "".join(c if c.isprintable() else " " for c in str(rule.fault))
    return f"{rule.place}: {cause[:300]}"


def _refusal(bad: list[Statement], engine: str, skip_bad: bool) -> str:
    lines = [f"the IDS engine, {engine}, cannot take {'these rules' if bad[1:] else 'this rule'}:"]
    lines += [f"  {_explained(rule)}" for rule in bad[:_SHOWN]]
    if bad[_SHOWN:]:
        lines.append(f"  and at least {len(bad) - _SHOWN:,} more")
    newer = next((rule for rule in bad if _SNORT3_SYNTAX.search(rule.text)), None)
    if newer and not engine.startswith("Snort 3"):
        where = f"Line {newer.line} of {newer.path.name}"
        lines.append(f"{where} is written for Snort 3. {ids.how_to_get_snort('3')}")
    lines.append(
        "With these skipped, no rule is left."
        if skip_bad
        else "With --skip-bad-rules, such rules are left out and counted."
    )
    return "\n".join(lines)
