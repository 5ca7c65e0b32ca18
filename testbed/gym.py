"""A Gymnasium environment on the simulator's engine. See docs/training-a-policy.md."""

from collections.abc import Generator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np

from controller.algorithms.stepwise.adapter import (
    PolicyAlgorithm,
    checked_action,
    next_item,
    touched_servers,
)
from controller.algorithms.stepwise.choices import Choice, slot_choices
from controller.algorithms.stepwise.features import FEATURES, Observation, Observer
from controller.engine.backend import Simulator
from controller.engine.loop import SlotLoop
from controller.engine.records import SlotRecord
from controller.model.errors import InputError
from controller.model.messages import did_you_mean, quoted
from controller.model.scenario import PathLoss, Scenario
from controller.routing.network import Mask
from testbed.run.options import Curve, ModelOptions
from testbed.run.plan import plan_run
from testbed.scenario.resolve import BUILT_IN_NAMES, ScenarioOptions, resolve_scenario

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ImportError(
        "testbed.gym needs Gymnasium: in the checkout, run .venv/bin/pip install -e '.[gym]'"
    ) from error

__all__ = ["FEATURES", "PlacementEnv", "PolicyAlgorithm"]

_Info = dict[str, Any]


class PlacementEnv(gymnasium.Env[Observation, SupportsIndex]):
    """A step picks a server for one VNF, or passes; an episode is one run."""

    metadata = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        scenario: str | Path | Scenario = "autonomous",
        *,
        migration: bool = False,
        early_credit: bool = False,
        calibration: str | Path | None = None,
        interference_model: Curve | None = None,
        path_loss: PathLoss | None = None,
        render_mode: None = None,
        **scenario_options: Any,
    ) -> None:
        """`scenario_options` are those of `load_scenario`; a `seed` among them fixes the draw."""
        self._migration, self._early_credit = migration, early_credit
        self._options = _scenario_options(scenario, scenario_options)
        self._name = scenario if isinstance(scenario, str) and scenario in BUILT_IN_NAMES else None
        if not isinstance(scenario, Scenario):
            scenario = resolve_scenario(str(scenario), self._options)
        model = ModelOptions(
            str(calibration) if calibration else None, interference_model, path_loss
        )
        plan = plan_run(scenario, PolicyAlgorithm, model)
        self.scenario, self.interference = plan.scenario, plan.coefficients.interference
        self._actions = len(scenario.slice.servers) + 1
        self.action_space = gymnasium.spaces.Discrete(self._actions)
        self.observation_space = gymnasium.spaces.Box(0, 1, (self._actions, len(FEATURES)))
        self._episode: Generator[Choice, int, None] | None = None
        self._choice: Choice | None = None

    def reset(
        self, *, seed: int | None = None, options: _Info | None = None
    ) -> tuple[Observation, _Info]:
        """A built-in is drawn again: with `seed` as by --seed, or else at random."""
        super().reset(seed=seed)
        if self._name and self._options.seed is None:
            seed = int(self.np_random.integers(2**31)) if seed is None else seed
            drawn = resolve_scenario(self._name, replace(self._options, seed=seed))
            if len(drawn.slice.servers) + 1 != self._actions:
                raise InputError(f"seed {seed} draws another number of servers; fix one with seed=")
            self.scenario = replace(drawn, path_loss=self.scenario.path_loss)
        self._loop = SlotLoop(
            self.scenario, self.interference, Simulator(), detail=self._early_credit
        )
        self._observer = Observer(self._loop.state)
        self._unpaid_mbps = self._credit_mbps = self._earned_mbps = 0.0
        self._episode = self._run()
        self._choice = next(self._episode, None)
        return self._observe()

    def step(self, action: SupportsIndex) -> tuple[Observation, float, bool, bool, _Info]:
        """The reward is that of the slots which ended with this step, in Mbit/s."""
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset() first, and again after an episode ends")
        number = checked_action(action, self._actions)
        illegal = not self.action_masks()[number]
        try:
            self._choice = self._episode.send(number) if self._choice else None
        except StopIteration:
            self._choice = None
        observation, info = self._observe()
        info["illegal_action"] = illegal
        reward, self._unpaid_mbps = self._unpaid_mbps, 0.0
        if self._choice is None:
            self._episode = None
            info["reward_mbps"] = self._earned_mbps / self.scenario.slots
        return observation, reward, self._choice is None, False, info

    def action_masks(self) -> Mask:
        """The servers with room that are near enough, and the last action, which passes."""
        if self._choice is None:
            return np.arange(self._actions) == self._actions - 1
        return self._choice.legal.copy()

    def _observe(self) -> tuple[Observation, _Info]:
        info: _Info = {"slot": self._loop.state.slot, "action_mask": self.action_masks()}
        if (choice := self._choice) is None:
            return np.zeros((self._actions, len(FEATURES)), dtype=np.float32), info
        request = choice.embedding.demand.request
        info.update(request=request.name, vnf=request.vnfs[choice.vnf].name, moving=choice.moving)
        return self._observer.observe(choice), info

    def _run(self) -> Generator[Choice, int, None]:
        loop, state = self._loop, self._loop.state
        while not loop.finished:
            loop.begin_slot()
            self._observer.begin_slot()
            dialogue, action = slot_choices(state, migration=self._migration), None
            while (item := next_item(dialogue, action)) is not None:
                if isinstance(item, Choice):
                    action = yield item
                    continue
                if item.before is None:
                    state.admit(item.embedding)
                else:
                    state.migrate(item.embedding, item.vnf, item.before)
                self._observer.recount(touched_servers(item))
            self._pay(loop.end_slot())

    def _pay(self, record: SlotRecord) -> None:
        """Early credit advances what is in service its future throughput; it ends at 0."""
        self._earned_mbps += record.reward_mbps
        serving, slots = self._loop.state.serving, self.scenario.slots
        credit_mbps = sum(
            prediction.throughput_mbps * (min(serving[name].demand.end, slots) - record.slot - 1)
            for name, prediction in record.requests.items()
        )
        self._unpaid_mbps += record.reward_mbps + credit_mbps - self._credit_mbps
        self._credit_mbps = credit_mbps


def _scenario_options(scenario: object, given: dict[str, Any]) -> ScenarioOptions:
    known = [field.name for field in fields(ScenarioOptions)]
    for key in given:
        if key not in known:
            raise InputError(f"there is no option {quoted(key)}{did_you_mean(key, known)}")
        if isinstance(scenario, Scenario):
            raise InputError(f"{key} cannot change a Scenario; give it to load_scenario")
    return ScenarioOptions(**given)


# With no wrapper around it, `action_masks` can be called on what `make` returns.
gymnasium.register(
    "olaia/Placement-v0", "testbed.gym:PlacementEnv", order_enforce=False, disable_env_checker=True
)
