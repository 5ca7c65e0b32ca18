"""Seeded draws from the model's ranges."""

from random import Random

from controller.model.slice import Server, Tier
from testbed.scenario.builtin.use_cases import CORE_CPU, CORE_MEM, EDGE_CPU, EDGE_MEM, Range


def stream(seed: int, purpose: str) -> Random:
    """One generator for each purpose, so that changing the requests leaves the slice alone."""
    return Random(f"{seed}/{purpose}")


def rounded(value: float, digits: int = 4) -> float:
    """A few significant digits keep a written scenario readable."""
    return float(f"{value:.{digits}g}")


def uniform(rng: Random, bounds: Range) -> float:
    return rounded(rng.uniform(*bounds))


def lower_half(bounds: Range) -> Range:
    return bounds[0], sum(bounds) / 2


def upper_half(bounds: Range) -> Range:
    return sum(bounds) / 2, bounds[1]


def draw_server(rng: Random, name: str, tier: Tier) -> Server:
    cpu, mem = (EDGE_CPU, EDGE_MEM) if tier == "edge" else (CORE_CPU, CORE_MEM)
    return Server(name, tier, float(rng.randint(*cpu)), float(rng.randint(*mem)))
