"""A small slice on which the edge is scarce: the core is slow to reach, over two thin uplinks."""

from itertools import pairwise
from random import Random

from controller.model.slice import Link, Server, Slice, Tier
from testbed.scenario.builtin.draws import rounded
from testbed.scenario.builtin.use_cases import Range, UseCase

_EDGE_CPU, _EDGE_MEM = (12, 16), (8, 16)
_CORE_CPU, _CORE_MEM = (20, 24), (16, 32)

# Where each sort of link lies within the use case's range of latencies.
_ACCESS_LATENCY = (0.02, 0.10)
_GATEWAY_LATENCY = (0.44, 0.50)
_UPLINK_LATENCY = (0.95, 1.00)
_CORE_LATENCY = (0.60, 1.00)
_WIDE_BANDWIDTH = (0.6, 1.0)
_UPLINK_REQUEST_RATES = (0.5, 0.6)  # multiples of the highest rate

_Pair = tuple[str, str]


def emulation_slice(edge_servers: int, case: UseCase, rng: Random) -> Slice:
    """A ring of access servers, gateways behind them, and a ring of core servers with chords."""
    edge = [f"e{number}" for number in range(1, edge_servers + 1)]
    core = [f"c{number}" for number in range(1, 2 * edge_servers + 1)]
    servers = [draw_small_server(rng, name, "edge") for name in edge]
    servers += [draw_small_server(rng, name, "core") for name in core]
    gateway_count = max(1, 2 * edge_servers // 5)
    access, gateways = edge[:-gateway_count], edge[-gateway_count:]
    to_gateways = [(name, gateways[index % gateway_count]) for index, name in enumerate(access)]
    uplinks = [(name, core[i * len(core) // gateway_count]) for i, name in enumerate(gateways)]
    half = len(core) // 2
    chords = [(core[index], core[index + half]) for index in range(0, half, 2) if half > 1]

    wide_mbps = _within(case.link_bandwidth_mbps, _WIDE_BANDWIDTH)
    thin_mbps = [
        max(case.link_bandwidth_mbps[0], case.rate_mbps[1] * n) for n in _UPLINK_REQUEST_RATES
    ]
    links = [
        Link(
            a,
            b,
            rounded(rng.uniform(*_within(case.link_latency_ms, latency))),
            rounded(rng.uniform(*bandwidth_mbps)),
        )
        for pairs, latency, bandwidth_mbps in (
            (_ring(access) + _ring(gateways), _ACCESS_LATENCY, wide_mbps),
            (to_gateways, _GATEWAY_LATENCY, wide_mbps),
            (uplinks, _UPLINK_LATENCY, (thin_mbps[0], thin_mbps[1])),
            (_ring(core) + chords, _CORE_LATENCY, wide_mbps),
        )
        for a, b in pairs
    ]
    return Slice(tuple(servers), tuple(links))


def draw_small_server(rng: Random, name: str, tier: Tier) -> Server:
    """From the low end of the model's ranges, so that two or three VNFs fill it."""
    cpu, mem = (_EDGE_CPU, _EDGE_MEM) if tier == "edge" else (_CORE_CPU, _CORE_MEM)
    return Server(name, tier, float(rng.randint(*cpu)), float(rng.randint(*mem)))


def _ring(names: list[str]) -> list[_Pair]:
    closing = [(names[-1], names[0])] if len(names) > 2 else []
    return [*pairwise(names), *closing]


def _within(bounds: Range, fractions: Range) -> Range:
    low, high = bounds
    return low + fractions[0] * (high - low), low + fractions[1] * (high - low)
