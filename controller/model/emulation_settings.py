"""What only the emulator reads: users' own kinds of VNF, and the shape of the traffic."""

from dataclasses import dataclass
from typing import Literal

Payload = Literal["vehicle", "picture", "random"]
Transport = Literal["udp", "tcp"]
Pattern = Literal["steady", "poisson", "on-off"]


@dataclass(frozen=True)
class CustomKind:
    """A user's container, which forwards frames between two ports."""

    name: str
    image: str
    command: tuple[str, ...] | None = None  # None keeps the image's, unless `entrypoint` is given
    environment: tuple[tuple[str, str], ...] = ()
    files: tuple[tuple[str, str], ...] = ()  # absolute paths: here, and of the container's copy
    ports: tuple[str, str] = ("eth0", "eth1")  # towards the client, and towards the server
    # Run in the container during a move, to write and to read $OLAIA_STATE_FILE.
    save_state: tuple[str, ...] | None = None
    load_state: tuple[str, ...] | None = None
    passes_markers: bool = True  # it forwards frames that are not IP, as a bridge does
    entrypoint: tuple[str, ...] | None = None
    addresses: tuple[str, str] | None = None  # of its ports, if it routes; like "10.8.0.1/24"
    scratch: tuple[tuple[str, int], ...] = ()  # folders in memory, and their MiB
    # Only asked for here; the user grants them for each run.
    capabilities: tuple[str, ...] = ()
    sysctls: tuple[tuple[str, str], ...] = ()
    devices: tuple[str, ...] = ()

    @property
    def scratch_mib(self) -> int:
        return sum(size for _, size in self.scratch)


@dataclass(frozen=True)
class Pcap:
    """A capture to replay, and the sizes of its frames."""

    path: str
    mean_bytes: float
    largest_bytes: int


@dataclass(frozen=True)
class TrafficShape:
    """None means: whatever suits the scenario's kinds of VNF."""

    frame_bytes: int | None = None  # at the ingress; 100 to 9014
    payload: Payload | None = None
    bursts_per_second: int = 24  # a multiple of 4, so that every CPU period gets as many
    flows: int = 256  # for each request; a multiple of 256, so that splits are exact
    reply_every: int = 31  # odd, so that replies take every path; 0 for none
    rate_scale: float | None = None  # packets a second for each Mbit/s; None: the true rate
    protocol: Transport = "udp"
    connections: int = 1  # of TCP, for each of a request's paths
    pcap: Pcap | None = None  # sent in place of our own packets
    pattern: Pattern = "steady"
    on_ms: int = 250  # of wall time
    off_ms: int = 250
    mtu: int | None = None  # the least; it grows to fit the largest frame

    @property
    def is_numbered_udp(self) -> bool:
        return self.protocol == "udp" and not self.pcap
