"""The model's prediction for what is in the books, kept up to date cheaply."""

import math
from collections.abc import Iterable

from controller.engine.books.embedding import NOWHERE, Embedding
from controller.engine.records import Changed, Released, RequestPrediction, Rerouted, ServerLoad
from controller.engine.state import State
from controller.model.scenario import PathLoss
from controller.model.throughput import LOSS_RULES, delivered_mbps


def throughput_on_mbps(
    state: State, servers: Iterable[int], on_trial: Iterable[Embedding] = ()
) -> float:
    """What these servers' tenants and those on trial deliver, as the books stand."""
    touched = {name: each for server in servers for name, each in state.tenants[server].items()}
    touched.update((each.demand.request.name, each) for each in on_trial)
    hosts = {server for each in touched.values() for server in each.servers()}
    alpha = {server: 1.0 if server == NOWHERE else state.ledger.alpha(server) for server in hosts}
    rule = LOSS_RULES[state.scenario.path_loss]
    return math.fsum([each.throughput_mbps(rule, alpha) for each in touched.values()])


class Scores:
    """Each request's throughput under every rule; only those that a slot touched are redone."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._alpha = [1.0] * len(state.tenants)
        self._mbps: dict[PathLoss, dict[str, float]] = {name: {} for name in LOSS_RULES}
        self._ideal_mbps: dict[str, float] = {}

    def update(self) -> None:
        """Call it once a slot, after the decisions."""
        state, alpha = self._state, self._alpha
        touched = {}
        for decision in state.decisions:
            if isinstance(decision, Released):
                for by_request in (self._ideal_mbps, *self._mbps.values()):
                    by_request.pop(decision.request, None)
            elif isinstance(decision, Rerouted | Changed) and decision.request in state.serving:
                touched[decision.request] = state.serving[decision.request]
        for server in state.changed_servers:
            alpha[server] = state.ledger.alpha(server)
            touched.update(state.tenants[server])
        rules = [(rule, self._mbps[name]) for name, rule in LOSS_RULES.items()]
        for name, embedding in touched.items():
            paths, path_mbps = embedding.demand.paths, embedding.path_mbps()
            self._ideal_mbps[name] = sum(path_mbps)
            for rule, by_request in rules:
                by_request[name] = delivered_mbps(rule, paths, path_mbps, embedding.hosts, alpha)

    def throughputs_mbps(self) -> dict[PathLoss, float]:
        return {name: math.fsum(by_request.values()) for name, by_request in self._mbps.items()}

    def ideal_throughput_mbps(self) -> float:
        return math.fsum(self._ideal_mbps.values())

    def requests(self) -> dict[str, RequestPrediction]:
        in_force = self._mbps[self._state.scenario.path_loss]
        return {
            name: RequestPrediction(
                in_force[name],
                {rule: by_request[name] for rule, by_request in self._mbps.items()},
                embedding.demand.ideal_mbps,
                embedding.latency_ms(),
                embedding.late,
            )
            for name, embedding in self._state.serving.items()
        }

    def servers(self) -> dict[str, ServerLoad]:
        ledger = self._state.ledger
        return {
            ledger.network.names[server]: ServerLoad(*ledger.load(server), self._alpha[server])
            for server, tenants in enumerate(self._state.tenants)
            if tenants
        }
