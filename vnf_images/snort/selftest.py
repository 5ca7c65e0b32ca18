"""Proves, inside a container with no network, that the image's engine forwards and drops.

Prints the engine's name and exits with 0, or prints the fault and exits with 1.
"""

import sys
import tempfile
import time
from pathlib import Path

from vnf_images.snort.engine import EngineError
from vnf_images.snort.wire import CLIENT, MTU, SERVER, Wire, tcp_frame, udp_frame

_FORBIDDEN = b"..OLAIA-DROP-TEST.."
_DROP_SIDS = {1000001, 1000002}


def find_fault(wire: Wire) -> str | None:
    for sender in (CLIENT, SERVER):
        harmless = [udp_frame(bytes([size % 251]) * size, sender) for size in (30, 1400, MTU - 28)]
        if wire.cross(harmless, sender) != harmless:
            return "it lost, changed or reordered harmless packets"
        if wire.cross([udp_frame(_FORBIDDEN, sender, flow=1 + sender)], sender):
            return "it forwarded a UDP packet that a rule drops"

    # No handshake comes first, as after a migration.
    data, reply = tcp_frame(bytes(100), CLIENT, 3, 1000, 1), tcp_frame(b"", SERVER, 3, 1, 1100)
    if wire.cross([data]) != [data] or wire.cross([reply], SERVER) != [reply]:
        return "it did not forward a TCP connection that it met midstream"
    if wire.cross([tcp_frame(_FORBIDDEN, CLIENT, 3, 1100, 1)]):
        return "it forwarded a TCP segment that a rule drops"

    deadline = time.monotonic() + 3
    while _DROP_SIDS - {a["sid"] for a in wire.engine.alerts() if a["action"] == "drop"}:
        if time.monotonic() > deadline:
            return "it did not log what it dropped"
        time.sleep(0.05)
    return None


def main() -> None:
    """An optional argument names the rules to load in place of the default ones."""
    try:
        wire = Wire(Path(tempfile.mkdtemp()), Path(sys.argv[1]) if sys.argv[1:] else None)
    except EngineError as error:
        sys.exit(str(error))
    try:
        fault = find_fault(wire)
    except TimeoutError:
        fault = "it stopped forwarding"
    finally:
        wire.engine.stop()
    if fault:
        sys.exit(f"{wire.engine.name} failed the self-test: {fault}")
    print(wire.engine.name)


if __name__ == "__main__":
    main()
