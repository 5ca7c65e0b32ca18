"""The traffic monitor. pktstat only listens, so the runtime forwards beside it.

pktstat prints exact counts just once, when its window ends. Restarting it would miss frames,
so it gets one endless window, and libfaketime moves its clock past the end when we want them.
"""

import os
import subprocess
import time
from collections import Counter
from pathlib import Path
from typing import Any

from vnf_images.runtime import sockets
from vnf_images.runtime.frames import MARKER
from vnf_images.runtime.function import SERVER_SIDE, Function

_WINDOW_SECONDS = 2_000_000  # its milliseconds must fit an int
_CLOCK = Path("/tmp/pktstat-clock")
# By protocol, since pktstat forgets flows, and their counts, once its table is full.
_PROTOCOLS = ("udp", "tcp", "icmp")
_OWN_FRAMES = ("0x88b5", "ip proto 253 ")  # in the labels of markers and primers
_CAPTURE_DELAY_SECONDS = 0.03  # libpcap hands frames over every 10 ms


class Pktstat(Function):
    _process: subprocess.Popen[str]

    def start(self) -> str:
        _CLOCK.write_text("+0")
        environment = os.environ | {
            "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketime.so.1"))),
            "FAKETIME_TIMESTAMP_FILE": str(_CLOCK),
            "FAKETIME_NO_CACHE": "1",
        }
        command = ["pktstat", "-1", "-n", "-P", "-w", str(_WINDOW_SECONDS), "-i", SERVER_SIDE]
        for protocol in _PROTOCOLS:
            for words in (3, 4, 5):  # a * stands for one word of a flow's name
                command += ["-a", f"{protocol}@{protocol}" + " *" * words]
        self._process = subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, text=True
        )
        self.engine = self._process
        while not self._capturing():
            self.check()
            time.sleep(0.005)
        # On its one CPU, the forwarder runs only when pktstat has nothing left to count.
        # Otherwise a VNF short of CPU would forward packets that it never monitored.
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        return SERVER_SIDE

    @staticmethod
    def _capturing() -> bool:
        # libpcap asks for every protocol (0003) only once its ring is ready.
        rows = [line.split() for line in Path("/proc/net/packet").read_text().splitlines()[1:]]
        index = Path(f"/sys/class/net/{SERVER_SIDE}/ifindex").read_text().strip()
        return any(row[3:6] == ["0003", index, "1"] for row in rows)

    def finish(self) -> dict[str, Any]:
        time.sleep(_CAPTURE_DELAY_SECONDS)
        later = _CLOCK.with_suffix(".new")
        later.write_text(f"+{_WINDOW_SECONDS}")
        later.replace(_CLOCK)
        with sockets.open_port(SERVER_SIDE) as port:
            port.send(bytes(12) + MARKER + bytes(46))  # it looks at the clock after a frame
        output, _ = self._process.communicate(timeout=5)
        totals: Counter[str] = Counter()
        for line in output.splitlines()[1:]:
            octets, frames, label = line.split(maxsplit=2)
            if not any(own in label for own in _OWN_FRAMES):
                name = label if label in _PROTOCOLS else "other"  # it reads no VLAN tags, for one
                totals.update({f"{name}_frames": int(frames), f"{name}_bytes": int(octets)})
        return {"totals": totals}


def create(settings: dict[str, Any]) -> Function:
    return Pktstat(settings)
