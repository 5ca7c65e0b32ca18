"""The books: what is free on every server and link. All amounts are in ticks."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from controller.engine.books.demand import Demand
from controller.model.interference import Interference
from controller.routing.network import Network
from controller.routing.router import Router

# What a failed server has free. Not even a demand that rounds to 0 fits.
_NO_ROOM = -1.0


class Ledger:
    def __init__(self, network: Network, interference: Interference) -> None:
        self.network = network
        self.interference = interference
        self.router = Router(network)
        self.free_cpu = network.cpu.copy()
        self.free_mem = network.mem.copy()
        self.vnf_count = np.zeros(network.server_count)
        # The same memory; one element of a memoryview is several times quicker to reach.
        self._cpu = cast("list[float]", self.free_cpu.data)
        self._mem = cast("list[float]", self.free_mem.data)
        self._count = cast("list[float]", self.vnf_count.data)
        self._cpu_capacity: list[float] = np.maximum(network.cpu, 1).tolist()
        self._mem_capacity: list[float] = np.maximum(network.mem, 1).tolist()

    def has_room(self, server: int, cpu: float, mem: float) -> bool:
        """Eq. 7."""
        return self._cpu[server] >= cpu and self._mem[server] >= mem

    def may_fit(self, demand: Demand) -> bool:
        """False if some VNF, or their sum, has no room within reach: no search could succeed."""
        network = self.network
        near = network.latencies(demand.anchors[0])[: network.server_count] <= max(demand.slack)
        cpu, mem = self.free_cpu[near], self.free_mem[near]
        usable = (cpu >= min(demand.cpu)) & (mem >= min(demand.mem))
        cpu, mem = cpu[usable], mem[usable]
        if cpu.sum() < sum(demand.cpu) or mem.sum() < sum(demand.mem):
            return False
        needs = zip(demand.cpu, demand.mem, strict=True)
        return all(((cpu >= need_cpu) & (mem >= need_mem)).any() for need_cpu, need_mem in needs)

    def spare(self, nodes: Iterable[int]) -> list[tuple[float, float]]:
        """The free CPU and memory of each server among the nodes."""
        count = self.network.server_count
        return [(self._cpu[node], self._mem[node]) for node in nodes if node < count]

    def book(self, server: int, cpu: float, mem: float, vnf_count: int) -> None:
        """Take capacity; negative amounts give it back."""
        self._cpu[server] -= cpu
        self._mem[server] -= mem
        self._count[server] += vnf_count

    def set_failed(self, server: int, failed: bool) -> None:
        """The server must be empty."""
        self._cpu[server] = _NO_ROOM if failed else float(self.network.cpu[server])
        self._mem[server] = _NO_ROOM if failed else float(self.network.mem[server])

    def has_failed(self, server: int) -> bool:
        return self._cpu[server] == _NO_ROOM

    def load(self, server: int) -> tuple[float, float, int]:
        """Eq. 3, 4: CPU and memory demand over capacity, and the number of VNFs."""
        cpu, mem = self._cpu_capacity[server], self._mem_capacity[server]
        return (
            (cpu - self._cpu[server]) / cpu,
            (mem - self._mem[server]) / mem,
            int(self._count[server]),
        )

    def alpha(self, server: int) -> float:
        return self.interference.alpha(*self.load(server))

    def alpha_without(self, server: int, cpu: float, mem: float) -> float:
        """The server's α once a VNF of this size has left."""
        cpu_utilization, mem_utilization, vnf_count = self.load(server)
        return self.interference.alpha(
            cpu_utilization - cpu / self._cpu_capacity[server],
            mem_utilization - mem / self._mem_capacity[server],
            vnf_count - 1,
        )
