"""Where a user will be, and for how long things stay as they are, judged only by the past."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from controller.engine.books.demand import Demand
from controller.engine.records import Changed, Evicted, GaveUp, Released
from controller.engine.state import State
from controller.routing.network import Floats

_NOWHERE = -1  # where a user comes from, and where one that never moves goes
_MOST_HAND_OVERS = 16
_FEWEST_ARRIVALS = 3  # from which to tell a rate
_LEAST_CHANCE = 0.04
_NEIGHBOURHOOD = 1.6  # edge servers up to this many times as far as the nearest are neighbours

_Step = tuple[int, int]  # the ingress before, and the present one


@dataclass(slots=True)
class _User:
    step: _Step
    since: int  # the slot of its arrival, or of its last hand-over
    # Its first stay began at some unknown point within a cell, so it is only a lower bound.
    first_stay_slots: int = 0
    stay_slots: float = 0.0  # a running mean of its whole stays


@dataclass(frozen=True, slots=True)
class Outlook:
    """The slots that a request is expected to spend at each ingress; the present one is first."""

    slots: Floats
    latencies: Floats  # from each of those ingresses to each node

    def slots_within(self, slack: float) -> Floats:
        """For each node, the slots in which the user will be at most this far from it."""
        return self.slots @ (self.latencies <= slack)


class Forecast:
    def __init__(self, state: State) -> None:
        self._state = state
        self._users: dict[str, _User] = {}
        self._next: defaultdict[_Step, Counter[int]] = defaultdict(Counter)
        self._guesses: dict[_Step, list[tuple[int, float]]] = {}
        self._stays = self._stay_slots = self._later_arrivals = 0

    def observe(self) -> None:
        """Call it at the start of each slot."""
        state, users = self._state, self._users
        for event in state.decisions:
            if isinstance(event, Changed) and event.ingress != event.previous_ingress:
                self._hand_over(users[event.request], state.ledger.network.index[event.ingress])
            elif isinstance(event, Released | GaveUp) and not isinstance(event, Evicted):
                step = users.pop(event.request).step
                if step[0] == _NOWHERE:
                    self._next[step][_NOWHERE] += 1
        self._later_arrivals += len(state.arrivals) if state.slot else 0
        for demand in state.arrivals:
            users.setdefault(demand.request.name, _User((_NOWHERE, demand.anchors[0]), state.slot))

    def turnover_slots(self) -> float:
        """In how many slots as many requests will have come as there are now."""
        arrivals = self._later_arrivals
        if arrivals < _FEWEST_ARRIVALS:
            return np.inf
        return len(self._users) * self._state.slot / arrivals

    def slots_left(self, demand: Demand) -> int:
        return max(1, min(demand.end, self._state.scenario.slots) - self._state.slot)

    def steady_slots(self, demand: Demand) -> float:
        """Until its next hand-over, or its end."""
        user, left = self._users[demand.request.name], self.slots_left(demand)
        if user.step[0] == _NOWHERE and not self._is_likely_to_move(user):
            return left
        age, stay = self._state.slot - user.since, self._usual_stay(user)
        if not stay:
            return min(left, max(2 * user.first_stay_slots, age))
        # The longer one overstays, the likelier that it has stopped.
        return min(left, max(1, stay - age, 2 * (age - stay)))

    def outlook(self, demand: Demand) -> Outlook:
        user, steady = self._users[demand.request.name], self.steady_slots(demand)
        slots_at, chances = {user.step[1]: steady}, {user.step: 1.0}
        left, stay = self.slots_left(demand) - steady, self._usual_stay(user) or steady
        for _ in range(_MOST_HAND_OVERS):
            if left <= 0 or not chances:
                break
            later: defaultdict[_Step, float] = defaultdict(float)
            for step, chance in chances.items():
                for node, share in self._onward(step):
                    later[step[1], node] += chance * share
            chances = {step: chance for step, chance in later.items() if chance >= _LEAST_CHANCE}
            for (_, node), chance in chances.items():
                slots_at[node] = slots_at.get(node, 0.0) + chance * min(stay, left)
            left -= stay
        latencies = self._state.ledger.network.latencies
        return Outlook(np.array([*slots_at.values()]), np.array([*map(latencies, slots_at)]))

    def _hand_over(self, user: _User, ingress: int) -> None:
        slots = self._state.slot - user.since
        if user.step[0] == _NOWHERE:
            user.first_stay_slots = slots
        else:
            user.stay_slots = (user.stay_slots + slots) / 2 if user.stay_slots else slots
            self._stays += 1
            self._stay_slots += slots
        self._next[user.step][ingress] += 1
        user.step, user.since = (user.step[1], ingress), self._state.slot

    def _usual_stay(self, user: _User) -> float:
        """0 until somebody has made a whole stay."""
        if user.stay_slots or not self._stays:
            return user.stay_slots
        return max(user.first_stay_slots, self._stay_slots / self._stays)

    def _is_likely_to_move(self, user: _User) -> bool:
        if not self._stays:
            return False
        seen = self._next[user.step]
        return 2 * seen[_NOWHERE] < seen.total()

    def _onward(self, step: _Step) -> list[tuple[int, float]]:
        """Where those who took this step went next; if none has, on to a farther neighbour."""
        seen = [(node, count) for node, count in self._next[step].items() if node != _NOWHERE]
        if total := sum([count for _, count in seen]):
            return [(node, count / total) for node, count in seen]
        if step not in self._guesses:
            self._guesses[step] = self._guess(*step)
        return self._guesses[step]

    def _guess(self, before: int, here: int) -> list[tuple[int, float]]:
        network = self._state.ledger.network
        edges = network.is_edge.nonzero()[0]
        edges = edges[edges != here]
        if not len(edges):
            return []
        distance = network.latencies(here)[edges]
        near = edges[distance <= _NEIGHBOURHOOD * distance.min()]
        if before != _NOWHERE:
            near = near[network.latencies(before)[near] >= network.latencies(before)[here]]
        return [(node, 1 / len(near)) for node in near.tolist()]
