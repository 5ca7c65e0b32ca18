"""A user's decisions, by name: put into the books, or refused with the limit that they break."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.engine.books.demand import Demand
from controller.engine.books.embedding import NOWHERE, Embedding, Footprint
from controller.engine.state import State
from controller.model.errors import InputError
from controller.model.graph import topological_order
from controller.model.units import from_ticks


@dataclass(frozen=True)
class Place:
    """Admit a waiting request, with a server for each VNF. The controller finds the routes."""

    request: str
    servers: Mapping[str, str]


@dataclass(frozen=True)
class Suggestion(Place):
    """A built-in's placement. It keeps the built-in's routes while the books stay as they were."""

    _footprints: list[Footprint] = field(repr=False)
    _moment: tuple[Demand, int, int] = field(repr=False)

    @classmethod
    def lifted_from(cls, state: State, embedding: Embedding) -> "Suggestion":
        name, servers = embedding.demand.request.name, embedding.deployment().placement
        moment = (embedding.demand, state.slot, len(state.decisions))
        return cls(name, servers, embedding.lift_all(), moment)

    def footprints_now(self, state: State) -> list[Footprint] | None:
        """None if anything has been decided since, or the user has edited it."""
        names, demand = state.ledger.network.names, state.waiting[self.request]
        if self._moment != (demand, state.slot, len(state.decisions)):
            return None
        hosts = [names[server] for server, _ in self._footprints]
        return self._footprints if hosts == [self.servers[vnf] for vnf in demand.index] else None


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
    embedding, vnf, target = resolve_move(state, decision)
    if target == embedding.hosts[vnf]:
        raise InputError(f"{decision.vnf} of {decision.request} is already on {decision.server}")
    if before := embedding.move(vnf, target):
        return Booked(embedding, vnf, before)
    before = embedding.lift(vnf)
    refusal = _explain(embedding, vnf, target)
    embedding.restore(vnf, before)
    return refusal


def _book_place(state: State, place: Place) -> Booked | Refusal:
    demand = find_waiting(state, place.request)
    if not isinstance(place.servers, Mapping) or place.servers.keys() != demand.index.keys():
        raise InputError(
            f"{place.request} needs a server for each of {', '.join(demand.index)}, "
            f"not {_short(place.servers)}"
        )
    if isinstance(place, Suggestion) and (footprints := place.footprints_now(state)):
        embedding = Embedding(state.ledger, demand)
        embedding.restore_all(footprints)
        return Booked(embedding)
    return book_part(state, demand, place.servers)


def book_part(state: State, demand: Demand, servers: Mapping[str, str]) -> Booked | Refusal:
    """Book any of a waiting request's VNFs, in topological order."""
    if not isinstance(servers, Mapping):
        raise InputError(f"expected a dict from VNF to server, not {_short(servers)}")
    hosts = {find_vnf(demand, vnf): find_server(state, name) for vnf, name in servers.items()}
    embedding = Embedding(state.ledger, demand)
    for vnf in map(demand.index.__getitem__, topological_order(demand.request)):
        if vnf in hosts and not embedding.place((vnf,), hosts[vnf]):
            refusal = _explain(embedding, vnf, hosts[vnf])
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


def resolve_move(state: State, move: Move) -> tuple[Embedding, int, int]:
    embedding = find_serving(state, move.request)
    return embedding, find_vnf(embedding.demand, move.vnf), find_server(state, move.server)


def find_vnf(demand: Demand, name: str) -> int:
    if not isinstance(name, str) or name not in demand.index:
        raise InputError(f"{demand.request.name} has no VNF named {_short(name)}")
    return demand.index[name]


def find_waiting(state: State, name: str) -> Demand:
    if not isinstance(name, str) or name not in state.waiting:
        raise InputError(f"no request named {_short(name)} is waiting")
    return state.waiting[name]


def find_serving(state: State, name: str) -> Embedding:
    if not isinstance(name, str) or name not in state.serving:
        raise InputError(f"no request named {_short(name)} is in service")
    return state.serving[name]


def find_node(state: State, name: str) -> int:
    if not isinstance(name, str) or name not in state.ledger.network.index:
        raise InputError(f"the slice has no node named {_short(name)}")
    return state.ledger.network.index[name]


def find_server(state: State, name: str) -> int:
    node = find_node(state, name)
    if node >= state.ledger.network.server_count:
        raise InputError(f"{name} is a switch, not a server")
    return node


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
