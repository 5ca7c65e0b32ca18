"""What the demo does, as an ordinary scenario and algorithm."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from controller.engine.view import Algorithm, Move, Place, View
from controller.model.interference import Interference
from controller.model.request import IN, OUT, Flow, Request, Vnf
from controller.model.scenario import Scenario
from controller.model.slice import Link, Server, Slice

CHAIN = ("firewall", "nat", "snort", "pktstat")
EDGE, CORE = "e1", "c1"
REQUEST = "demo"
FRAME_BYTES = 200
DOWNLOAD_MBPS = 4.0
SLOT_SECONDS = 0.5
NO_INTERFERENCE = Interference(1.0, 0.0, 0.0, origin="the demo, which sets no CPU limits")


@dataclass(frozen=True)
class Script:
    """Slot 0 sets up, each of the next `moves` has a live move, and the last has the cold one."""

    vnfs: tuple[str, ...]
    first_target: str
    moves: int
    pps: float
    flows: int

    @property
    def cold_slot(self) -> int:
        return self.moves + 1

    @property
    def first_nat_move(self) -> int:
        """Counted from 0; or the first move of all, if the NAT makes no live one."""
        moved = self.vnfs[: self.moves]
        return moved.index("nat") if "nat" in moved else 0

    def vnf_in(self, slot: int) -> str:
        if slot == self.cold_slot:
            return "nat" if "nat" in self.vnfs else self.vnfs[0]
        return self.vnfs[(slot - 1) % len(self.vnfs)]

    def scenario(self) -> Scenario:
        rate_mbps = self.pps * FRAME_BYTES * 8 / 1e6
        slots = self.cold_slot + 1
        flows = tuple(
            Flow(a, b, 1.0, CORE if b == OUT else None) for a, b in pairwise((IN, *CHAIN, OUT))
        )
        vnfs = tuple(Vnf(kind, kind, 4, 1, 0.0) for kind in CHAIN)
        return Scenario(
            name="live-migration",
            slice=Slice(
                (Server(EDGE, "edge", 40, 16), Server(CORE, "core", 200, 64)),
                (Link(EDGE, CORE, 2.0, 1000),),
            ),
            requests=(Request(REQUEST, EDGE, 0, slots, rate_mbps, 100, vnfs, flows),),
            slots=slots,
            slot_ms=1000 * SLOT_SECONDS,
            eta=1.0,
            beta=1.0,
            migration_mbps_per_unit=rate_mbps / 10,
            interference=NO_INTERFERENCE,
        )

    def algorithm(self) -> type[Algorithm]:
        script = self

        class Scripted:
            def decide(self, view: View) -> Iterator[Place | Move]:
                if view.slot == 0:
                    yield Place(REQUEST, dict.fromkeys(CHAIN, _other(script.first_target)))
                else:
                    vnf = script.vnf_in(view.slot)
                    yield Move(REQUEST, vnf, _other(view.deployment(REQUEST).placement[vnf]))

        return Scripted


def _other(server: str) -> str:
    return CORE if server == EDGE else EDGE
