"""Algorithm 1's frame, shared by AIA and the baselines: path by path, joining VNFs if need be."""

from collections.abc import Callable

import numpy as np

from controller.engine.books.demand import Demand
from controller.engine.books.embedding import NOWHERE, Embedding, Group
from controller.engine.books.ledger import Ledger
from controller.engine.books.shortlist import FEWEST_WORTH_A_SWEEP, Shortlist, not_cut_off
from controller.routing.network import Floats, Indices

# Place a group on one of the candidates, or return False. The two numbers are the index of the
# path and the position on it of the group's first VNF.
Chooser = Callable[[Embedding, Group, Indices, int, int], bool]


def embed(ledger: Ledger, demand: Demand, choose: Chooser) -> Embedding | str:
    """Book the whole request, or book nothing and name the limit in the way."""
    embedding = Embedding(ledger, demand)
    for path in range(len(demand.paths)):
        reason = _place_path(embedding, path, choose)
        if reason is not None:
            embedding.clear()
            return reason
    return embedding


def place_on_best(
    embedding: Embedding, group: Group, servers: Indices, first: Floats, second: Floats
) -> bool:
    """Take the legal server with the highest `first`, then `second`, then the earliest."""
    router = embedding.ledger.router
    # Servers that nothing can reach stay empty, and so rank first again and again.
    if sifted := router.is_congested and len(servers) >= FEWEST_WORTH_A_SWEEP:
        keep = not_cut_off(embedding, group)[servers]
        router.note_first_choice(cut_off=not keep[first.argmax()])
        servers, first, second = servers[keep], first[keep], second[keep]
        if not len(servers):
            return False
    best = first.argmax()
    tied = (first == first[best]).nonzero()[0]
    if len(tied) > 1:
        best = tied[second[tied].argmax()]
    if embedding.place(group, int(servers[best])):
        if router.congestion and not sifted:
            router.note_first_choice(cut_off=False)
        return True
    if not sifted and router.blockage.enclosed:
        router.note_first_choice(cut_off=True)
    if len(servers) == 1:
        return False
    # Most choices succeed at once, so the rest are sorted only now.
    rest = Shortlist(embedding, group, servers[np.lexsort((-second, -first))[1:]])
    rest.learn_from_failure()
    return rest.place_first() is not None


def _place_path(embedding: Embedding, path: int, choose: Chooser) -> str | None:
    """The reason is that of the first attempt: later ones fail for the groups that we made."""
    vnfs, hosts = embedding.demand.paths[path], embedding.hosts
    # Runs of neighbours: the position of the first, the unplaced VNFs, the placed ones' server.
    runs = [
        (position, [vnf] if hosts[vnf] == NOWHERE else [], hosts[vnf])
        for position, vnf in enumerate(vnfs)
    ]
    reason = None
    while True:
        placed: list[int] = []
        for position, group, pinned in runs:
            if not group:
                continue
            if pinned != NOWHERE:
                done = embedding.place(group, pinned)
            else:
                servers = embedding.candidates(group)
                if not len(servers) and not placed:  # joining it to more can only add needs
                    return reason or embedding.obstacle(group)
                done = len(servers) > 0 and choose(embedding, group, servers, path, position)
            if not done:
                reason = reason or embedding.obstacle(group)
                break
            placed += group
        else:
            return None
        embedding.remove(placed)
        if not _join(embedding.demand, path, runs):
            return reason


def _join(demand: Demand, path: int, runs: list[tuple[int, list[int], int]]) -> bool:
    """Step 4: merge the neighbouring runs with the largest rate between them."""
    flows = demand.path_flows[path]
    best, best_rate = 0, -1.0
    for right in range(1, len(runs)):
        left_server, right_server = runs[right - 1][2], runs[right][2]
        apart = left_server != right_server and NOWHERE not in (left_server, right_server)
        rate = demand.rates[flows[runs[right][0]]]
        if rate > best_rate and not apart:
            best, best_rate = right, rate
    if not best:
        return False
    (position, left, left_server), (_, right_group, right_server) = runs[best - 1], runs.pop(best)
    runs[best - 1] = (position, left + right_group, max(left_server, right_server))
    return True
