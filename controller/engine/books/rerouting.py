"""New routes for a request whose links have failed. Its VNFs stay where they are."""

from collections.abc import Set

from controller.engine.books.embedding import Embedding


def broken_flows(embedding: Embedding, failed_links: Set[int]) -> dict[int, int]:
    """Each flow that crosses a failed link, with such a link."""
    return {
        flow: link
        for flow, lanes in enumerate(embedding.lanes)
        for way, _ in lanes
        for link in way[1]
        if link in failed_links
    }


def reroute(embedding: Embedding, flows: Set[int]) -> bool:
    """Route these flows again or, failing that, all of them; or change nothing."""
    servers, footprints = embedding.servers(), embedding.lift_all()
    embedding.restore_all(
        [
            (server, [(flow, lanes) for flow, lanes in routes if flow not in flows])
            for server, routes in footprints
        ]
    )
    if all(_route(embedding, flow) for flow in sorted(flows)):
        return True
    embedding.clear()
    if all(embedding.place((vnf,), server) for vnf, server in enumerate(servers)):
        return True
    embedding.clear()
    embedding.restore_all(footprints)
    return False


def _route(embedding: Embedding, flow: int) -> bool:
    demand, slack = embedding.demand, embedding.slack
    source, target = (embedding.hosts[end] for end in demand.ends[flow])
    paths = demand.paths_through[flow]
    budget = min(slack[path] for path in paths)
    lanes = embedding.ledger.router.reserve(source, target, demand.rates[flow], budget)
    if lanes is None:
        return False
    embedding.lanes[flow] = lanes
    for path in paths:
        slack[path] -= lanes[-1][0][2]
    return True
