"""Fills the kernel switch's flow cache before packets whose order is judged need it.

A route's first packets miss that cache and queue for ovs-vswitchd, and later ones, which hit,
overtake them. Markers do not help: the cache tells them from IPv4, so they overtake too.
A *primer* is a frame that switches take for a request's packet, and built-in VNFs pass unread.
"""

import os
import select
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from controller.openflow import addresses
from controller.openflow.fabric import delay_line_port
from testbed.emulator.host.namespaces import inside_namespace_of
from testbed.emulator.network.mininet_slice import DELAY_LINE_OUTLETS
from testbed.emulator.slice.infrastructure import Infrastructure
from testbed.emulator.slice.service import Layout, Service
from testbed.emulator.traffic.agent import receiving_interface
from vnf_images.runtime import sockets
from vnf_images.runtime.frames import PRIMER

_EXPERIMENTAL_PROTOCOL = 253
_HEADER_BYTES = 34
_WAIT_SECONDS = 2.0  # spent whole only if a user's VNF or rule drops a primer


def prime(service: Service, layout: Layout) -> bool:
    """From the delay line to the far host, both ways. False if a primer did not arrive."""
    primers = [
        _primer(service, addresses.layout_tag(layout.number, reply), block.start, reply)
        for block in service.blocks(layout.deployment)
        for reply in (False, True)
    ]
    outlet = DELAY_LINE_OUTLETS[delay_line_port(service.stream)]
    with _host_ports(service.running) as hosts, sockets.open_port(outlet, listen=False) as line:
        for primer in primers:
            line.send(primer)
        return _await_arrivals(primers, hosts)


def _primer(service: Service, tag: str, bucket: int, reply: bool) -> bytes:
    ends = addresses.PROBE_IP, addresses.server_ip(service.stream, bucket)
    source, destination = ends[:: -1 if reply else 1]
    client_mac = addresses.replay_mac(bucket) if service.replays else addresses.CLIENT_MAC
    ethernet = Ether(src=addresses.SERVER_MAC if reply else client_mac, dst=tag)
    # The wrong checksum makes the host at the chain's end drop it without an answer.
    header = IP(src=source, dst=destination, proto=_EXPERIMENTAL_PROTOCOL, chksum=0)
    return bytes(ethernet / header / (os.urandom(8) + PRIMER))


@contextmanager
def _host_ports(running: Infrastructure) -> Iterator[list[socket.socket]]:
    with ExitStack() as stack:
        ports = []
        for host in ("client", "server"):
            with inside_namespace_of(running.net[host].pid):
                ports.append(stack.enter_context(sockets.open_port(receiving_interface(host))))
        yield ports


def _await_arrivals(primers: Sequence[bytes], hosts: Sequence[socket.socket]) -> bool:
    awaited = {primer[_HEADER_BYTES:] for primer in primers}
    by_descriptor, arrivals = {host.fileno(): host for host in hosts}, select.poll()
    for host in hosts:
        arrivals.register(host, select.POLLIN)
    deadline = time.monotonic() + _WAIT_SECONDS
    while awaited and (left_s := deadline - time.monotonic()) > 0:
        for descriptor, _ in arrivals.poll(1000 * left_s):
            frame = by_descriptor[descriptor].recv(sockets.MAX_FRAME_BYTES)
            awaited.discard(frame[_HEADER_BYTES:])
    return not awaited
