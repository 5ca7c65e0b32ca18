"""A VNF of one's own: it forwards frames between two ports, and counts the IP packets.

counter.py LEFT RIGHT   forward
counter.py save|load    move the count through $OLAIA_STATE_FILE
"""

import os
import select
import socket
import sys
from pathlib import Path

COUNT = Path("/tmp/count")


def forward(left: str, right: str) -> None:
    ports = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in range(2)]
    for port, name in zip(ports, (left, right), strict=True):
        port.bind((name, 3))  # 3: every protocol
    count = os.open(COUNT, os.O_RDWR | os.O_CREAT)
    while True:
        for port in select.select(ports, [], [])[0]:
            frame = port.recv(2048)
            if frame[12:14] == b"\x08\x00":
                os.pwrite(count, b"%12d" % (int(os.pread(count, 12, 0) or 0) + 1), 0)
            ports[port is ports[0]].send(frame)


if __name__ == "__main__":
    state = Path(os.environ["OLAIA_STATE_FILE"])
    if sys.argv[1] == "save":
        state.write_bytes(COUNT.read_bytes())
    elif sys.argv[1] == "load":
        COUNT.write_bytes(state.read_bytes())
    else:
        forward(*sys.argv[1:])
