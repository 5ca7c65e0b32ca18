"""Makes a trained policy an algorithm, for either back end."""

from collections.abc import Iterator
from contextlib import suppress
from operator import index
from typing import SupportsIndex

from controller.algorithms.stepwise.choices import Choice, Dialogue, slot_choices
from controller.algorithms.stepwise.features import Observation, Observer
from controller.engine.view import Booked, Move, Place, View
from controller.model.errors import InputError
from controller.routing.network import Mask


class PolicyAlgorithm:
    """Subclass it and write `choose`, which meets the same choices as the environment's agent."""

    migration = False  # as in training
    _observer: Observer | None = None

    def choose(self, observation: Observation, action_mask: Mask) -> SupportsIndex:
        """A server's number, or the last action to pass."""
        raise InputError(f"{type(self).__name__} needs a method choose(observation, action_mask)")

    def decide(self, view: View) -> Iterator[Place | Move]:
        state = view._state
        observer = self._observer = self._observer or Observer(state)
        observer.begin_slot()
        dialogue, action = slot_choices(state, migration=self.migration), None
        while (item := next_item(dialogue, action)) is not None:
            if isinstance(item, Choice):
                chosen = self.choose(observer.observe(item), item.legal.copy())
                action = checked_action(chosen, len(item.legal))
            else:
                servers = touched_servers(item)
                yield _as_decision(item)
                observer.recount(servers)


def next_item(dialogue: Dialogue, action: int | None) -> Choice | Booked | None:
    """None once the slot has no more."""
    with suppress(StopIteration):
        return dialogue.send(action)
    return None


def checked_action(action: SupportsIndex, count: int) -> int:
    with suppress(TypeError):
        if 0 <= (number := index(action)) < count:
            return number
    raise InputError(f"an action is a whole number from 0 to {count - 1}, not {action!r}")


def touched_servers(booked: Booked) -> list[int]:
    return booked.embedding.servers() + ([booked.before[0]] if booked.before else [])


def _as_decision(booked: Booked) -> Place | Move:
    """Take it out of the books; the controller books it again as it does any user's decision."""
    request, placement = booked.embedding.demand.request, booked.embedding.deployment().placement
    booked.undo()
    if booked.before is None:
        return Place(request.name, placement)
    vnf = request.vnfs[booked.vnf].name
    return Move(request.name, vnf, placement[vnf])
