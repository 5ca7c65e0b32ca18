"""New routes after a failed link or a change of ingress or rate. The VNFs stay where they are."""

from collections.abc import Set

from controller.engine.books.demand import Demand
from controller.engine.books.embedding import Embedding


def broken_flows(embedding: Embedding, failed_links: Set[int]) -> dict[int, int]:
    """Each flow that crosses a failed link, with such a link."""
    return {
        flow: link
        for flow, reservations in enumerate(embedding.reservations)
        for way, _ in reservations
        for link in way[1]
        if link in failed_links
    }


def reroute(embedding: Embedding, flows: Set[int]) -> bool:
    """Route these flows again or, failing that, all of them; or change nothing."""
    servers, footprints = embedding.servers(), embedding.lift_all()
    embedding.restore_all(
        [
            (server, [(flow, reservations) for flow, reservations in routes if flow not in flows])
            for server, routes in footprints
        ]
    )
    if embedding.route(sorted(flows), in_time=True):
        return True
    embedding.clear()
    if all(embedding.place((vnf,), server) for vnf, server in enumerate(servers)):
        return True
    embedding.clear()
    embedding.restore_all(footprints)
    return False


def adopt(embedding: Embedding, demand: Demand) -> None:
    """Take on a request's new values, leaving the flows that they touch unrouted."""
    ingress, same_rates = len(demand.cpu), demand.rates == embedding.demand.rates
    embedding.unroute(
        flow for flow, ends in enumerate(demand.ends) if ends[0] == ingress or not same_rates
    )
    embedding.demand = demand
    embedding.hosts[ingress] = demand.anchors[0]


def route_leniently(embedding: Embedding) -> None:
    """Route what has no route, however slowly. If better routes could save it, try all afresh."""
    embedding.route(range(len(embedding.reservations)), in_time=False)
    embedding.update_lateness()
    if not embedding.late or not _is_near_enough(embedding):
        return
    flows = range(len(embedding.reservations))
    old_shortfall, old_reservations = _shortfall(embedding), list(enumerate(embedding.reservations))
    embedding.unroute(flows)
    embedding.route(flows, in_time=False)
    if _shortfall(embedding) >= old_shortfall:
        embedding.unroute(flows)
        embedding.take_routes(old_reservations)
    embedding.update_lateness()


def _is_near_enough(embedding: Embedding) -> bool:
    """Whether it would be in time if no link were full."""
    demand, hosts = embedding.demand, embedding.hosts
    latencies = embedding.ledger.network.latencies
    at_best = [latencies(hosts[source]).data[hosts[target]] for source, target in demand.ends]
    return all(
        sum([at_best[flow] for flow in flows]) <= slack
        for flows, slack in zip(demand.path_flows, demand.slack, strict=True)
    )


def _shortfall(embedding: Embedding) -> tuple[int, float]:
    return len(embedding.unrouted(range(len(embedding.reservations)))), -min(embedding.slack)
