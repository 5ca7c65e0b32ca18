"""How every benchmark gives its verdicts."""

from collections.abc import Iterable
from typing import NamedTuple


class Target(NamedTuple):
    met: bool
    text: str  # the measured figure, beside its target or baseline


def between(what: str, value: float, least: float | None, most: float | None) -> Target:
    """A bound of None is no bound. NaN meets nothing."""
    met = value == value and (least is None or value >= least) and (most is None or value <= most)
    bounds = (
        f"{sign} {bound:g}" for sign, bound in (("≥", least), ("≤", most)) if bound is not None
    )
    return Target(met, f"{what}: {value:.4g} (target {' and '.join(bounds)})")


def judge(targets: Iterable[Target]) -> int:
    """Print each verdict as it comes, and return the exit status: 1 unless all were met."""
    verdicts = []
    for met, text in targets:
        print("met   " if met else "MISSED", text, flush=True)
        verdicts.append(met)
    print(f"{sum(verdicts)} of {len(verdicts)} targets met.")
    return 0 if verdicts and all(verdicts) else 1
