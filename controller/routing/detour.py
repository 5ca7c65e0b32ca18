"""The search for a route around full links: the hottest loop on a congested slice.

It is written by hand because SciPy's Dijkstra cannot stop at a target. On 900 nodes that takes as
long as our mean search, and it does not name the cut that blocked a flow.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from math import inf

import numpy as np

from controller.routing.network import Network, Way

# For each node that one end has reached: the node before it and the link between them.
Tree = dict[int, tuple[int, int]]

_TURN_LENGTH = 6  # nodes that one end settles before the other may go on


def fastest_with_room(
    network: Network, free: Sequence[float], source: int, target: int, room: float, budget: float
) -> Way | Tree:
    """A* from both ends over the links with `room`, within a latency budget.

    Without a way, return the nodes that the more confined end has reached.
    """
    adjacent = network.adjacent
    trees: tuple[Tree, Tree] = ({source: (-1, -1)}, {target: (-1, -1)})
    labels = ([inf] * len(adjacent), [inf] * len(adjacent))
    labels[0][source] = labels[1][target] = 0.0
    # Lower bounds on what is left; half their difference steers both searches consistently.
    bounds = (network.latencies(target).data, network.latencies(source).data)
    heaps = ([(bounds[0][source] / 2, 0.0, source)], [(bounds[1][target] / 2, 0.0, target)])
    best = min(budget, 1e300)
    meetings: list[tuple[int, int, int]] = []  # the links that join the trees at `best`
    tied = set()
    while heaps[0] and heaps[1] and heaps[0][0][0] + heaps[1][0][0] <= best:
        side = int(len(heaps[0]) > len(heaps[1]))
        heap, tree, near, far = heaps[side], trees[side], labels[side], labels[1 - side]
        ahead, behind = bounds[side], bounds[1 - side]
        other_top = heaps[1 - side][0][0]
        for _ in range(_TURN_LENGTH):
            if not heap or heap[0][0] + other_top > best:
                break
            _, so_far, node = heappop(heap)
            if so_far > near[node]:
                continue
            for neighbour, link, latency in adjacent[node]:
                if free[link] < room or (total := so_far + latency) > near[neighbour]:
                    continue
                to_go = ahead[neighbour]
                if total + to_go > best:
                    continue
                if total == near[neighbour]:
                    tied.add(neighbour)
                else:
                    near[neighbour] = total
                    tree[neighbour] = (node, link)
                    heappush(heap, (total + (to_go - behind[neighbour]) / 2, total, neighbour))
                total += far[neighbour]
                if total <= best:
                    if total < best:
                        best, meetings = total, []
                    meetings.append((neighbour, node, link) if side else (node, neighbour, link))
    if not meetings:
        return trees[len(heaps[0]) > len(heaps[1])]
    left, right, link = meetings[0]
    (nodes, links), (more_nodes, more_links) = _to_root(trees[0], left), _to_root(trees[1], right)
    way = (*nodes[::-1], *more_nodes), (*links, link, *more_links), best
    if tied.isdisjoint(way[0]) and all(meeting[2] in way[1] for meeting in meetings):
        return way
    # Equally fast ways are rare, and a plain search settles them by the usual rule.
    usable = np.asarray(free) >= room
    latencies = network.latencies_over(source, usable)
    return network.trace_back(latencies, source, target, usable) or way


def _to_root(tree: Tree, node: int) -> tuple[list[int], list[int]]:
    nodes, links = [node], []
    while (step := tree[nodes[-1]])[0] >= 0:
        nodes.append(step[0])
        links.append(step[1])
    return nodes, links
