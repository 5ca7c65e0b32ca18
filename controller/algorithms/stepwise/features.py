"""A choice as numbers from 0 to 1: a row for each server, and a last one for passing."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from controller.algorithms.stepwise.choices import Choice
from controller.engine.books.alphas import shared_alphas
from controller.engine.books.embedding import NOWHERE
from controller.engine.records import Changed
from controller.engine.state import State

Observation = NDArray[np.float32]

# An amount with no upper limit is given as x / (x + a typical amount).
FEATURES = (
    # Of the row's server; 0 in the last row.
    "edge",
    "empty",
    "cpu_after",  # utilization, with the VNF on it
    "mem_after",
    "alpha",
    "alpha_after",
    "tenants_mbps",  # against a mean request's
    "latency",  # from the VNF's placed neighbours, as a share of the request's limit
    "hosts_request",
    "move_cost",  # β × Eq. 13, against what the request can still deliver
    # Of the action.
    "legal",
    "pass",
    # The same in every row.
    "request_mbps",  # against a mean request's
    "vnf_cpu",  # against a mean server's
    "unplaced_cpu",
    "slots_left",  # against 30
    "worst_alpha",  # of the request's servers so far
    "slice_cpu",  # utilization
    "moving",
    "late",
)
_OF_SERVER = FEATURES.index("legal")
_TYPICAL_SLOTS = 30


class Observer:
    """It knows only the requests that have arrived."""

    def __init__(self, state: State) -> None:
        self._state, network = state, state.ledger.network
        self._edge = np.array([server.tier == "edge" for server in state.scenario.slice.servers])
        self._per_cpu, self._per_mem = (1 / np.maximum(n, 1) for n in (network.cpu, network.mem))
        self._slice_cpu = max(1.0, float(network.cpu.sum()))
        self._tenants_mbps = np.zeros(network.server_count)
        self._arrivals, self._arrived_mbps = 0, 0.0

    def begin_slot(self) -> None:
        state = self._state
        self._arrivals += len(state.arrivals)
        self._arrived_mbps += sum([demand.ideal_mbps for demand in state.arrivals])
        self.recount(state.changed_servers)
        for decision in state.decisions:
            if isinstance(decision, Changed) and decision.request in state.serving:
                self.recount(state.serving[decision.request].servers())

    def recount(self, servers: Iterable[int]) -> None:
        """Call it for servers whose tenants have changed."""
        for server in servers:
            tenants = self._state.tenants[server].values()
            self._tenants_mbps[server] = sum([each.demand.ideal_mbps for each in tenants])

    def observe(self, choice: Choice) -> Observation:
        state, embedding, vnf = self._state, choice.embedding, choice.vnf
        ledger, demand, count = state.ledger, embedding.demand, len(self._edge)
        columns = np.zeros((len(FEATURES), count + 1), dtype=np.float32)
        edge, empty, cpu, mem, alpha, after, tenants, latency, hosts, cost = columns[
            :_OF_SERVER, :-1
        ]
        mean_mbps = max(1e-9, self._arrived_mbps / max(1, self._arrivals))
        slots_left = min(demand.end, state.scenario.slots) - state.slot
        placed = [server for server in embedding.servers() if server != NOWHERE]

        cpu_spare, mem_spare = ledger.free_cpu * self._per_cpu, ledger.free_mem * self._per_mem
        edge[:], empty[:] = self._edge, ledger.vnf_count == 0
        shared = shared_alphas(ledger.interference, cpu_spare, mem_spare)
        alpha[:] = np.maximum(shared, ledger.vnf_count <= 1)
        cpu_spare -= demand.cpu[vnf] * self._per_cpu
        mem_spare -= demand.mem[vnf] * self._per_mem
        cpu[:], mem[:] = 1 - cpu_spare, 1 - mem_spare
        after[:] = np.maximum(shared_alphas(ledger.interference, cpu_spare, mem_spare), empty)
        tenants[:] = self._tenants_mbps / (self._tenants_mbps + mean_mbps)
        for _, node in embedding.ties((vnf,)):
            latency += np.minimum(ledger.network.latencies(node)[:count] / demand.limit, 1)
        hosts[placed] = 1
        if choice.moving:
            price = state.scenario.beta * state.scenario.migration_mbps_per_unit * demand.size[vnf]
            mbps = price * np.minimum(ledger.network.hops(embedding.hosts[vnf])[:count], 1e9)
            cost[:] = mbps / (mbps + max(1e-9, demand.ideal_mbps * slots_left))

        columns[_OF_SERVER] = choice.legal
        columns[_OF_SERVER + 1, -1] = 1
        unplaced = [c for c, s in zip(demand.cpu, embedding.hosts, strict=False) if s == NOWHERE]
        columns[_OF_SERVER + 2 :].T[:] = (
            _against(demand.ideal_mbps, mean_mbps),
            _against(demand.cpu[vnf], self._slice_cpu / count),
            _against(sum(unplaced), self._slice_cpu / count),
            _against(slots_left, _TYPICAL_SLOTS),
            min([alpha[server] for server in placed], default=1),
            1 - ledger.free_cpu.sum() / self._slice_cpu,
            choice.moving,
            embedding.late,
        )
        return np.minimum(np.maximum(columns.T, 0, order="C"), 1)


def _against(amount: float, typical: float) -> float:
    return amount / (amount + typical)
