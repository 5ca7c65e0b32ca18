"""What only the emulator reads: users' own kinds of VNF, and the shape of the traffic."""

from dataclasses import dataclass
from typing import Literal

Payload = Literal["vehicle", "picture", "random"]


@dataclass(frozen=True)
class CustomKind:
    """A user's container, which forwards frames between two ports."""

    name: str
    image: str
    command: tuple[str, ...] | None = None  # None keeps the image's; its ENTRYPOINT always stays
    environment: tuple[tuple[str, str], ...] = ()
    files: tuple[tuple[str, str], ...] = ()  # absolute paths: here, and read-only in the container
    ports: tuple[str, str] = ("eth0", "eth1")  # towards the client, and towards the server
    # Run in the container during a move, to write and to read $OLAIA_STATE_FILE.
    save_state: tuple[str, ...] | None = None
    load_state: tuple[str, ...] | None = None
    passes_markers: bool = True  # it forwards frames that are not IP, as a bridge does


@dataclass(frozen=True)
class TrafficShape:
    """None means: whatever suits the scenario's kinds of VNF."""

    frame_bytes: int | None = None  # at the ingress; 100 to 1514
    payload: Payload | None = None
    bursts_per_second: int = 24  # a multiple of 4, so that every CPU period gets as many
    flows: int = 256  # for each request; a multiple of 256, so that splits are exact
    reply_every: int = 31  # odd, so that replies take every path; 0 for none
    rate_scale: float | None = None  # packets a second for each Mbit/s; None: the true rate
