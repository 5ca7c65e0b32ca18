"""The algorithms by name. Importing this module loads none of them."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING

from controller.model.errors import InputError
from controller.online.plugin import load_class, split_plugin

if TYPE_CHECKING:
    from collections.abc import Callable

    from controller.model.scenario import Scenario
    from controller.online.state import Policy, State
    from controller.online.view import Algorithm

NAMES = ("olaia", "aia", "sph", "gus", "on+a", "on+a+retry", "ot+a", "ol+g", "ol+s")

# Those that migrate by OLAIA's cost test, for which Lemma 1 holds.
LAZY_NAMES = ("olaia", "ol+g", "ol+s")


def check_algorithm(name: str, scenario: Scenario | None = None) -> None:
    """Raise InputError unless `name` can be run, and on this scenario if one is given."""
    if plugin := split_plugin(name):
        load_class(*plugin)
    elif name.endswith(".py"):
        raise InputError(f"{name}: name the algorithm's class too, as in {name}:MyPlacer")
    elif name not in NAMES:
        close = get_close_matches(name.lower(), NAMES, n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise InputError(
            f"unknown algorithm {name!r}; {hint}choose from {', '.join(NAMES)}, or FILE.py:CLASS"
        )


def make_policy(algorithm: str | type[Algorithm], state: State) -> Policy:
    from controller.online.custom import Custom
    from controller.online.policies import EagerMigration, LazyMigration, PlaceOnce, Retry
    from controller.placement.aia import Aia
    from controller.placement.core_first import CoreFirst
    from controller.placement.gus import Gus
    from controller.placement.sph import Sph

    if not isinstance(algorithm, str):
        return Custom(state, algorithm)
    check_algorithm(algorithm, state.scenario)
    if plugin := split_plugin(algorithm):
        return Custom(state, load_class(*plugin))
    ledger = state.ledger
    recipes: dict[str, Callable[[], Policy]] = {
        "olaia": lambda: LazyMigration(state, Aia(ledger)),
        "aia": lambda: PlaceOnce(state, Aia(ledger)),
        "sph": lambda: PlaceOnce(state, Sph(ledger)),
        "gus": lambda: PlaceOnce(state, Gus(ledger)),
        "on+a": lambda: PlaceOnce(state, Aia(ledger)),
        "on+a+retry": lambda: Retry(state, Aia(ledger)),
        "ot+a": lambda: EagerMigration(state, Aia(ledger)),
        "ol+g": lambda: LazyMigration(state, CoreFirst(ledger)),
        "ol+s": lambda: LazyMigration(state, Sph(ledger)),
    }
    return recipes[algorithm]()
