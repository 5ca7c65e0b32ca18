"""Which VNFs share a server in each run. Demands are fractions of the server's capacity."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from random import Random
from typing import Literal

from testbed.studies.calibration.measure.settings import Settings

MOST_VNFS = 8
SERVERS = ("s1", "s2", "s3")

_Mix = Literal["alike", "mixed", "unequal"]
# CPU and memory in sixteenths, VNFs, and their mix. Each CPU load comes with two memory loads of
# the same mean, so the two are uncorrelated. Where the pair's first has an eighth of both for each
# VNF, it is a step of the paper's experiment. The order lets a short plan span the range too.
# Only synthetic work can fill any memory; otherwise the samples have what the VNFs really hold.
_CONFIGURATIONS: tuple[tuple[int, int, int, _Mix], ...] = (
    *((16, 16, 8, "mixed"), (16, 4, 3, "alike")),
    *((4, 4, 2, "mixed"), (4, 16, 6, "alike")),
    *((12, 12, 6, "mixed"), (12, 8, 2, "alike")),
    *((8, 8, 4, "mixed"), (8, 12, 3, "unequal")),
    *((14, 14, 7, "mixed"), (14, 6, 4, "unequal")),
    *((10, 10, 5, "mixed"), (10, 10, 2, "unequal")),
    *((6, 6, 3, "mixed"), (6, 14, 5, "alike")),
    *((15, 16, 2, "alike"), (15, 4, 5, "unequal")),
    *((3, 4, 4, "alike"), (3, 16, 2, "unequal")),
)
# Each chain's servers, and each server's CPU load. `paper` and `bottleneck` differ on a chain that
# changes server; `paper` and `per-vnf` on one that stays.
_CHAIN_LAYOUTS = (
    (((0, 1), (1, 2, 2, 0)), (0.9, 0.75, 1.0)),
    (((0, 0, 1), (2, 1, 0)), (1.0, 0.85, 0.7)),
    (((2, 0), (0, 1, 1, 2)), (0.8, 1.0, 0.9)),
    (((0, 1, 1), (2, 0)), (0.7, 0.95, 0.85)),
)
_MOST_ON_A_CHAIN_SERVER = 4
_CHAIN_VNF_MEM = 1 / 8


@dataclass(frozen=True)
class Tenant:
    """Equal tenants are twins: the same program, demands, work and traffic."""

    kind: str
    cpu: float
    mem: float
    server: str = SERVERS[0]

    @property
    def rule_share(self) -> float:
        """An IDS fills its memory with rules: all of the set, if it has an eighth of the server."""
        return min(1.0, self.mem * MOST_VNFS)


@dataclass(frozen=True)
class CrowdRun:
    """Each tenant has its own traffic, on one server."""

    name: str
    tenants: tuple[Tenant, ...]


@dataclass(frozen=True)
class ChainRun:
    name: str
    chains: tuple[tuple[Tenant, ...], ...]
    neighbours: tuple[Tenant, ...]  # with traffic of their own

    @property
    def tenants(self) -> tuple[Tenant, ...]:
        return (*(tenant for chain in self.chains for tenant in chain), *self.neighbours)


CalibrationRun = CrowdRun | ChainRun


def utilization(tenants: Sequence[Tenant]) -> tuple[float, float]:
    return round(sum(t.cpu for t in tenants), 6), round(sum(t.mem for t in tenants), 6)


def make_plan(settings: Settings) -> list[CalibrationRun]:
    """Each repeat has every run once, shuffled, so that drift does not look like load."""
    rng = Random(settings.seed)
    runs: list[CalibrationRun] = [*_crowd_runs(settings), *_chain_runs(settings)]
    return [
        replace(run, name=f"{run.name}-repeat{repeat}")
        for repeat in range(1, settings.repeats + 1)
        for run in rng.sample(runs, len(runs))
    ]


def _crowd_runs(settings: Settings) -> Iterator[CrowdRun]:
    alike, mixed = cycle(settings.kinds), cycle(settings.kinds)
    for number, (cpu, mem, count, mix) in enumerate(_CONFIGURATIONS[: settings.configurations], 1):
        kinds = [next(alike)] * 2 if mix == "alike" else [next(mixed), next(mixed)]
        if number % 4 in (0, 3):
            kinds.reverse()  # or one kind would always be the larger, and the more frequent
        tenants = _tenants(cpu / 16, mem / 16, count, kinds, mix == "unequal", settings.overcommit)
        yield CrowdRun(f"crowd{number}", tenants)


def _tenants(
    cpu: float, mem: float, count: int, kinds: Sequence[str], unequal: bool, overcommit: float
) -> tuple[Tenant, ...]:
    """A VNF has one thread, so it declares at most the one core that backs the server.

    A high ratio therefore takes more VNFs, and past `MOST_VNFS` it shrinks every load.
    """
    cpu *= min(1.0, MOST_VNFS / overcommit)
    count = max(count, math.ceil(cpu * overcommit - 1e-9))
    weights = [1.0 + (unequal and index % 2) for index in range(count)]
    if cpu * max(weights) / sum(weights) > 1 / overcommit:
        weights = [1.0] * count
    return tuple(
        Tenant(kinds[index % 2], cpu * weight / sum(weights), mem / count)
        for index, weight in enumerate(weights)
    )


def _chain_runs(settings: Settings) -> Iterator[ChainRun]:
    kinds = cycle(settings.kinds)
    shrink = min(1.0, _MOST_ON_A_CHAIN_SERVER / settings.overcommit)
    for number, (paths, loads) in zip(range(settings.chain_runs), cycle(_CHAIN_LAYOUTS)):
        sizes: list[float] = []
        neighbours: list[Tenant] = []
        for index, server in enumerate(SERVERS):
            load, in_chains = loads[index] * shrink, sum(path.count(index) for path in paths)
            count = max(in_chains + 1, math.ceil(load * settings.overcommit - 1e-9))
            sizes.append(load / count)
            neighbours += [
                Tenant(next(kinds), sizes[index], _CHAIN_VNF_MEM, server)
                for _ in range(count - in_chains)
            ]
        chains = tuple(
            tuple(Tenant(next(kinds), sizes[i], _CHAIN_VNF_MEM, SERVERS[i]) for i in path)
            for path in paths
        )
        yield ChainRun(f"chains{number + 1}", chains, tuple(neighbours))


def expected_seconds(run: CalibrationRun, settings: Settings) -> float:
    """Roughly: containers come and go, each sort of VNF runs alone, and all run together."""
    sorts = len(set(run.tenants)) if isinstance(run, CrowdRun) else 0
    return 0.8 * len(run.tenants) + 1 + settings.seconds * (1.3 + 0.55 * sorts)
