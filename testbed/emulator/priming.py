"""Fills the kernel switch's flow cache before packets whose order is judged need it.

A route's first packets miss that cache and queue for ovs-vswitchd, and later ones, which hit,
overtake them. Markers do not help: the cache tells them from IPv4, so they overtake too.
A *primer* is a frame that switches take for a request's packet, and built-in VNFs pass unread.
"""

import os
import select
import socket
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from controller.model.deployment import Deployment
from controller.openflow import addresses
from controller.openflow.buckets import buckets_of
from controller.openflow.rules import Hop
from testbed.emulator.lab import Lab
from testbed.emulator.namespaces import inside_namespace_of
from testbed.emulator.network import LINE_INTERFACE
from testbed.emulator.service import Leg, Service
from testbed.traffic.agent import CLIENT_INTERFACE, SERVER_INTERFACE
from vnf_images.runtime import sockets
from vnf_images.runtime.frames import PRIMER

_EXPERIMENTAL_PROTOCOL = 253
_HEADER_BYTES = 34
_WAIT_SECONDS = 2.0  # spent whole only if a user's VNF or rule drops a primer

_Sends = Sequence[tuple[socket.socket, bytes]]


def prime_paths(service: Service) -> bool:
    """From host to host, both ways. False if a primer did not arrive."""
    with _host_ports(service.lab) as hosts:
        sends = [
            (hosts[reply], _primer(service, mac, block.start, reply))
            for block in service.blocks(service.deployment)
            for reply, mac in ((False, addresses.SERVER_MAC), (True, addresses.CLIENT_MAC))
        ]
        return _deliver(sends, hosts, service.latency_s)


def prime_legs(service: Service, legs: Mapping[Hop, Leg], coming: Deployment) -> bool:
    """Along legs that no gate uses yet, and on to a host. False if a primer did not arrive."""
    starts = {block.start for block in service.blocks(coming)}
    latency_s = service.latency_s + max(leg.latency_s for leg in legs.values())
    with (
        _host_ports(service.lab) as hosts,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as line,
    ):
        line.bind((LINE_INTERFACE, 0))
        sends = [
            (line, _primer(service, leg.tag, bucket, hop.reply))
            for hop, leg in legs.items()
            for bucket in starts.intersection(buckets_of(hop.flow, service.lanes))
        ]
        return _deliver(sends, hosts, latency_s)


def _primer(service: Service, tag: str, bucket: int, reply: bool) -> bytes:
    ends = addresses.PROBE_IP, addresses.server_ip(service.stream, bucket)
    source, destination = ends[:: -1 if reply else 1]
    ethernet = Ether(src=addresses.SERVER_MAC if reply else addresses.CLIENT_MAC, dst=tag)
    # The wrong checksum makes the host at the chain's end drop it without an answer.
    header = IP(src=source, dst=destination, proto=_EXPERIMENTAL_PROTOCOL, chksum=0)
    return bytes(ethernet / header / (os.urandom(8) + PRIMER))


@contextmanager
def _host_ports(lab: Lab) -> Iterator[list[socket.socket]]:
    """The client's, then the server's."""
    with ExitStack() as stack:
        ports = []
        for host, interface in (("client", CLIENT_INTERFACE), ("server", SERVER_INTERFACE)):
            with inside_namespace_of(lab.net[host].pid):
                ports.append(stack.enter_context(sockets.open_port(interface)))
        yield ports


def _deliver(sends: _Sends, hosts: Sequence[socket.socket], latency_s: float) -> bool:
    awaited = {frame[_HEADER_BYTES:] for _, frame in sends}
    by_descriptor, arrivals = {host.fileno(): host for host in hosts}, select.poll()
    for host in hosts:
        arrivals.register(host, select.POLLIN)
    for port, frame in sends:
        port.send(frame)
    deadline = time.monotonic() + _WAIT_SECONDS + latency_s
    while awaited and (left_s := deadline - time.monotonic()) > 0:
        for descriptor, _ in arrivals.poll(1000 * left_s):
            frame = by_descriptor[descriptor].recv(sockets.MAX_FRAME_BYTES)
            awaited.discard(frame[_HEADER_BYTES:])
    return not awaited
