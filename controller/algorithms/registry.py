"""The algorithms by name. Importing this module loads none of them, nor numpy."""

from __future__ import annotations

import inspect
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from controller.algorithms.choice import AlgorithmChoice, choose_algorithm
from controller.algorithms.custom.plugin import load_class
from controller.algorithms.marginal.tuning import Tuning
from controller.algorithms.paper.bounds import LATENCY_BOUND_W
from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted

if TYPE_CHECKING:
    from collections.abc import Callable

    from controller.engine.state import Policy, State
    from controller.model.scenario import Scenario

_AIA = {"w": LATENCY_BOUND_W}

# Each built-in, with its parameters and their defaults.
BUILT_INS: dict[str, dict[str, Any]] = {
    "olaia": _AIA,
    "aia": _AIA,
    "sph": {},
    "gus": {},
    "on+a": _AIA,
    "on+a+retry": _AIA,
    "ot+a": _AIA | {"most_moves": 5},
    "follow": _AIA,
    "ol+g": {},
    "ol+s": {},
    "marginal": asdict(Tuning()),
    "marginal-all": asdict(Tuning()),
    "optimal": {},
}
NAMES = tuple(BUILT_INS)

# Those that migrate by OLAIA's cost test, for which Lemma 1 holds.
LAZY_NAMES = ("olaia", "ol+g", "ol+s")

_OPTIMAL_LIMITS = {"VNFs": 40, "nodes": 30, "links": 120}


def check_algorithm(
    algorithm: str | type | AlgorithmChoice, scenario: Scenario | None = None
) -> None:
    """Raise InputError unless it can be run with its arguments, on the scenario if one is given."""
    choice = choose_algorithm(algorithm)
    known = parameters_of(choice)
    for key in choice.arguments:
        if known is not None and key not in known:
            hint = did_you_mean(key, known) if known else "; it takes none"
            hint = "; η belongs to the scenario" if key == "eta" and uses_eta(choice) else hint
            raise InputError(f"{choice.name} has no parameter {quoted(key)}{hint}")
    if own_class := _own_class(choice):
        if signature := _signature(own_class):
            try:
                signature.bind(**choice.arguments)
            except TypeError as error:
                raise InputError(f"{choice.name}: {error}; add it as (NAME=VALUE)") from None
        return
    for key, value in choice.arguments.items():
        _check_value(choice.name, key, value)
    if choice.name == "optimal" and scenario is not None:
        _check_small_and_one_shot(scenario)


def parameters_of(algorithm: str | type | AlgorithmChoice) -> tuple[str, ...] | None:
    """The names of the keyword arguments that it takes; None if it takes any."""
    choice = choose_algorithm(algorithm)
    if not (own_class := _own_class(choice)):
        return tuple(BUILT_INS[choice.name])
    if not (signature := _signature(own_class)):
        return None
    parameters = signature.parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return None
    return tuple(p.name for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD))


def defaults_of(choice: AlgorithmChoice) -> dict[str, object]:
    """The default of each keyword argument that has one."""
    if not (own_class := _own_class(choice)):
        return dict(BUILT_INS[choice.name])
    parameters = signature.parameters.values() if (signature := _signature(own_class)) else ()
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def uses_eta(algorithm: str | type | AlgorithmChoice) -> bool:
    """A user's algorithm may, since its view shows η."""
    choice = choose_algorithm(algorithm)
    return choice.name in LAZY_NAMES or bool(choice.given_class or choice.plugin)


def _own_class(choice: AlgorithmChoice) -> type | None:
    """None for a built-in."""
    name = choice.name
    if choice.given_class:
        if not callable(getattr(choice.given_class, "decide", None)):
            raise InputError(f"{name} has no method decide(self, view)")
        return choice.given_class
    if choice.plugin:
        return load_class(*choice.plugin)
    if name.endswith(".py"):
        raise InputError(f"{name}: name the algorithm's class too, as in {name}:MyPlacer")
    if name not in NAMES:
        hint = did_you_mean(name, (*NAMES, "FILE.py:CLASS"))
        raise InputError(f"unknown algorithm {quoted(name)}{hint}")
    return None


def _signature(own_class: type) -> inspect.Signature | None:
    try:
        return inspect.signature(own_class)
    except ValueError:  # a subclass of a type written in C
        return None


def _check_value(name: str, key: str, value: object) -> None:
    default = BUILT_INS[name][key]
    if isinstance(default, bool):
        fits, wanted = isinstance(value, bool), "true or false"
    elif isinstance(value, bool) or not isinstance(value, int | float):
        fits, wanted = False, "a number"
    elif isinstance(default, int):
        fits, wanted = isinstance(value, int) and 0 <= value <= 1e9, "a whole number from 0 to 1e9"
    elif key == "w":
        fits, wanted = 0 < value <= 1e9, "above 0, and at most 1e9"
    else:
        fits, wanted = 0 <= value <= 1e9, "from 0 to 1e9"
    if not fits:
        raise InputError(f"{name}: {key} must be {wanted}, not {quoted(str(value))}")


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


def make_policy(algorithm: str | type | AlgorithmChoice, state: State) -> Policy:
    from controller.algorithms.custom.policy import Custom
    from controller.algorithms.follow import Follow
    from controller.algorithms.marginal.policy import Marginal
    from controller.algorithms.paper.aia import Aia
    from controller.algorithms.paper.core_first import CoreFirst
    from controller.algorithms.paper.eager import EagerMigration
    from controller.algorithms.paper.gus import Gus
    from controller.algorithms.paper.policies import LazyMigration, PlaceOnce, Retry
    from controller.algorithms.paper.sph import Sph

    choice = choose_algorithm(algorithm)
    check_algorithm(choice, state.scenario)
    if own_class := _own_class(choice):
        return Custom(state, own_class, choice.arguments)
    if choice.name == "optimal":
        from controller.algorithms.optimal.policy import Optimal  # scipy.optimize is slow to import

        starts = ("marginal", "marginal-all", "aia", "sph", "gus")
        return Optimal(state, [partial(make_policy, name) for name in starts])
    ledger, settings = state.ledger, {**BUILT_INS[choice.name], **choice.arguments}

    def aia() -> Aia:
        return Aia(ledger, settings["w"])

    recipes: dict[str, Callable[[], Policy]] = {
        "olaia": lambda: LazyMigration(state, aia()),
        "aia": lambda: PlaceOnce(state, aia()),
        "sph": lambda: PlaceOnce(state, Sph(ledger)),
        "gus": lambda: PlaceOnce(state, Gus(ledger)),
        "on+a": lambda: PlaceOnce(state, aia()),
        "on+a+retry": lambda: Retry(state, aia()),
        "ot+a": lambda: EagerMigration(state, aia(), settings["most_moves"]),
        "follow": lambda: Follow(state, aia()),
        "ol+g": lambda: LazyMigration(state, CoreFirst(ledger)),
        "ol+s": lambda: LazyMigration(state, Sph(ledger)),
        "marginal": lambda: Marginal(state, admit_all=False, tuning=Tuning(**settings)),
        "marginal-all": lambda: Marginal(state, admit_all=True, tuning=Tuning(**settings)),
    }
    return recipes[choice.name]()
