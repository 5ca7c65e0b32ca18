"""What it would cost the slice to put a demand on each server: the estimate that guides search."""

from collections.abc import Iterable

import numpy as np

from controller.algorithms.marginal.stakes import Stakes
from controller.algorithms.marginal.tuning import Tuning
from controller.engine.books.alphas import shared_alphas
from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding
from controller.engine.books.ledger import Ledger
from controller.model.units import TICKS, to_ticks
from controller.routing.network import Floats, Indices

# Bandwidth has its full price once a typical link holds no more than this many mean requests.
_REQUESTS_THAT_FILL_A_LINK = 5
# An empty server has its full price once this share of the slice's CPU is wanted.
_BUSY_LOAD = 1 / 3
_LEAST_OVERLOAD, _MOST_OVERLOAD = 0.5, 1.5
_LOAD_SMOOTHING = 0.1


class Costs:
    """All costs are Mbit/s. The prices stand for requests to come, judged by those seen so far."""

    def __init__(self, ledger: Ledger, stakes: Stakes, tuning: Tuning) -> None:
        self._ledger, self._stakes, self._tuning = ledger, stakes, tuning
        network = ledger.network
        self._per_cpu = 1 / np.maximum(network.cpu, 1)
        self._per_mem = 1 / np.maximum(network.mem, 1)
        links = network.slice.links
        self._link_mbps = float(np.median([link.bandwidth_mbps for link in links] or [np.inf]))
        link_ms = sum(link.latency_ms for link in links) / max(1, len(links))
        self._link_ticks = max(1.0, to_ticks(link_ms))
        self._seen = 0
        self._seen_mbps = self._seen_cpu = self._seen_mem = self._lasting_load = 0.0
        self._last_prices = (0.0, 0.0)  # for each tick of CPU, and of memory
        self._overload_price = 0.0
        self._hop_price = 0.0
        self._solitude_mbps = 0.0
        self._crowding = 1.0
        self.travel_price = 0.0  # for each tick of rate and tick of latency

    def observe(self, arrivals: list[Demand], waiting: Iterable[Demand]) -> None:
        """Set the prices."""
        tuning, ledger = self._tuning, self._ledger
        spare_cpu = ledger.free_cpu.sum() - sum([sum(demand.cpu) for demand in waiting])
        load = 1 - spare_cpu / max(1.0, ledger.network.cpu.sum())
        self._seen += len(arrivals)
        self._seen_mbps += sum([demand.ideal_mbps for demand in arrivals])
        mean_mbps = self._seen_mbps / max(1, self._seen)
        scarcity = min(1.0, _REQUESTS_THAT_FILL_A_LINK * mean_mbps / max(self._link_mbps, 1e-9))
        self._hop_price = tuning.bandwidth_price * scarcity / TICKS
        self.travel_price = self._hop_price / self._link_ticks
        self._solitude_mbps = tuning.solitude_price * mean_mbps * min(1.0, load / _BUSY_LOAD)
        self._crowding = 1 + tuning.crowding_price
        self._seen_cpu += sum([sum(demand.cpu) for demand in arrivals])
        self._seen_mem += sum([sum(demand.mem) for demand in arrivals])
        self._lasting_load += _LOAD_SMOOTHING * (load - self._lasting_load)
        per_cpu, per_mem = (self._seen_mbps / max(1, n) for n in (self._seen_cpu, self._seen_mem))
        busy = min(1.0, self._lasting_load)
        self._last_prices = (
            tuning.last_cpu_price * per_cpu * busy,
            tuning.last_mem_price * per_mem * busy,
        )
        overload = max(0.0, min(self._lasting_load, _MOST_OVERLOAD) - _LEAST_OVERLOAD)
        self._overload_price = tuning.overload_price * per_cpu * overload

    def waive_prices(self) -> None:
        """No request is still to come, so only the present counts."""
        self._hop_price = self.travel_price = self._solitude_mbps = self._overload_price = 0.0
        self._last_prices, self._crowding = (0.0, 0.0), 1.0

    def of_admitting(self, demand: Demand) -> float:
        """What better requests could earn with its CPU, wherever it goes."""
        return self._overload_price * sum(demand.cpu)

    def of_hosting(self, servers: Indices, table: Floats) -> Floats:
        """For each row of `table` (cpu, mem, own stake, is one VNF); infinite without room."""
        ledger, stakes = self._ledger, self._stakes
        cpu_left = ledger.free_cpu[servers] - table[:, 0:1]
        mem_left = ledger.free_mem[servers] - table[:, 1:2]
        full = np.minimum(cpu_left, mem_left) < 0
        per_cpu, per_mem = self._per_cpu[servers], self._per_mem[servers]
        cpu_spare, mem_spare = cpu_left * per_cpu, mem_left * per_mem
        alpha = shared_alphas(ledger.interference, cpu_spare, mem_spare)
        empty = ledger.vnf_count[servers] == 0
        np.maximum(alpha, table[:, 3:4] * empty, out=alpha)
        cost = (1 - alpha) * table[:, 2:3]
        cost += (stakes.alphas[servers] - alpha) * (stakes.stake[servers] * self._crowding)
        cost += empty * self._solitude_mbps
        for price, need, spare, per_unit in (
            (self._last_prices[0], table[:, 0:1], cpu_spare, per_cpu),
            (self._last_prices[1], table[:, 1:2], mem_spare, per_mem),
        ):  # a unit's price grows with the square of the utilization halfway through the demand
            cost += price * need * (1 - spare - need * per_unit / 2) ** 2
        cost[full] = np.inf
        return cost

    def of_routes(self, embedding: Embedding) -> float:
        used = sum(
            [
                rate * len(way[1])
                for reservations in embedding.reservations
                for way, rate in reservations
            ]
        )
        return self._hop_price * used
