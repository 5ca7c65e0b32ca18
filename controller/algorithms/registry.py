"""The algorithms by name. Importing this module loads none of them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from controller.algorithms.custom.plugin import load_class, split_plugin
from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted

if TYPE_CHECKING:
    from collections.abc import Callable

    from controller.engine.state import Policy, State
    from controller.engine.view import Algorithm
    from controller.model.scenario import Scenario

NAMES = (
    "olaia",
    "aia",
    "sph",
    "gus",
    "on+a",
    "on+a+retry",
    "ot+a",
    "follow",
    "ol+g",
    "ol+s",
    "marginal",
    "marginal-all",
    "optimal",
)

# Those that migrate by OLAIA's cost test, for which Lemma 1 holds.
LAZY_NAMES = ("olaia", "ol+g", "ol+s")

_OPTIMAL_LIMITS = {"VNFs": 40, "nodes": 30, "links": 120}


def check_algorithm(name: str, scenario: Scenario | None = None) -> None:
    """Raise InputError unless `name` can be run, and on this scenario if one is given."""
    if plugin := split_plugin(name):
        load_class(*plugin)
    elif name.endswith(".py"):
        raise InputError(f"{name}: name the algorithm's class too, as in {name}:MyPlacer")
    elif name not in NAMES:
        hint = did_you_mean(name, (*NAMES, "FILE.py:CLASS"))
        raise InputError(f"unknown algorithm {quoted(name)}{hint}")
    elif name == "optimal" and scenario is not None:
        _check_small_and_one_shot(scenario)


def _check_small_and_one_shot(scenario: Scenario) -> None:
    requests = [request for request in scenario.requests if request.arrival < scenario.slots]
    if len({request.arrival for request in requests}) > 1:
        raise InputError(
            "optimal solves the one-shot problem, but these requests arrive in different slots; "
            "add --slots 1"
        )
    sizes = {
        "VNFs": sum(len(request.vnfs) for request in requests),
        "nodes": len(scenario.slice.nodes),
        "links": len(scenario.slice.links),
    }
    for what, most in _OPTIMAL_LIMITS.items():
        if sizes[what] > most:
            raise InputError(
                f"optimal is for small problems: it takes up to {most} {what}, and this one has "
                f"{sizes[what]:,}; lower --requests or --edge-servers, or use marginal"
            )


def make_policy(algorithm: str | type[Algorithm], state: State) -> Policy:
    from controller.algorithms.custom.policy import Custom
    from controller.algorithms.follow import Follow
    from controller.algorithms.marginal.policy import Marginal
    from controller.algorithms.paper.aia import Aia
    from controller.algorithms.paper.core_first import CoreFirst
    from controller.algorithms.paper.eager import EagerMigration
    from controller.algorithms.paper.gus import Gus
    from controller.algorithms.paper.policies import LazyMigration, PlaceOnce, Retry
    from controller.algorithms.paper.sph import Sph

    if not isinstance(algorithm, str):
        return Custom(state, algorithm)
    check_algorithm(algorithm, state.scenario)
    if plugin := split_plugin(algorithm):
        return Custom(state, load_class(*plugin))
    if algorithm == "optimal":
        from controller.algorithms.optimal.policy import Optimal  # scipy.optimize is slow to import

        starts = ("marginal", "marginal-all", "aia", "sph", "gus")
        return Optimal(state, [partial(make_policy, name) for name in starts])
    ledger = state.ledger
    recipes: dict[str, Callable[[], Policy]] = {
        "olaia": lambda: LazyMigration(state, Aia(ledger)),
        "aia": lambda: PlaceOnce(state, Aia(ledger)),
        "sph": lambda: PlaceOnce(state, Sph(ledger)),
        "gus": lambda: PlaceOnce(state, Gus(ledger)),
        "on+a": lambda: PlaceOnce(state, Aia(ledger)),
        "on+a+retry": lambda: Retry(state, Aia(ledger)),
        "ot+a": lambda: EagerMigration(state, Aia(ledger)),
        "follow": lambda: Follow(state, Aia(ledger)),
        "ol+g": lambda: LazyMigration(state, CoreFirst(ledger)),
        "ol+s": lambda: LazyMigration(state, Sph(ledger)),
        "marginal": lambda: Marginal(state, admit_all=False),
        "marginal-all": lambda: Marginal(state, admit_all=True),
    }
    return recipes[algorithm]()
