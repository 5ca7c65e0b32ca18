"""The hottest loops on a congested slice, in the part of Python that Numba can also compile.

They are our own because SciPy's Dijkstra cannot stop at a target, and does not name the cut that
blocked a flow.
"""

from collections.abc import MutableSequence, Sequence
from heapq import heappop, heappush
from math import inf

# Node n's arcs are from `starts[n]` up to `starts[n + 1]`; then each arc's head, link and latency.
Arcs = tuple[Sequence[int], Sequence[int], Sequence[int], Sequence[float]]
# For one end of a search, by node: the least latency to the other end if no link is full; and, to
# be filled in, the latency found from this end (infinite at first), and the node and link before.
Tree = tuple[Sequence[float], MutableSequence[float], MutableSequence[int], MutableSequence[int]]

_TURN_LENGTH = 6  # nodes that one end settles before the other may go on


def search_both_ways(
    arcs: Arcs,
    trees: tuple[Tree, Tree],
    free: Sequence[float],
    room: float,
    source: int,
    target: int,
    budget: float,
) -> tuple[list[int], list[int], float, bool]:
    """A* over the links with `room`: a way's nodes, links and latency, and whether it has an equal.

    With none within `budget`, the latency is infinite, and the nodes are those that the more
    confined end has reached.
    """
    starts, heads, links, latencies = arcs
    trees[0][1][source] = trees[1][1][target] = 0.0
    reached = ([source], [target])
    # Half the difference of the two lower bounds steers both searches consistently.
    heaps = ([(trees[0][0][source] / 2, 0.0, source)], [(trees[1][0][target] / 2, 0.0, target)])
    best, left, right = min(budget, 1e300), source, target
    meetings: list[int] = []  # the links that join the trees at `best`
    tied: list[int] = []
    while heaps[0] and heaps[1] and heaps[0][0][0] + heaps[1][0][0] <= best:
        side = int(len(heaps[0]) > len(heaps[1]))
        ahead, near, last_node, last_link = trees[side]
        behind, far, _, _ = trees[1 - side]
        heap, seen, other_top = heaps[side], reached[side], heaps[1 - side][0][0]
        for _turn in range(_TURN_LENGTH):
            if not heap or heap[0][0] + other_top > best:
                break
            _key, so_far, node = heappop(heap)
            if so_far > near[node]:
                continue
            for arc in range(starts[node], starts[node + 1]):
                link = links[arc]
                if free[link] < room:
                    continue
                head, total = heads[arc], so_far + latencies[arc]
                known, to_go = near[head], ahead[head]
                if total > known or total + to_go > best:
                    continue
                if total == known:
                    tied.append(head)
                else:
                    if known == inf:
                        seen.append(head)
                    near[head], last_node[head], last_link[head] = total, node, link
                    heappush(heap, (total + (to_go - behind[head]) / 2, total, head))
                total += far[head]
                if total <= best:
                    if total < best or not meetings:
                        best, (left, right) = total, (head, node) if side else (node, head)
                        meetings.clear()
                    meetings.append(link)
    if not meetings:
        return reached[int(len(heaps[0]) > len(heaps[1]))], meetings, inf, False
    nodes, crossed = [left], [meetings[0]]
    while left != source:
        crossed.append(trees[0][3][left])
        left = trees[0][2][left]
        nodes.append(left)
    nodes.reverse()
    crossed.reverse()
    nodes.append(right)
    while right != target:
        crossed.append(trees[1][3][right])
        right = trees[1][2][right]
        nodes.append(right)
    has_equal = False
    for node in tied:
        has_equal |= node in nodes
    for link in meetings:
        has_equal |= link not in crossed
    return nodes, crossed, best, has_equal


def trace_back(
    arcs: Arcs, distance: Sequence[float], free: Sequence[float], room: float, source: int, end: int
) -> tuple[list[int], list[int]]:
    """Nodes and links from `end` towards the source, each step to the earliest node that keeps to
    `distance` over a link with `room`. They stop short if there is no such step."""
    starts, heads, links, latencies = arcs
    nodes, crossed, node = [end], [], end
    while node != source:
        here = distance[node]
        for arc in range(starts[node], starts[node + 1]):
            head = heads[arc]
            on_the_way = distance[head] + latencies[arc] == here
            if on_the_way and free[links[arc]] >= room and head not in nodes:
                node = head
                nodes.append(head)
                crossed.append(links[arc])
                break
        else:
            break
    return nodes, crossed
