"""Which of a file's nodes are edge servers, core servers and switches."""

import networkx as nx

from controller.model.errors import InputError
from testbed.common import limits
from testbed.scenario.topology.graph import FileGraph, FileNode, Role


def assign_roles(
    graph: FileGraph, network: nx.Graph, edge_servers: int | None, notes: list[str]
) -> dict[str, Role]:
    """For each node of `network`, in its order. There is at least one edge server."""
    hosts = [node for node in network if _can_host(graph.nodes[node])]
    if not hosts:
        raise InputError(f"{graph.path}: every node is a switch, or has no CPU or memory")
    if switches := len(network) - len(hosts):
        notes.append(f"Switches, and nodes with no CPU or memory, only forward: {switches:,}.")
    if edge_servers is not None and edge_servers > len(hosts):
        raise InputError(
            f"{graph.path}: --edge-servers is {edge_servers:,}, "
            f"but the network has only {len(hosts):,} connected nodes that can be servers"
        )
    tiers = [graph.nodes[node].tier for node in hosts]
    stated_edge, unstated = tiers.count("edge"), tiers.count(None)
    count = edge_servers or _edge_count(stated_edge, tiers.count("core"), unstated)

    def centrality(node: str) -> tuple[int, int, int]:
        by_file = ("edge", None, "core").index(graph.nodes[node].tier)
        return by_file, network.degree[node], sum(network.degree[n] for n in network[node])

    edge = set(sorted(hosts, key=centrality)[:count])
    split = f"{count:,} at the edge and {len(hosts) - count:,} in the core"
    if unstated == len(hosts):
        notes.append(f"Tiers are assumed, the edge having the fewest neighbours: {split}.")
    elif count != stated_edge:
        notes.append(f"Tiers follow the file, and then the number of neighbours: {split}.")
    elif not graph.only_sites:
        rest = ", and nodes with none are core" if unstated else ""
        notes.append(f"Tiers are the file's own{rest}: {split}.")
    roles: dict[str, Role] = dict.fromkeys(network, "switch")
    roles.update({node: "edge" if node in edge else "core" for node in hosts})
    return roles


def _can_host(node: FileNode) -> bool:
    amounts = (amount for amount in (node.cpu, node.mem) if amount is not None)
    return node.tier != "switch" and all(amount >= limits.SMALLEST_POSITIVE for amount in amounts)


def _edge_count(edge: int, core: int, unstated: int) -> int:
    """A file that marks its edge leaves the rest to the core. Otherwise a third is the edge."""
    third = max(1, round((edge + core + unstated) / 3))
    return edge or (min(third, unstated) if unstated else third)
