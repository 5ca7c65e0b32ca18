"""What a user's algorithm sees, and the decisions that it can make."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from controller.engine.books.embedding import NOWHERE, Embedding, Footprint
from controller.engine.scores import throughput_on_mbps
from controller.engine.state import State
from controller.model.deployment import Deployment
from controller.model.errors import InputError
from controller.model.graph import topological_order
from controller.model.interference import Interference
from controller.model.request import Request
from controller.model.scenario import PathLoss
from controller.model.slice import Slice
from controller.model.units import from_ticks


@dataclass(frozen=True)
class Place:
    """Admit a waiting request, with a server for each VNF. The controller finds the routes."""

    request: str
    servers: Mapping[str, str]


@dataclass(frozen=True)
class Move:
    """Migrate one VNF of a request in service."""

    request: str
    vnf: str
    server: str


@dataclass(frozen=True)
class Refusal:
    """Why a decision cannot be carried out."""

    limit: str  # cpu, memory, bandwidth or latency
    detail: str


class View:
    """The slice as it stands now. It follows each decision, and nothing in it can be changed."""

    __slots__ = ("_state",)

    def __init__(self, state: State) -> None:
        self._state = state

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
        return _in_service(self._state, request).deployment()

    def free_cpu(self, server: str) -> float:
        return from_ticks(
            max(0.0, float(self._state.ledger.free_cpu[_server(self._state, server)]))
        )

    def free_mem(self, server: str) -> float:
        return from_ticks(
            max(0.0, float(self._state.ledger.free_mem[_server(self._state, server)]))
        )

    def vnf_count(self, server: str) -> int:
        return self._state.ledger.load(_server(self._state, server))[2]

    def alpha(self, server: str) -> float:
        return self._state.ledger.alpha(_server(self._state, server))

    def free_bandwidth_mbps(self, a: str, b: str) -> float:
        """On the link between two nodes; 0 if there is none."""
        ledger, other = self._state.ledger, _node(self._state, b)
        for neighbour, link, _ in ledger.network.adjacent[_node(self._state, a)]:
            if neighbour == other:
                return from_ticks(ledger.router.free[link])
        return 0.0

    def latency_ms(self, a: str, b: str) -> float:
        """Of the fastest route, whether or not it has room; infinite if there is none."""
        state = self._state
        ticks = float(state.ledger.network.latencies(_node(state, a))[_node(state, b)])
        return ticks if ticks == float("inf") else from_ticks(ticks)

    def move_cost_mbps(self, move: Move) -> float:
        """Eq. 13, before β."""
        embedding, vnf, target = _resolve_move(self._state, move)
        return self._state.move_cost_mbps(embedding.demand, vnf, embedding.hosts[vnf], target)

    def check(self, decision: Place | Move) -> Refusal | None:
        """The limit that the decision would break, if any."""
        with self._trial(decision) as booked:
            return booked if isinstance(booked, Refusal) else None

    def gain_mbps(self, decision: Place | Move) -> float | None:
        """The change in the whole slice's throughput; None if the decision would be refused."""
        state = self._state
        with self._trial(decision) as booked:
            if isinstance(booked, Refusal):
                return None
            servers = booked.embedding.servers() + ([booked.before[0]] if booked.before else [])
            after_mbps = throughput_on_mbps(state, servers, [booked.embedding])
        return after_mbps - throughput_on_mbps(state, servers)

    @contextmanager
    def _trial(self, decision: Place | Move) -> Iterator["Booked | Refusal"]:
        booked = book(self._state, decision)
        try:
            yield booked
        finally:
            if isinstance(booked, Booked):
                booked.undo()


class Algorithm(Protocol):
    """Made once for a run, with no arguments, and asked once a slot."""

    def decide(self, view: View) -> Iterable[Place | Move]:
        """A generator sees the effect of each decision in `view` before it makes the next."""


