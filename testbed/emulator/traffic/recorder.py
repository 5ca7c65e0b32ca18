"""Writes interfaces' frames to pcap files, a program that takes `SOCKET`."""

import socket
import struct
import sys
from functools import partial
from pathlib import Path

from scapy.data import DLT_EN10MB
from scapy.utils import RawPcapWriter

from testbed.common.files import writing
from vnf_images.runtime import sockets
from vnf_images.runtime.control import ControlLoop
from vnf_images.runtime.frames import MARKER

LARGEST_FILE_BYTES = 512 << 20


class Recorder:
    def __init__(self, control_path: str) -> None:
        self._writers: dict[str, RawPcapWriter] = {}
        self._sizes: dict[str, int] = {}
        self.loop = ControlLoop(control_path, [self.record])

    def record(self, interface: str, path: str) -> None:
        if path not in self._writers:
            # Flushed after each frame, so the file is whole however the run ends.
            with writing(Path(path)):
                file = Path(path).open("xb")  # noqa: SIM115
            writer = RawPcapWriter(file, linktype=DLT_EN10MB, sync=True)
            writer.write_header(None)
            self._writers[path], self._sizes[path] = writer, 0
        port = sockets.open_port(interface)
        sockets.stamp_arrivals(port)
        sockets.report_vlan_tags(port)
        self.loop.watch(port, partial(self._copy, port, path))

    def _copy(self, port: socket.socket, path: str) -> None:
        for _ in range(256):
            try:
                frame, ancillary, _, _ = port.recvmsg(sockets.MAX_FRAME_BYTES, 128)
            except BlockingIOError:
                return
            except OSError:  # its VNF has gone; frames that are still queued come next
                continue
            vlan_control, vlan_type = struct.unpack_from("HH", ancillary[1][2], 16)
            if vlan_type:
                frame = frame[:12] + struct.pack("!HH", vlan_type, vlan_control) + frame[12:]
            if frame[12:14] != MARKER and self._sizes[path] < LARGEST_FILE_BYTES:
                seconds, microseconds = divmod(
                    round(sockets.arrival_seconds(ancillary) * 1e6), 10**6
                )
                self._writers[path].write_packet(frame, sec=seconds, usec=microseconds)
                self._writers[path].flush()
                self._sizes[path] += len(frame)


if __name__ == "__main__":
    recorder = Recorder(sys.argv[1])
    while True:
        recorder.loop.step(None)
