"""The situations that an algorithm meets sooner or later, each as small as it can be."""

from dataclasses import dataclass, replace
from itertools import pairwise

from controller.model.fault import Fault
from controller.model.request import IN, OUT, Change, Flow, Request, Vnf
from controller.model.scenario import Scenario
from controller.model.slice import Link, Server, Slice

_SLOTS = 6

_SLICE = Slice(
    (Server("e1", "edge", 20, 8), Server("e2", "edge", 20, 8), Server("c1", "core", 60, 32)),
    (
        Link("e1", "e2", 0.6, 100),
        Link("e1", "c1", 1.0, 30),
        Link("e1", "s1", 0.5, 30),
        Link("s1", "c1", 0.6, 30),
    ),
    ("s1",),
)


@dataclass(frozen=True)
class Case:
    story: str
    scenario: Scenario
    can_serve: int  # requests that can be in service, and in time, in the last slot


def _chain(name: str, *cpus: float, limit_ms: float = 5.0, rate_mbps: float = 5.0) -> Request:
    vnfs = tuple(Vnf(f"v{number}", "nat", cpu, 1, 0.1) for number, cpu in enumerate(cpus, 1))
    flows = tuple(Flow(a, b, 1.0) for a, b in pairwise((IN, *(v.name for v in vnfs), OUT)))
    return Request(name, "e1", 0, _SLOTS, rate_mbps, limit_ms, vnfs, flows)


def _case(
    name: str, story: str, can_serve: int, *requests: Request, faults: tuple[Fault, ...] = ()
) -> Case:
    scenario = Scenario(name, _SLICE, requests, _SLOTS, 10, 1.0, 1.0, 0.3, faults=faults)
    return Case(story, scenario, can_serve)


_FORK = (
    *(Flow(IN, "v1", 1.0), Flow("v1", "v2", 0.5), Flow("v1", "v3", 0.5)),
    *(Flow("v2", OUT, 0.5), Flow("v3", OUT, 0.5, at="e2")),
)

CASES = (
    _case(
        "plenty of room",
        "Two small requests fit anywhere. One ends after two slots.",
        1,
        _chain("long", 4, 4),
        replace(_chain("short", 4), duration=2),
    ),
    _case(
        "nothing fits",
        "One request needs more CPU than any server has, and one cannot meet its latency limit.",
        0,
        _chain("huge", 500),
        _chain("urgent", 30, limit_ms=0.5),
    ),
    _case(
        "a branching graph",
        "The request enters at a plain switch, forks, and has an exit at e2.",
        1,
        replace(_chain("fork", 2, 2, 2), ingress="s1", flows=_FORK),
    ),
    _case(
        "a split",
        "Only c1 is large enough, and no single route to it has room for the 50 Mbit/s.",
        1,
        _chain("wide", 30, rate_mbps=50),
    ),
    _case(
        "a fault",
        "A link fails in slot 1. In slot 2 every server fails, which sends the request back to "
        "view.waiting. e2 is restored in slot 3.",
        1,
        _chain("survivor", 4),
        faults=(
            Fault(1, "fail", link=("e1", "c1")),
            *(Fault(2, "fail", server.name) for server in _SLICE.servers),
            Fault(3, "restore", "e2"),
        ),
    ),
    _case(
        "a moving user",
        "In slot 2 the user moves to e2, too far from e1, and so is in view.late until its VNF "
        "follows. Its rate doubles in slot 4.",
        1,
        replace(
            _chain("car", 8, limit_ms=0.5), changes=(Change(2, "e2"), Change(4, rate_mbps=10.0))
        ),
    ),
)
