"""Whether VNFs did only their own work, and the label for figures taken when they did not."""

from collections.abc import Iterable, Mapping
from typing import Any

OWN = "own"


def work_of(platform: Mapping[str, Any]) -> str | None:
    """None if it is not recorded. Older run folders say it only among their scales."""
    if platform.get("work"):
        return str(platform["work"])
    scaling = platform.get("scaling")
    if isinstance(scaling, Mapping) and "extra_work" in scaling:
        return "trimmed" if scaling["extra_work"] else OWN
    return None


def synthetic_label(works: Iterable[str | None]) -> str:
    """Such as "synthetic work (paced)"; empty if none of `works` is known to be synthetic."""
    kinds = sorted({work for work in works if work and work != OWN})
    return f"synthetic work ({', '.join(kinds)})" if kinds else ""


def synthetic_warning(label: str) -> str:
    return f"Measured with {label}: the figures describe that added load, not the VNFs' own work."
