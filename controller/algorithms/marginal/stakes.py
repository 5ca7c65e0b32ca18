"""What the slice delivers now, and how much of it hangs on each server's α."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from controller.engine.books.embedding import Embedding
from controller.engine.books.ledger import Ledger
from controller.model.scenario import PathLoss
from controller.model.throughput import LOSS_RULES

# Under `bottleneck`, a server this close to a path's worst is about to become the worst.
_NEAR_BOTTLENECK = 0.08


class Stakes:
    """It follows embeddings that are booked, whether they are in service or only on trial."""

    def __init__(self, ledger: Ledger, path_loss: PathLoss) -> None:
        self._ledger = ledger
        self.path_loss = path_loss
        self._rule = LOSS_RULES[path_loss]
        count = ledger.network.server_count
        self.alpha = [1.0] * count
        # The Mbit/s that a server's tenants lose for each unit by which its α falls.
        self.stake = np.zeros(count)
        self.tenants: list[dict[str, Embedding]] = [{} for _ in range(count)]
        self.alphas = np.ones(count)
        self._stake = cast("list[float]", self.stake.data)
        self._scores: dict[str, tuple[float, list[tuple[int, float]]]] = {}
        self._homes: dict[str, list[int]] = {}

    def add(self, embedding: Embedding) -> float:
        """Count a whole, booked embedding, and return the change in the total."""
        name, servers = embedding.demand.request.name, embedding.servers()
        self._homes[name] = servers
        self._scores[name] = (0.0, [])
        for server in servers:
            self.tenants[server][name] = embedding
        return self._rescore(servers)

    def drop(self, *names: str) -> float:
        """Forget embeddings that are no longer booked, and return the change in the total."""
        lost_mbps, servers = 0.0, []
        for name in names:
            mbps, stakes = self._scores.pop(name)
            lost_mbps += mbps
            for server, stake in stakes:
                self._stake[server] -= stake
            for server in self._homes.pop(name):
                self.tenants[server].pop(name, None)
                servers.append(server)
        return self._rescore(servers) - lost_mbps

    def follow(self, embedding: Embedding) -> float:
        """Catch up with an embedding whose VNFs have moved, and return the change in the total."""
        name, servers = embedding.demand.request.name, embedding.servers()
        before, self._homes[name] = self._homes[name], servers
        for server in before:
            if server not in servers:
                self.tenants[server].pop(name, None)
        for server in servers:
            self.tenants[server][name] = embedding
        return self._rescore({*before, *servers})

    def carried_mbps(self, embedding: Embedding, vnf: int) -> float:
        """About what the paths through this VNF deliver."""
        demand = embedding.demand
        paths = zip(demand.paths, demand.path_mbps, strict=False)
        ideal_mbps = sum([mbps for path, mbps in paths if vnf in path])
        return ideal_mbps and ideal_mbps * self._scores[demand.request.name][0] / demand.ideal_mbps

    def relief_mbps(self, embedding: Embedding, vnf: int) -> float:
        """About what the slice would gain if this VNF ran somewhere without interference."""
        demand, server = embedding.demand, embedding.hosts[vnf]
        alpha = self.alpha[server]
        eased = self._ledger.alpha_without(server, demand.cpu[vnf], demand.mem[vnf])
        relief_mbps = (eased - alpha) * self._stake[server]
        if self.path_loss == "per-vnf" or embedding.servers().count(server) == 1:
            relief_mbps += self.carried_mbps(embedding, vnf) * (1 - eased) / alpha
        return relief_mbps

    def _rescore(self, servers: Iterable[int]) -> float:
        alpha, total_stake = self.alpha, self._stake
        touched: dict[str, Embedding] = {}
        for server in servers:
            alpha[server] = self.alphas[server] = self._ledger.alpha(server)
            touched.update(self.tenants[server])
        change = 0.0
        for name, embedding in touched.items():
            old_mbps, stakes = self._scores[name]
            for server, stake in stakes:
                total_stake[server] -= stake
            mbps, stakes = self._scores[name] = self._score(embedding)
            for server, stake in stakes:
                total_stake[server] += stake
            change += mbps - old_mbps
        return change

    def _score(self, embedding: Embedding) -> tuple[float, list[tuple[int, float]]]:
        alpha, hosts, demand = self.alpha, embedding.hosts, embedding.demand
        every_vnf, worst_only = self.path_loss == "per-vnf", self.path_loss == "bottleneck"
        total, stakes = 0.0, []
        for path, ideal in zip(demand.paths, embedding.path_mbps(), strict=False):
            kept = self._rule(path, hosts, alpha)
            total += ideal * kept
            last = -1
            for vnf in path:
                server = hosts[vnf]
                if (server != last or every_vnf) and not (
                    worst_only and alpha[server] > kept + _NEAR_BOTTLENECK
                ):
                    stakes.append((server, ideal * kept / alpha[server]))
                last = server
        return total, stakes
