"""The sets of VNFs that could share a server. Each has one exact α, whatever the model."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from controller.engine.books.demand import Demand
from controller.engine.books.ledger import Ledger

# The index of a request and of one of its VNFs.
Member = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Colocation:
    server: int
    members: tuple[Member, ...]
    alpha: float


def list_colocations(
    ledger: Ledger, demands: Sequence[Demand], most_loss_mbps: float, most_colocations: int
) -> tuple[list[Colocation], float]:
    """The colocations that lose least, on an empty slice, and the least loss of any left out.

    The loss of one is what its α alone takes from the paths through it. It is reckoned so that a
    larger colocation never loses less, which lets the search stop at the first that loses too much.
    """
    network, model = ledger.network, ledger.interference
    eligible = [_eligible(ledger, demands, server) for server in range(network.server_count)]
    # Loss, server, the positions of the members among the eligible, CPU and memory.
    heap: list[tuple[float, int, tuple[int, ...], float, float]] = [
        (0.0, server, (), 0.0, 0.0) for server in range(network.server_count)
    ]
    paths_of = {
        (number, vnf): {(number, index) for index, path in enumerate(demand.paths) if vnf in path}
        for number, demand in enumerate(demands)
        for vnf in range(len(demand.cpu))
    }
    colocations: list[Colocation] = []
    while heap and heap[0][0] <= most_loss_mbps and len(colocations) < most_colocations:
        _, server, positions, cpu, mem = heapq.heappop(heap)
        cpu_capacity, mem_capacity = max(1, network.cpu[server]), max(1, network.mem[server])
        members = tuple(eligible[server][position] for position in positions)
        if members:
            alpha = model.alpha(cpu / cpu_capacity, mem / mem_capacity, len(members))
            colocations.append(Colocation(server, members, alpha))
        paths = {path for member in members for path in paths_of[member]}
        for position in range(positions[-1] + 1 if positions else 0, len(eligible[server])):
            number, vnf = member = eligible[server][position]
            more_cpu, more_mem = cpu + demands[number].cpu[vnf], mem + demands[number].mem[vnf]
            if ledger.has_room(server, more_cpu, more_mem):
                # A fitted model may rise with one of the loads, so look ahead to a full server.
                best_alpha = max(
                    model.alpha(cpu_utilization, mem_utilization, len(members) + 1)
                    for cpu_utilization in (more_cpu / cpu_capacity, 1)
                    for mem_utilization in (more_mem / mem_capacity, 1)
                )
                at_stake = sum(demands[r].path_mbps[p] for r, p in paths | paths_of[member])
                grown = (*positions, position)
                heapq.heappush(
                    heap, ((1 - best_alpha) * at_stake, server, grown, more_cpu, more_mem)
                )
    return colocations, heap[0][0] if heap else inf


def _eligible(ledger: Ledger, demands: Sequence[Demand], server: int) -> list[Member]:
    return [
        (number, vnf)
        for number, demand in enumerate(demands)
        for vnf in range(len(demand.cpu))
        if all(
            ledger.network.latencies(demand.anchors[0])[server] <= slack
            for path, slack in zip(demand.paths, demand.slack, strict=True)
            if vnf in path
        )
    ]
