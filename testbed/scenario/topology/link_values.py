"""A latency and a bandwidth for each link of a file, with notes on whatever was assumed."""

import math
from collections.abc import Sequence
from random import Random
from statistics import median

from testbed.common import limits
from testbed.scenario.builtin.use_cases import Range, UseCase
from testbed.scenario.topology.graph import FileGraph, Span

_EARTH_RADIUS_KM = 6371.0
_FIBRE_KM_PER_MS = 200.0
_LEAST_LATENCY_MS = 0.01


def latencies_ms(
    graph: FileGraph, spans: Sequence[Span], case: UseCase, rng: Random
) -> tuple[list[float], list[str]]:
    stated = [span.latency_ms for span in spans]
    distances = [_distance(graph, span) for span in spans]
    if any(stated):
        values, in_ms, source = stated, True, "the file's delays"
    elif graph.on_globe:
        values = [None if km is None else km / _FIBRE_KM_PER_MS for km in distances]
        in_ms, source = True, f"great-circle distances, at an assumed {_FIBRE_KM_PER_MS:g} km/ms"
    else:
        values, in_ms, source = distances, False, "the file's lengths, which have no unit"
    if not (typical := _typical(values)):
        note = "The file gives no delays, lengths or coordinates, so every link's latency is"
        return _drawn(len(spans), case.link_latency_ms, rng), [
            f"{note} assumed: drawn from {_shown(case.link_latency_ms)} ms."
        ]
    notes = [f"Link latencies come from {source}; none is below {_LEAST_LATENCY_MS:g} ms."]
    factor = 1.0
    if not in_ms or typical > case.link_latency_ms[1]:
        factor = sum(case.link_latency_ms) / 2 / typical
        notes.append(_scaling_note("latency", factor, case.link_latency_ms, "ms"))
    if missing := values.count(None):
        notes.append(_median_note(missing, spans, "coordinates or delay", typical * factor, "ms"))
    return _filled(values, typical, factor, _LEAST_LATENCY_MS), notes


def bandwidths_mbps(
    spans: Sequence[Span], case: UseCase, rng: Random
) -> tuple[list[float], list[str]]:
    values = [span.bandwidth_mbps for span in spans]
    if not (typical := _typical(values)):
        note = "The file gives no link speeds, so every link's bandwidth is assumed: drawn from"
        return _drawn(len(spans), case.link_bandwidth_mbps, rng), [
            f"{note} {_shown(case.link_bandwidth_mbps)} Mbit/s."
        ]
    notes = ["Link bandwidths come from the file's speeds."]
    factor = 1.0
    if typical < case.link_bandwidth_mbps[0]:
        factor = sum(case.link_bandwidth_mbps) / 2 / typical
        notes.append(_scaling_note("bandwidth", factor, case.link_bandwidth_mbps, "Mbit/s"))
    if missing := values.count(None):
        notes.append(_median_note(missing, spans, "speed", typical * factor, "Mbit/s"))
    return _filled(values, typical, factor, limits.SMALLEST_POSITIVE), notes


def _distance(graph: FileGraph, span: Span) -> float | None:
    """In km on the globe, else in the file's unit."""
    a, b = graph.sites[span.a].position, graph.sites[span.b].position
    if a is None or b is None:
        return span.length
    if not graph.on_globe:
        return math.dist(a, b)
    (lon_a, lat_a), (lon_b, lat_b) = map(math.radians, a), map(math.radians, b)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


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


def _scaling_note(what: str, factor: float, bounds: Range, unit: str) -> str:
    return (
        f"Every link's {what} is scaled by {factor:.4g}, which puts the median in the middle of "
        f"the use case's {_shown(bounds)} {unit}; they are not the network's real values."
    )


def _median_note(missing: int, spans: Sequence[Span], what: str, value: float, unit: str) -> str:
    return (
        f"Links with no {what} in the file ({missing:,} of {len(spans):,}) are assumed to have "
        f"the median of the others, {value:.5g} {unit}."
    )
