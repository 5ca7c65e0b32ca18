"""A latency and a bandwidth for each link of a file, with notes on whatever was assumed."""

import math
from collections import Counter
from collections.abc import Sequence
from random import Random
from statistics import median

from testbed.common import limits
from testbed.scenario.builtin.use_cases import Range, UseCase
from testbed.scenario.geography import FIBRE_KM_PER_MS, distance_m
from testbed.scenario.topology.graph import FileGraph, FileLink

_LEAST_LATENCY_MS = 0.01


def latencies_ms(
    graph: FileGraph, links: Sequence[FileLink], case: UseCase, as_stated: bool, rng: Random
) -> tuple[list[float], float, list[str]]:
    """Also the factor that scaled them, and notes."""
    sourced = [_latency_ms(graph, link) for link in links]
    values = [value for value, _ in sourced]
    in_ms = any(values) or (as_stated and None not in values)
    counts = Counter(source for value, source in sourced if value is not None)
    if not in_ms:
        values = [_length(graph, link) for link in links]
        counts = Counter({"the file's lengths, which have no unit": len(links)})
    if not (typical := _typical(values) or 0.0) and not in_ms:
        note = "No delay, length or coordinates were read, so every link's latency is assumed:"
        drawn = _drawn(len(links), case.link_latency_ms, rng)
        return drawn, 1.0, [f"{note} drawn from {_shown(case.link_latency_ms)} ms."]
    factor, least_ms = 1.0, 0.0 if as_stated else _LEAST_LATENCY_MS
    sources = [f"{name} ({n:,})" if len(counts) > 1 else name for name, n in counts.most_common()]
    floor = f"; none is below {least_ms:g} ms" if least_ms else ""
    notes = (
        [] if graph.only_sites else [f"Link latencies come from {' and '.join(sources)}{floor}."]
    )
    if not in_ms or (typical > case.link_latency_ms[1] and not as_stated):
        factor = sum(case.link_latency_ms) / 2 / typical
        notes.append(_scaling_note("latency", factor, case.link_latency_ms, "ms", in_ms))
    if missing := values.count(None):
        notes.append(_median_note(missing, links, "coordinates or delay", typical * factor, "ms"))
    return _filled(values, typical, factor, least_ms), factor, notes


def bandwidths_mbps(
    links: Sequence[FileLink], case: UseCase, as_stated: bool, rng: Random
) -> tuple[list[float], list[str]]:
    values = [link.bandwidth_mbps for link in links]
    if not (typical := _typical(values)):
        note = "No link speed was read, so every link's bandwidth is assumed: drawn from"
        return _drawn(len(links), case.link_bandwidth_mbps, rng), [
            f"{note} {_shown(case.link_bandwidth_mbps)} Mbit/s."
        ]
    notes = ["Link bandwidths come from the file's speeds."]
    factor = 1.0
    if typical < case.link_bandwidth_mbps[0] and not as_stated:
        factor = sum(case.link_bandwidth_mbps) / 2 / typical
        notes.append(_scaling_note("bandwidth", factor, case.link_bandwidth_mbps, "Mbit/s", True))
    if missing := values.count(None):
        notes.append(_median_note(missing, links, "speed", typical * factor, "Mbit/s"))
    return _filled(values, typical, factor, limits.SMALLEST_POSITIVE), notes


def _latency_ms(graph: FileGraph, link: FileLink) -> tuple[float | None, str]:
    """From the best that the file says about this link, and what that is."""
    in_fibre = f"at an assumed {FIBRE_KM_PER_MS:g} km/ms"
    if link.latency_ms is not None:
        return link.latency_ms, "the file's delays"
    if link.distance_km is not None:
        return link.distance_km / FIBRE_KM_PER_MS, f"the file's distances, {in_fibre}"
    a, b = graph.nodes[link.a].position, graph.nodes[link.b].position
    if a is None or b is None or graph.coordinates == "drawing":
        return None, ""
    km = distance_m(a, b, graph.coordinates == "degrees") / 1000
    return km / FIBRE_KM_PER_MS, f"direct distances between the nodes, {in_fibre}"


def _length(graph: FileGraph, link: FileLink) -> float | None:
    a, b = graph.nodes[link.a].position, graph.nodes[link.b].position
    return link.length if a is None or b is None else math.dist(a, b)


def _typical(values: Sequence[float | None]) -> float | None:
    """The median, leaving out the zeros of links within one site."""
    known = [value for value in values if value and value >= limits.SMALLEST_POSITIVE]
    return median(known) if known else None


def _filled(
    values: Sequence[float | None], typical: float, factor: float, least: float
) -> list[float]:
    return [max(least, factor * (typical if value is None else value)) for value in values]


def _drawn(count: int, bounds: Range, rng: Random) -> list[float]:
    return [rng.uniform(*bounds) for _ in range(count)]


def _shown(bounds: Range) -> str:
    return f"{bounds[0]:g} to {bounds[1]:g}"


def _scaling_note(what: str, factor: float, bounds: Range, unit: str, optional: bool) -> str:
    remedy = " --as-stated keeps those." if optional else ""
    return (
        f"Every link's {what} is scaled by {factor:.4g}, which puts the median in the middle of "
        f"the use case's {_shown(bounds)} {unit}; they are not the network's real values.{remedy}"
    )


def _median_note(
    missing: int, links: Sequence[FileLink], what: str, value: float, unit: str
) -> str:
    return (
        f"Links with no {what} in the file ({missing:,} of {len(links):,}) are assumed to have "
        f"the median of the others, {value:.5g} {unit}."
    )
