"""What a user's algorithm sees, and the decisions that it can make."""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from controller.engine.backend import SlotMeasurement
from controller.engine.booking import (
    Booked,
    Move,
    Place,
    Refusal,
    Suggestion,
    book,
    book_part,
    find_node,
    find_server,
    find_serving,
    find_vnf,
    find_waiting,
    resolve_move,
)
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import NOWHERE, Embedding
from controller.engine.books.shortlist import Shortlist
from controller.engine.scores import throughput_on_mbps
from controller.engine.state import State
from controller.model.deployment import Deployment
from controller.model.errors import InputError
from controller.model.interference import Interference
from controller.model.messages import did_you_mean, quoted
from controller.model.request import Request
from controller.model.scenario import DEFAULT_SEED, PathLoss
from controller.model.slice import Slice
from controller.model.units import from_ticks

# A built-in's way of placing: it books the whole request, or names the limit in the way.
Embed = Callable[[Demand], Embedding | str]


@dataclass(frozen=True)
class Trial:
    """What a placement of some of a request's VNFs would do. With a `refusal`, the rest is None."""

    refusal: Refusal | None = None
    # For one slot, with the neighbours' losses, as if the other VNFs met no interference.
    gain_mbps: float | None = None
    latency_ms: float | None = None  # of the slowest path: all its VNFs, and the routes so far


