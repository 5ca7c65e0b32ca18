"""An algorithm, by name or as a class, on a scenario and a back end."""

from collections.abc import Iterator
from functools import partial

from controller.algorithms.choice import AlgorithmChoice
from controller.algorithms.registry import make_policy
from controller.engine.backend import Backend
from controller.engine.loop import run_policy
from controller.engine.records import SlotRecord
from controller.engine.view import Algorithm
from controller.model.interference import Interference
from controller.model.scenario import Scenario


def run_slots(
    scenario: Scenario,
    algorithm: str | type[Algorithm] | AlgorithmChoice,
    interference: Interference,
    backend: Backend,
    *,
    detail: bool = True,
) -> Iterator[SlotRecord]:
    """Each slot's record, once it has been served. `detail` adds each request and server."""
    policy = partial(make_policy, algorithm)
    return run_policy(scenario, policy, interference, backend, detail=detail)