@dataclass(frozen=True)
class Booked:
    """A decision that is in the books but not yet carried out; a move has a `before`."""

    embedding: Embedding
    vnf: int = NOWHERE
    before: Footprint | None = None

    def undo(self) -> None:
        if self.before is None:
            self.embedding.clear()
        else:
            self.embedding.move_back(self.vnf, self.before)


def book(state: State, decision: object) -> Booked | Refusal:
    """A decision that makes no sense raises InputError; one that breaks a limit is refused."""
    if isinstance(decision, Place):
        return _book_place(state, decision)
    if not isinstance(decision, Move):
        raise InputError(f"a decision is a Place or a Move, not {decision!r}")
    embedding, vnf, target = _resolve_move(state, decision)
    if target == embedding.hosts[vnf]:
        raise InputError(f"{decision.vnf} of {decision.request} is already on {decision.server}")
    if before := embedding.move(vnf, target):
        return Booked(embedding, vnf, before)
    before = embedding.lift(vnf)
    refusal = _explain(embedding, vnf, target)
    embedding.restore(vnf, before)
    return refusal


def _book_place(state: State, place: Place) -> Booked | Refusal:
    demand = state.waiting.get(place.request) if isinstance(place.request, str) else None
    if demand is None:
        raise InputError(f"no request named {_short(place.request)} is waiting")
    if not isinstance(place.servers, Mapping) or place.servers.keys() != demand.index.keys():
        raise InputError(
            f"{place.request} needs a server for each of {', '.join(demand.index)}, "
            f"not {_short(place.servers)}"
        )
    servers = {name: _server(state, server) for name, server in place.servers.items()}
    embedding = Embedding(state.ledger, demand)
    for name in topological_order(demand.request):
        if not embedding.place((demand.index[name],), servers[name]):
            refusal = _explain(embedding, demand.index[name], servers[name])
            embedding.clear()
            return refusal
    return Booked(embedding)


def _explain(embedding: Embedding, vnf: int, server: int) -> Refusal:
    """Why an unplaced VNF cannot go on this server."""
    ledger, request = embedding.ledger, embedding.demand.request
    what, where = request.vnfs[vnf].name, ledger.network.names[server]
    if ledger.has_failed(server):
        return Refusal("cpu", f"{where} has failed, and cannot host {what}")
    cpu, mem = embedding.needs((vnf,))
    for limit, need, free in (("cpu", cpu, ledger.free_cpu), ("memory", mem, ledger.free_mem)):
        if need > free[server]:
            needs, has = from_ticks(need), from_ticks(free[server])
            return Refusal(limit, f"{what} needs {needs:g} and {where} has {has:g} free")
    ties = embedding.ties((vnf,))
    connected = all(ledger.network.latencies(node)[server] < float("inf") for _, node in ties)
    if connected and not embedding.late and server not in embedding.candidates((vnf,)):
        limit_ms = request.latency_limit_ms
        return Refusal("latency", f"with {what} on {where} a path takes over {limit_ms:g} ms")
    return Refusal("bandwidth", f"no timely route has room for the flows of {what} on {where}")


def _resolve_move(state: State, move: Move) -> tuple[Embedding, int, int]:
    embedding = _in_service(state, move.request)
    if not isinstance(move.vnf, str) or move.vnf not in embedding.demand.index:
        raise InputError(f"{move.request} has no VNF named {_short(move.vnf)}")
    return embedding, embedding.demand.index[move.vnf], _server(state, move.server)


def _in_service(state: State, name: str) -> Embedding:
    if not isinstance(name, str) or name not in state.serving:
        raise InputError(f"no request named {_short(name)} is in service")
    return state.serving[name]


def _node(state: State, name: str) -> int:
    if not isinstance(name, str) or name not in state.ledger.network.index:
        raise InputError(f"the slice has no node named {_short(name)}")
    return state.ledger.network.index[name]


def _server(state: State, name: str) -> int:
    node = _node(state, name)
    if node >= state.ledger.network.server_count:
        raise InputError(f"{name} is a switch, not a server")
    return node


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
