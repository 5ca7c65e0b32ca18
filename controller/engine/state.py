"""Who waits and who is served, and the only ways to change that."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Protocol, TypeVar

from controller.engine.backend import Backend, SlotMeasurement
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding, Footprint
from controller.engine.books.ledger import Ledger
from controller.engine.books.rerouting import adopt, broken_flows, reroute, route_leniently
from controller.engine.records import (
    Admitted,
    Changed,
    Decision,
    Evicted,
    GaveUp,
    Migrated,
    Optimality,
    Rejected,
    Released,
    Reoffered,
    Rerouted,
)
from controller.model.fault import Fault
from controller.model.interference import Interference
from controller.model.request import Change, Request
from controller.model.scenario import Scenario
from controller.routing.network import Network
from controller.routing.searcher import compiling_pays

DEFERRED = "deferred"

_Answer = TypeVar("_Answer")


class State:
    """Every change goes to the back end and into the slot's `decisions`."""

    def __init__(self, scenario: Scenario, interference: Interference, backend: Backend) -> None:
        self.scenario = scenario
        network = Network(scenario.slice, compiled=compiling_pays(scenario))
        self.ledger = Ledger(network, interference)
        self.waiting: dict[str, Demand] = {}  # in order of arrival, this slot's included
        self.serving: dict[str, Embedding] = {}  # in order of admission
        # For each server, the requests in service with a VNF on it.
        self.tenants: list[dict[str, Embedding]] = [{} for _ in scenario.slice.servers]
        self.measured: SlotMeasurement | None = None  # of the slot before
        self._backend = backend
        # Kept apart from the requests, so that no algorithm sees what is to come.
        self._itineraries: dict[str, tuple[Change, ...]] = {}
        self._changes: dict[int, dict[str, Change]] = {}
        self._reasons: dict[str, str] = {}
        self._ending: dict[int, list[str]] = {}
        self._reset(0)

    def _reset(self, slot: int) -> None:
        self.slot = slot
        self.arrivals: list[Demand] = []  # with those that a fault or a restore offers again
        self.faults: Sequence[Fault] = ()
        self.decisions: list[Decision] = []
        self.refusals: list[str] = []
        self.optimality: Optimality | None = None
        self.changed_servers: set[int] = set()
        self.migration_cost_mbps = 0.0
        self.non_migration_cost_mbps = 0.0
        self.backend_seconds = 0.0

    def turn_to(self, slot: int) -> None:
        """What happens from now on belongs to this slot, even before it begins."""
        if slot != self.slot:
            self._reset(slot)

    def begin_slot(self, slot: int, arrivals: list[Request], faults: Sequence[Fault] = ()) -> None:
        """End the windows that are over (Eq. 1), meet faults and changes, queue the arrivals."""
        self.turn_to(slot)
        self.backend_seconds = 0.0
        for name in self._ending.pop(slot, ()):
            if name in self.waiting:
                del self.waiting[name]
                if name in self._reasons:  # else it was evicted since its last slot
                    self.decisions.append(GaveUp(name, self._reasons.pop(name)))
            else:
                self._release(Released(name))
            self._itineraries.pop(name, None)
        self.arrivals = [each for each in self.arrivals if each.request.name in self.waiting]
        if faults:
            self.meet(faults)
        if self._itineraries:
            self._meet_changes(self._changes.pop(slot, {}))
        for request in arrivals:
            demand = Demand(request.at(slot), self.ledger.network.index)
            self.arrivals.append(demand)
            self.waiting[request.name] = demand
            self._ending.setdefault(demand.end, []).append(request.name)
            for change in request.changes:
                self._itineraries[request.name] = request.changes
                if slot < change.slot < demand.end:
                    self._changes.setdefault(change.slot, {})[request.name] = change

    def late(self) -> list[Embedding]:
        """The late requests, in order of admission."""
        return [each for each in self.serving.values() if each.late] if self._itineraries else []

    def lateness_ms(self) -> dict[str, float]:
        return {each.demand.request.name: each.lateness_ms() for each in self.late()}

    def end_slot(self) -> None:
        """An arrival on which nothing was decided counts as deferred."""
        for demand in self.arrivals:
            name = demand.request.name
            if name in self.waiting and name not in self._reasons:
                self.reject(demand, DEFERRED)

    def admit(self, embedding: Embedding) -> None:
        """Put a waiting request into service; its embedding is whole, and so already booked."""
        request = embedding.demand.request
        deployment = embedding.deployment()
        self._ask(self._backend.admit, request, deployment)
        del self.waiting[request.name]
        self._reasons.pop(request.name, None)
        self.serving[request.name] = embedding
        for server in embedding.servers():
            self.tenants[server][request.name] = embedding
            self.changed_servers.add(server)
        self.decisions.append(Admitted(request.name, deployment))

    def reject(self, demand: Demand, reason: str) -> None:
        """The request goes on waiting. A rejected arrival adds its rate to Eq. 17."""
        name = demand.request.name
        known = self._reasons.get(name)
        if known is None:
            self.non_migration_cost_mbps += demand.request.rate_mbps
        if known != reason:
            self._reasons[name] = reason
            self.decisions.append(Rejected(name, reason))

    def move_cost_mbps(self, demand: Demand, vnf: int, source: int, target: int) -> float:
        """Eq. 13."""
        hops = float(self.ledger.network.hops(source)[target])
        return self.scenario.migration_mbps_per_unit * hops * demand.size[vnf]

    def migrate(self, embedding: Embedding, vnf: int, before: Footprint) -> bool:
        """Carry out a move that is already booked; if that fails, go back to `before`."""
        request, names = embedding.demand.request, self.ledger.network.names
        source, target = before[0], embedding.hosts[vnf]
        vnf_name = request.vnfs[vnf].name
        deployment = embedding.deployment()
        outcome = self._ask(self._backend.migrate, request, vnf_name, deployment)
        cost_mbps = 0.0
        if outcome.failure is None:
            cost_mbps = self.move_cost_mbps(embedding.demand, vnf, source, target)
            self.migration_cost_mbps += cost_mbps
            if source not in embedding.servers():
                del self.tenants[source][request.name]
            self.tenants[target][request.name] = embedding
            self.changed_servers.update((source, target))
        else:
            embedding.move_back(vnf, before)
            deployment = embedding.deployment()
        self.decisions.append(
            Migrated(
                request.name, vnf_name, names[source], names[target], cost_mbps, deployment, outcome
            )
        )
        return outcome.failure is None

    def _ask(self, call: Callable[..., _Answer], request: Request, *more: object) -> _Answer:
        """Call the back end about a request, off the decision's clock."""
        started = perf_counter()
        if changes := self._itineraries.get(request.name):
            request = replace(request, changes=changes)
        answer = call(request, *more)
        self.backend_seconds += perf_counter() - started
        return answer

    def _meet_changes(self, changes: dict[str, Change]) -> None:
        """Free all the flows that change, then route them and the late, in order of admission."""
        previous: dict[str, Request] = {}
        for name, change in changes.items():
            old = (self.waiting.get(name) or self.serving[name].demand).request
            if (new := old.changed(change)) == old:
                continue
            demand = Demand(new, self.ledger.network.index)
            if name in self.waiting:
                self.waiting[name] = demand
                self.decisions.append(_changed(old, new))
            else:
                previous[name] = old
                adopt(self.serving[name], demand)
        self.arrivals = [self.waiting[demand.request.name] for demand in self.arrivals]
        for name, embedding in self.serving.items():
            if name in previous:
                route_leniently(embedding)
                request, deployment = embedding.demand.request, embedding.deployment()
                measured = self._ask(self._backend.change, request, deployment)
                record = _changed(previous[name], request)
                self.decisions.append(replace(record, deployment=deployment, measured=measured))
            elif embedding.late:
                reservations = embedding.reservations.copy()
                route_leniently(embedding)
                if embedding.reservations != reservations:
                    self._report_routes(embedding, None)

    def _report_routes(self, embedding: Embedding, fault: Fault | None) -> None:
        request, deployment = embedding.demand.request, embedding.deployment()
        self._ask(self._backend.reroute, request, deployment)
        self.decisions.append(Rerouted(request.name, fault, deployment))

    def meet(self, faults: Sequence[Fault]) -> None:
        """All of a slot's faults come first, so that no new route runs into the next one."""
        started = perf_counter()
        for fault in faults:
            self._backend.set_fault(fault)
        self.backend_seconds += perf_counter() - started
        self.faults = (*self.faults, *faults)
        offered = {demand.request.name for demand in self.arrivals}
        if any(fault.event == "restore" for fault in faults):
            self.decisions += [Reoffered(name) for name in self.waiting if name not in offered]
            offered.update(self.waiting)
        self._switch_servers(faults)
        self._switch_links(faults)
        offered.update(each.request for each in self.decisions if isinstance(each, Evicted))
        by_arrival = sorted(self.waiting.items(), key=lambda item: item[1].request.arrival)
        self.waiting = dict(by_arrival)
        self.arrivals = [demand for name, demand in by_arrival if name in offered]

    def _switch_servers(self, faults: Sequence[Fault]) -> None:
        for fault in faults:
            if fault.server is None:
                continue
            server, failed = self.ledger.network.index[fault.server], fault.event == "fail"
            if failed != self.ledger.has_failed(server):
                for name in list(self.tenants[server]):
                    self._evict(name, fault)
                self.ledger.set_failed(server, failed)

    def _switch_links(self, faults: Sequence[Fault]) -> None:
        network = self.ledger.network
        latest = {network.link_index[frozenset(each.link)]: each for each in faults if each.link}
        failed = {link for link, fault in latest.items() if fault.event == "fail"}
        if latest:
            network.set_failed_links(network.failed_links.difference(latest).union(failed))
        for name, embedding in list(self.serving.items()) if failed else ():
            if not (broken := broken_flows(embedding, failed)):
                continue
            fault = latest[min(broken.values())]
            if embedding.late:
                embedding.unroute(broken)
                route_leniently(embedding)
            elif not reroute(embedding, broken.keys()):
                self._evict(name, fault)
                continue
            self._report_routes(embedding, fault)

    def _evict(self, name: str, fault: Fault) -> None:
        self.waiting[name] = self.serving[name].demand
        self._release(Evicted(name, fault))

    def _release(self, decision: Released) -> None:
        name = decision.request
        embedding = self.serving.pop(name)
        self._ask(self._backend.release, embedding.demand.request)
        for server in embedding.servers():
            self.tenants[server].pop(name, None)
            self.changed_servers.add(server)
        embedding.clear()
        self.decisions.append(decision)


def _changed(old: Request, new: Request) -> Changed:
    return Changed(new.name, new.ingress, new.rate_mbps, old.ingress, old.rate_mbps)


class Policy(Protocol):
    """An algorithm, as the slot loop sees it. It is made for one State."""

    def decide(self) -> None:
        """Admit, reject and migrate for the current slot."""
