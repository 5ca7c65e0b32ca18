"""What a comparison sets side by side: each algorithm, at each η if it uses one."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from controller.algorithms.custom.plugin import split_plugin
from controller.algorithms.registry import LAZY_NAMES, check_algorithm
from controller.model.errors import InputError
from testbed.studies.compare.plugins import Plugin, pack_plugin


@dataclass(frozen=True)
class Variant:
    algorithm: str  # as typed
    short_name: str
    eta: float | None = None  # None keeps the scenario's
    plugin: Plugin | None = None

    @property
    def label(self) -> str:
        return self.short_name if self.eta is None else f"{self.short_name} η={self.eta:.12g}"

    @property
    def stem(self) -> str:
        safe = re.sub(r"[^\w.+-]+", "-", self.short_name)[-60:].strip("-.")
        return safe if self.eta is None else f"{safe}-eta{self.eta:.12g}"

    def run_name(self, seed: int) -> str:
        return f"{self.stem}-seed{seed}"


def parse_variants(algorithms: str, etas: str | None) -> tuple[Variant, ...]:
    """From the texts of --algorithms and --eta."""
    names = _items("--algorithms", algorithms)
    for name in names:
        check_algorithm(name)
    values = [None] if etas is None else [_eta(text) for text in _items("--eta", etas)]
    if etas is not None and not any(map(_uses_eta, names)):
        raise InputError(f"--eta changes none of these; it is for {', '.join(LAZY_NAMES)}")
    short = {name: found[1] if (found := split_plugin(name)) else name for name in names}
    taken = Counter(each.casefold() for each in short.values())
    variants = []
    for name in names:
        plugin = pack_plugin(*found) if (found := split_plugin(name)) else None
        shown = short[name] if taken[short[name].casefold()] == 1 else name
        swept = values if _uses_eta(name) else [None]
        variants += [Variant(name, shown, eta, plugin) for eta in swept]
    stems = Counter(variant.stem.casefold() for variant in variants)
    for variant in variants:
        if stems[variant.stem.casefold()] > 1:
            raise InputError(f"{variant.label} is listed twice")
    return tuple(variants)


def _uses_eta(name: str) -> bool:
    return name in LAZY_NAMES or split_plugin(name) is not None


def _items(flag: str, text: str) -> list[str]:
    items = [item.strip() for item in text.split(",") if item.strip()]
    if not items:
        raise InputError(f"{flag} is empty; it takes a list, separated by commas")
    return items


def _eta(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"--eta takes numbers above 0, such as 0.3,1,10, not {text!r}")
    return value
