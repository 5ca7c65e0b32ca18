"""The slice as numbered switches and ports.

Every node has a switch. One more, the hub, stands for everything outside the slice: it joins
each switch to the client host, the server host and the delay line, and is no shortcut between
them.
"""

from dataclasses import dataclass

from controller.model.slice import Link, Slice

HUB = 1
CLIENT_PORT, SERVER_PORT = 1, 2  # on the hub
# The user-space switch reads 32 packets from each port in turn, so one for all would fall behind.
DELAY_LINE_PORTS = (3, 4, 5)
HUB_PORT = 1  # on every other switch
_FIRST_VNF_PORT = 2000
_VNF_PORT_PAIRS = 30_000


@dataclass(frozen=True)
class FabricLink:
    """A link. Its meter sits on `a`'s switch, where both directions draw on it."""

    link: Link
    meter: int
    port_a: int
    port_b: int

    @property
    def label(self) -> str:
        return f"link {self.link.a}–{self.link.b}"

    def loss_place(self, receiver: str | None) -> int:
        """Numbers the places where its losses are dropped: either end, or None for the hub."""
        return 3 * self.meter + (self.link.a, self.link.b, None).index(receiver)


class Fabric:
    """Numbers a slice's switches, ports and meters."""

    def __init__(self, slice_: Slice) -> None:
        self.dpids = {node: HUB + 1 + index for index, node in enumerate(slice_.nodes)}
        last_port = dict.fromkeys(slice_.nodes, HUB_PORT)
        self.wires: list[FabricLink] = []
        self._between: dict[tuple[str, str], FabricLink] = {}
        for number, link in enumerate(slice_.links, start=1):
            last_port[link.a] += 1
            last_port[link.b] += 1
            wire = FabricLink(link, number, last_port[link.a], last_port[link.b])
            self.wires.append(wire)
            self._between[link.a, link.b] = self._between[link.b, link.a] = wire

    def wire(self, node: str, neighbour: str) -> FabricLink:
        return self._between[node, neighbour]

    def port(self, node: str, neighbour: str) -> int:
        wire = self.wire(node, neighbour)
        return wire.port_a if wire.link.a == node else wire.port_b

    def hub_port(self, node: str) -> int:
        """The hub's port towards `node`."""
        return DELAY_LINE_PORTS[-1] + self.dpids[node]


def delay_line_port(stream: int) -> int:
    """Where a request's packets reach the hub."""
    return DELAY_LINE_PORTS[stream % len(DELAY_LINE_PORTS)]


def vnf_ports(instance: int) -> tuple[int, int]:
    """An instance's ports on its switch: towards the client, and towards the server."""
    first = _FIRST_VNF_PORT + 2 * (instance % _VNF_PORT_PAIRS)
    return first, first + 1