class View:
    """The slice as it stands now. It follows each decision, and nothing in it can be changed."""

    __slots__ = ("_built_ins", "_rng", "_state")

    def __init__(self, state: State, built_ins: Mapping[str, Embed] | None = None) -> None:
        self._state, self._built_ins = state, built_ins or {}
        self._rng = random.Random(self.seed)

    @property
    def slots(self) -> int:
        """The length of the run."""
        return self._state.scenario.slots

    @property
    def seed(self) -> int:
        seed = self._state.scenario.seed
        return DEFAULT_SEED if seed is None else seed

    @property
    def rng(self) -> random.Random:
        """One generator for the run, started from its seed."""
        return self._rng

    @property
    def measured(self) -> SlotMeasurement | None:
        """What packets showed in the slot before; None in the first slot and in a simulation."""
        return self._state.measured

    @property
    def migration_mbps_per_unit(self) -> float:
        return self._state.scenario.migration_mbps_per_unit

    @property
    def slot(self) -> int:
        return self._state.slot

    @property
    def slice(self) -> Slice:
        return self._state.scenario.slice

    @property
    def interference(self) -> Interference:
        return self._state.ledger.interference

    @property
    def path_loss(self) -> PathLoss:
        return self._state.scenario.path_loss

    @property
    def eta(self) -> float:
        return self._state.scenario.eta

    @property
    def beta(self) -> float:
        return self._state.scenario.beta

    @property
    def waiting(self) -> tuple[Request, ...]:
        """The requests that can be placed, in order of arrival, this slot's included."""
        return tuple(demand.request for demand in self._state.waiting.values())

    @property
    def serving(self) -> tuple[Request, ...]:
        return tuple(embedding.demand.request for embedding in self._state.serving.values())

    @property
    def late(self) -> Mapping[str, float]:
        """Each late request's milliseconds over its limit; infinite if a flow has no route."""
        return self._state.lateness_ms()

    @property
    def failed_servers(self) -> tuple[str, ...]:
        """They have nothing free until they are restored."""
        ledger = self._state.ledger
        return tuple(s.name for n, s in enumerate(self.slice.servers) if ledger.has_failed(n))

    @property
    def failed_links(self) -> tuple[tuple[str, str], ...]:
        """Bandwidths, latencies and routes leave them out."""
        links = self.slice.links
        failed = sorted(self._state.ledger.network.failed_links)
        return tuple((links[number].a, links[number].b) for number in failed)

    def deployment(self, request: str) -> Deployment:
        return find_serving(self._state, request).deployment()

    def free_cpu(self, server: str) -> float:
        return from_ticks(
            max(0.0, float(self._state.ledger.free_cpu[find_server(self._state, server)]))
        )

    def free_mem(self, server: str) -> float:
        return from_ticks(
            max(0.0, float(self._state.ledger.free_mem[find_server(self._state, server)]))
        )

    def vnf_count(self, server: str) -> int:
        return self._state.ledger.load(find_server(self._state, server))[2]

    def alpha(self, server: str) -> float:
        return self._state.ledger.alpha(find_server(self._state, server))

    def free_bandwidth_mbps(self, a: str, b: str) -> float:
        """On the link between two nodes; 0 if there is none."""
        ledger, other = self._state.ledger, find_node(self._state, b)
        for neighbour, link, _ in ledger.network.adjacent[find_node(self._state, a)]:
            if neighbour == other:
                return from_ticks(ledger.router.free[link])
        return 0.0

    def latency_ms(self, a: str, b: str) -> float:
        """Of the fastest route, whether or not it has room; infinite if there is none."""
        state = self._state
        ticks = float(state.ledger.network.latencies(find_node(state, a))[find_node(state, b)])
        return ticks if ticks == float("inf") else from_ticks(ticks)

    def hops(self, a: str, b: str) -> float:
        """The fewest links between two nodes; infinite if there is no route."""
        state = self._state
        hops = float(state.ledger.network.hops(find_node(state, a))[find_node(state, b)])
        return hops if hops == float("inf") else int(hops)

    def legal_servers(
        self, request: str, vnf: str, placed: Mapping[str, str] | None = None
    ) -> tuple[str, ...]:
        """Where a waiting request's VNF can go once those in `placed` are there, in the slice's
        order. For a request in service, where the VNF can move."""
        state = self._state
        if isinstance(request, str) and request in state.serving:
            embedding = state.serving[request]
            servers = _legal_moves(embedding, find_vnf(embedding.demand, vnf))
        else:
            demand = find_waiting(state, request)
            number = find_vnf(demand, vnf)
            others = {name: server for name, server in (placed or {}).items() if name != vnf}
            with _undone(book_part(state, demand, others)) as booked:
                servers = (
                    _legal_hosts(booked.embedding, number) if isinstance(booked, Booked) else []
                )
        return tuple(state.ledger.network.names[server] for server in servers)

    def trial(self, request: str, placed: Mapping[str, str]) -> Trial:
        """Try servers for any of a waiting request's VNFs. Nothing is kept."""
        state = self._state
        with _undone(book_part(state, find_waiting(state, request), placed)) as booked:
            if isinstance(booked, Refusal):
                return Trial(booked)
            servers = [server for server in booked.embedding.servers() if server != NOWHERE]
            after_mbps = throughput_on_mbps(state, servers, [booked.embedding])
            latency_ms = booked.embedding.latency_ms()
        return Trial(None, after_mbps - throughput_on_mbps(state, servers), latency_ms)

    def suggest(self, request: str, algorithm: str = "aia") -> Place | None:
        """Where `aia`, `sph` or `gus` would put a waiting request now; None if nowhere."""
        if algorithm not in self._built_ins:
            hint = did_you_mean(str(algorithm), self._built_ins)
            raise InputError(f"suggest knows no algorithm {quoted(str(algorithm))}{hint}")
        found = self._built_ins[algorithm](find_waiting(self._state, request))
        return None if isinstance(found, str) else Suggestion.lifted_from(self._state, found)

    def move_cost_mbps(self, move: Move) -> float:
        """Eq. 13, before β."""
        embedding, vnf, target = resolve_move(self._state, move)
        return self._state.move_cost_mbps(embedding.demand, vnf, embedding.hosts[vnf], target)

    def check(self, decision: Place | Move) -> Refusal | None:
        """The limit that the decision would break, if any."""
        with _undone(book(self._state, decision)) as booked:
            return booked if isinstance(booked, Refusal) else None

    def gain_mbps(self, decision: Place | Move) -> float | None:
        """The change in the whole slice's throughput; None if the decision would be refused."""
        state = self._state
        with _undone(book(self._state, decision)) as booked:
            if isinstance(booked, Refusal):
                return None
            servers = booked.embedding.servers() + ([booked.before[0]] if booked.before else [])
            after_mbps = throughput_on_mbps(state, servers, [booked.embedding])
        return after_mbps - throughput_on_mbps(state, servers)


class Algorithm(Protocol):
    """Made once for a run, with its keyword arguments, and asked once a slot."""

    def decide(self, view: View) -> Iterable[Place | Move]:
        """A generator sees the effect of each decision in `view` before it makes the next."""


@contextmanager
def _undone(booked: Booked | Refusal) -> Iterator[Booked | Refusal]:
    try:
        yield booked
    finally:
        if isinstance(booked, Booked):
            booked.undo()


def _legal_hosts(embedding: Embedding, vnf: int) -> list[int]:
    shortlist, legal = Shortlist(embedding, (vnf,), embedding.candidates((vnf,))), []
    while (server := shortlist.place_first()) is not None:
        embedding.remove((vnf,))
        legal.append(server)
    return legal


def _legal_moves(embedding: Embedding, vnf: int) -> list[int]:
    own, legal = embedding.hosts[vnf], []
    if not embedding.late:
        before = embedding.lift(vnf)
        legal = [server for server in _legal_hosts(embedding, vnf) if server != own]
        embedding.restore(vnf, before)
        return legal
    for server in range(embedding.ledger.network.server_count):
        if server != own and (moved := embedding.move(vnf, server)):
            embedding.move_back(vnf, moved)
            legal.append(server)
    return legal
