"""Counting what the switches drop: a dropped packet is tagged with the cause, and sent to the
delay line, which counts it.

Rules' own counters will not do. When rules change, Open vSwitch credits the last half second of
a flow's packets to whichever rule matches it now.
"""

from enum import Enum

from controller.openflow import addresses
from controller.openflow.fabric import HUB, Fabric


class Cause(Enum):
    NO_RULE = "no rule matched"
    LINK_DOWN = "the link is down"
    LINK_LOSS = "its declared loss"

    def tag(self, number: int) -> str:
        """`number` is the switch's for NO_RULE, and otherwise that of the link's meter."""
        return addresses.drop_tag(number, list(Cause).index(self))


def describe_tags(fabric: Fabric) -> dict[str, tuple[str, str]]:
    """The place and the reason that each tag stands for."""
    switches = {HUB: "hub", **{dpid: f"switch {node}" for node, dpid in fabric.dpids.items()}}
    links = {wire.meter: wire.label for wire in fabric.wires}
    return {
        cause.tag(number): (place, cause.value)
        for cause in Cause
        for number, place in (switches if cause is Cause.NO_RULE else links).items()
    }
