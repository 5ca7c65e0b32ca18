"""A slice in the manner of GT-ITM: transit domains of core servers, stubs of edge servers."""

from itertools import combinations
from random import Random

from controller.model.slice import Link, Slice
from testbed.scenario.builtin.draws import draw_server, lower_half, uniform, upper_half
from testbed.scenario.builtin.use_cases import UseCase

_MEAN_DEGREE = 6
_STUB_SIZE = 8
_TRANSIT_SIZE = 12
_LINKS_PER_STUB_SERVER = 2.5
_LINKS_BETWEEN_DOMAINS_PER_SERVER = 0.5

_Pair = tuple[str, str]


def transit_stub(edge_servers: int, case: UseCase, rng: Random) -> Slice:
    """A connected slice with twice as many core servers as edge servers."""
    edge = [f"e{number}" for number in range(1, edge_servers + 1)]
    core = [f"c{number}" for number in range(1, 2 * edge_servers + 1)]
    servers = [draw_server(rng, name, "edge") for name in edge]
    servers += [draw_server(rng, name, "core") for name in core]
    domains = _groups(core, _TRANSIT_SIZE)

    stub_pairs: list[_Pair] = []
    uplinks: list[_Pair] = []
    for index, stub in enumerate(_groups(edge, _STUB_SIZE)):
        stub_pairs += _connected(stub, round(_LINKS_PER_STUB_SERVER * len(stub)), rng)
        uplinks += [(name, rng.choice(domains[index % len(domains)])) for name in stub]

    core_pairs = _between_domains(domains, rng)
    still_due = _MEAN_DEGREE * len(servers) / 2 - len(stub_pairs) - len(uplinks) - len(core_pairs)
    for domain in domains:
        core_pairs += _connected(domain, round(still_due * len(domain) / len(core)), rng)

    links = [
        Link(a, b, uniform(rng, latency_ms), uniform(rng, case.link_bandwidth_mbps))
        for pairs, latency_ms in (
            (stub_pairs, lower_half(case.link_latency_ms)),
            (uplinks, upper_half(case.link_latency_ms)),
            (core_pairs, case.link_latency_ms),
        )
        for a, b in pairs
    ]
    return Slice(tuple(servers), tuple(links))


def _groups(names: list[str], size: int) -> list[list[str]]:
    count = max(1, round(len(names) / size))
    return [names[len(names) * i // count : len(names) * (i + 1) // count] for i in range(count)]


def _connected(names: list[str], link_count: int, rng: Random) -> list[_Pair]:
    """A random tree, then random further pairs until there are `link_count` or no more."""
    pairs = [(rng.choice(names[:index]), names[index]) for index in range(1, len(names))]
    spare = [pair for pair in combinations(names, 2) if pair not in pairs]
    return pairs + rng.sample(spare, max(0, min(len(spare), link_count - len(pairs))))


def _between_domains(domains: list[list[str]], rng: Random) -> list[_Pair]:
    if len(domains) == 1:
        return []
    wanted = _LINKS_BETWEEN_DOMAINS_PER_SERVER * sum(map(len, domains))
    pairs: dict[_Pair, None] = {}
    for index in range(1, len(domains)):
        pairs[rng.choice(rng.choice(domains[:index])), rng.choice(domains[index])] = None
    while len(pairs) < wanted:
        first, second = sorted(rng.sample(range(len(domains)), 2))
        pairs[rng.choice(domains[first]), rng.choice(domains[second])] = None
    return list(pairs)
