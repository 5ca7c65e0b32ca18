"""An upper bound on the mean reward of any algorithm, even one that knows the future.

Capacity (Eq. 7) is replaced by a rent for each server's CPU and memory in each slot. Each request
then decides alone when to enter and where to run, and moves for free. Its profit plus all the rent
is a bound whatever the rents are (Lagrangian duality); the search only makes it tighter. Links are
taken to have no limit, and a path's α to be a mean of its VNFs' α, which no rule exceeds.
"""

import numpy as np
from scipy.sparse import csr_array

from controller.engine.books.demand import Demand
from controller.model.errors import InputError
from controller.model.interference import Interference
from controller.model.scenario import Scenario
from controller.routing.network import Floats, Network

_UTILIZATIONS = np.linspace(0, 1, 401)
_RENT_STEPS = 2048  # from 0 to 1 Mbit/s of rent for each Mbit/s that a VNF carries
_FIRST_STEP, _LAST_STEP = 0.25, 0.02  # of a rent's logarithm
_BLUR = 0.15  # of a VNF's throughput, for each unit of step


def online_bound_mbps(scenario: Scenario, interference: Interference, rounds: int = 60) -> float:
    """Time and memory grow with VNFs × their slots × servers, so it suits small slices."""
    if any(request.changes for request in scenario.requests):
        raise InputError("the bound does not cover requests that move or change their rate")
    market = _Market(scenario, interference)
    if not market.mean_mbps:
        return 0.0
    # A rent is for a server's whole CPU, or its whole memory.
    shares = market.capacity / market.capacity.sum(axis=1, keepdims=True)
    rents = np.repeat((0.1 * market.mean_mbps * shares)[:, None, :], scenario.slots, axis=1)
    bound, drift = market.mean_mbps, np.zeros_like(rents)
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, rounds):
        profit, wanted = market.respond(rents, _BLUR * step)
        bound = min(bound, (profit + float(rents.sum())) / scenario.slots)
        drift = 0.5 * drift + step * (wanted - 1).clip(-1, 1)
        rents *= np.exp(drift)
    return bound


class _Market:
    """One row for each VNF in each slot of its request's window."""

    def __init__(self, scenario: Scenario, interference: Interference) -> None:
        network = Network(scenario.slice)
        self.capacity = np.maximum([network.cpu, network.mem], 1)
        self._kept, self._crowding = _best_crowding(interference)
        vnfs: list[tuple[float, float, float]] = []
        barred, rows = [], []
        self._may_evict = bool(scenario.faults)
        self._windows: list[slice] = []  # of each request's entries in a list of request-slots
        for request in scenario.requests:
            demand = Demand(request, network.index)
            slots = range(request.arrival, min(demand.end, scenario.slots))
            allowed = _allowed_servers(demand, network)
            if not slots or not allowed.any(axis=1).all():
                continue
            first = self._windows[-1].stop if self._windows else 0
            self._windows.append(slice(first, first + len(slots)))
            for vnf, mbps in enumerate(_carried_mbps(demand)):
                rows += [(len(vnfs), slot, first + n) for n, slot in enumerate(slots)]
                vnfs.append((demand.cpu[vnf], demand.mem[vnf], mbps))
                barred.append(np.where(allowed[vnf], 0, -np.inf))
        vnf_of, self._slot, self._request_slot = np.array(rows, dtype=int).reshape(-1, 3).T
        table = np.array(vnfs).reshape(-1, 3)[vnf_of]
        self._cpu, self._mem = (table[:, [n]] / self.capacity[n] for n in (0, 1))
        self._mbps = np.maximum(table[:, [2]], 1e-12)
        self._barred = np.array(barred)[vnf_of]
        ones, shape = np.ones(len(rows)), (scenario.slots, len(rows))
        self._by_slot = csr_array((ones, (self._slot, np.arange(len(rows)))), shape)
        self.mean_mbps = float(table[:, 2].sum()) / scenario.slots

    def respond(self, rents: Floats, blur: float) -> tuple[float, Floats]:
        """The requests' best total profit, and the share of each server that they then want.

        The shares are blurred over servers that are nearly as good, or all would rush to one.
        """
        cpu_rent, mem_rent = rents[0][self._slot], rents[1][self._slot]
        level = np.minimum(cpu_rent * self._cpu / self._mbps * _RENT_STEPS, _RENT_STEPS).astype(int)
        shared = self._mbps * self._kept[level] - mem_rent * self._mem
        alone = self._mbps - cpu_rent - mem_rent
        profits = np.maximum(shared, alone) + self._barred
        best = profits.max(axis=1, keepdims=True)
        profit, served = self._enter(np.bincount(self._request_slot, best[:, 0]).astype(float))
        choice = np.exp((profits - best) / (blur * self._mbps))
        choice *= served[self._request_slot, None] / choice.sum(axis=1, keepdims=True)
        shares = self._cpu / self._crowding[level], self._mem
        wanted = [self._by_slot @ (choice * np.where(alone > shared, 1, each)) for each in shares]
        return profit, np.array(wanted)

    def _enter(self, profits: Floats) -> tuple[float, Floats]:
        """Each request picks its first slot, if any, and stays to the end of its window."""
        if self._may_evict:  # then it may also leave early, and come back
            return float(profits.clip(0).sum()), (profits > 0).astype(float)
        served, total = np.zeros(len(profits)), 0.0
        for window in self._windows:
            from_entry = profits[window][::-1].cumsum()
            if (best := from_entry.max()) > 0:
                served[window.stop - 1 - from_entry.argmax() : window.stop] = 1
                total += best
        return float(total), served


def _best_crowding(interference: Interference) -> tuple[Floats, Floats]:
    """For each rent x, the largest α(u) − x / u, and that utilization u.

    Tenants split a server's rent by their CPU, so one on a half-empty server pays double.
    """
    alphas = np.array([max(interference.alpha(u, m, 2) for m in (0, 1)) for u in _UTILIZATIONS])
    rents = np.arange(_RENT_STEPS + 1)[:, None] / _RENT_STEPS
    kept = np.maximum(alphas[:-1], alphas[1:]) - rents / _UTILIZATIONS[1:]
    return kept.max(axis=1), _UTILIZATIONS[1:][kept.argmax(axis=1)]


def _carried_mbps(demand: Demand) -> Floats:
    """Each path's ideal throughput, split among its VNFs by their CPU."""
    carried, cpu = np.zeros(len(demand.cpu)), np.maximum(demand.cpu, 1)
    for path, mbps in zip(demand.paths, demand.path_mbps, strict=True):
        carried[path] += mbps * cpu[path] / cpu[path].sum()
    return carried


def _allowed_servers(demand: Demand, network: Network) -> np.ndarray:
    """For each VNF, the servers that could hold it and are near enough to the ingress."""
    latency = network.latencies(demand.anchors[0])[: network.server_count]
    slack = [
        min(slack for path, slack in zip(demand.paths, demand.slack, strict=True) if vnf in path)
        for vnf in range(len(demand.cpu))
    ]
    needs = zip(demand.cpu, demand.mem, slack, strict=True)
    return np.array([(network.cpu >= c) & (network.mem >= m) & (latency <= s) for c, m, s in needs])
