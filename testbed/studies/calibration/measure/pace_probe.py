"""Times a core's own speed: `python -m testbed.studies.calibration.measure.pace_probe SOCKET`.

It hashes one page over and over. That stays in the first-level cache, so the VNFs that take turns
with it cannot slow it. Whatever does, such as the hypervisor's other guests, is not interference.
"""

import hashlib
import sys
import time
from collections import deque
from statistics import fmean

from vnf_images.runtime.control import ControlLoop

_PAGE = bytes(4096)
_PAGES = 6
_PAUSE_SECONDS = 0.011  # out of step with the packets' bursts
_READINGS = 12


def _seconds_per_byte() -> float:
    digest = hashlib.blake2b(_PAGE)  # untimed: it refills the cache
    before = time.thread_time()
    for _ in range(_PAGES):
        digest.update(_PAGE)
    return (time.thread_time() - before) / (_PAGES * len(_PAGE))


def main(control_path: str) -> None:
    readings = deque((_seconds_per_byte() for _ in range(_READINGS)), _READINGS)

    def seconds_per_byte() -> float:
        return fmean(readings)

    loop = ControlLoop(control_path, [seconds_per_byte])
    while True:
        due = time.monotonic() + _PAUSE_SECONDS
        while (left_s := due - time.monotonic()) > 0:
            loop.step(left_s)
        readings.append(_seconds_per_byte())


if __name__ == "__main__":
    main(sys.argv[1])
