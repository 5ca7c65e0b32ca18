"""Figures as people read them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, and a dash for a missing value."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}" if decimals <= 8 else f"{value:.{digits}g}"


def listing(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def coefficient_values(coefficients: Mapping[str, Any]) -> str:
    values = coefficients["knee"] or {key: coefficients[key] for key in ("k0", "k1", "k2")}
    return ", ".join(f"{key} = {value:.4g}" for key, value in values.items())


def describe_coefficients(coefficients: Mapping[str, Any]) -> str:
    shape = "knee" if coefficients["knee"] else "linear"
    return (
        f"Interference: {shape} model, {coefficient_values(coefficients)}; "
        f"{coefficients['label']}, from {coefficients['origin']}."
    )
