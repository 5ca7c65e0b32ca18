"""The algorithms by name. Importing this module loads none of them."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING

from controller.model.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable

    from controller.model.ledger import Ledger
    from controller.online.policies import Placer
    from controller.online.state import Policy, State

NAMES = ("olaia", "aia", "sph", "gus", "on+a", "on+a+retry", "ot+a", "ol+g", "ol+s")

# Those that migrate by OLAIA's cost test, for which Lemma 1 holds.
LAZY_NAMES = ("olaia", "ol+g", "ol+s")


def check_algorithm(name: str) -> None:
    """Raise InputError unless `name` can be run."""
    if name not in NAMES:
        close = get_close_matches(name.lower(), NAMES, n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise InputError(f"unknown algorithm {name!r}; {hint}choose from {', '.join(NAMES)}")


def make_policy(name: str, state: State) -> Policy:
    from controller.online.policies import EagerMigration, LazyMigration, PlaceOnce, Retry
    from controller.placement.aia import Aia
    from controller.placement.core_first import CoreFirst
    from controller.placement.gus import Gus
    from controller.placement.sph import Sph

    check_algorithm(name)
    recipes: dict[str, tuple[type[PlaceOnce], Callable[[Ledger], Placer]]] = {
        "olaia": (LazyMigration, Aia),
        "aia": (PlaceOnce, Aia),
        "sph": (PlaceOnce, Sph),
        "gus": (PlaceOnce, Gus),
        "on+a": (PlaceOnce, Aia),
        "on+a+retry": (Retry, Aia),
        "ot+a": (EagerMigration, Aia),
        "ol+g": (LazyMigration, CoreFirst),
        "ol+s": (LazyMigration, Sph),
    }
    policy, placer = recipes[name]
    return policy(state, placer(state.ledger))
