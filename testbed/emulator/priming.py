"""Fills the kernel switch's flow cache before a move's packets need it.

A new leg's first packets miss that cache and go up to ovs-vswitchd, and later ones, which hit,
overtake them. Markers do not help: the cache tells them from IPv4.
"""

import socket
from collections.abc import Mapping

from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from controller.openflow import addresses
from controller.openflow.buckets import prefixes
from controller.openflow.rules import Hop
from testbed.emulator.network import LINE_INTERFACE
from testbed.emulator.service import Leg, Service
from vnf_images.runtime.frames import PRIMER

_EXPERIMENTAL_PROTOCOL = 253


def _primer(tag: str, server_ip: str, reply: bool) -> bytes:
    source, destination = (addresses.PROBE_IP, server_ip)[:: -1 if reply else 1]
    ethernet = Ether(src=addresses.SERVER_MAC if reply else addresses.CLIENT_MAC, dst=tag)
    # The wrong checksum makes the host at the chain's end drop it without an answer.
    header = IP(src=source, dst=destination, proto=_EXPERIMENTAL_PROTOCOL, chksum=0)
    return bytes(ethernet / header / PRIMER)


def prime(service: Service, legs: Mapping[Hop, Leg]) -> None:
    """Send each lane a frame that switches take for its packets, and that VNFs pass unread."""
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as port:
        port.bind((LINE_INTERFACE, 0))
        for hop, leg in legs.items():
            for lane in (lane for lane in service.lanes if hop.flow in lane.flows):
                for bucket, _ in prefixes(lane.buckets):
                    server_ip = addresses.server_ip(service.stream, bucket)
                    port.send(_primer(leg.tag, server_ip, hop.reply))
