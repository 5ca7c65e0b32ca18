#!/usr/bin/env python3
"""Emulate the industrial-machinery slice: thin control loops that must close within 1 ms.

From the paper
    Table I      1 ms, 0.05 Mbit/s

Ours
    requests     0.05-0.1 Mbit/s; up to 4 VNFs of 0.1 ms each, on up to 3 paths
    VNFs         nat, firewall, snort, pktstat
    links        0.01-0.5 ms, 10-100 Mbit/s
    slots        10 ms, with eta = 1
    traffic      100-byte readings, 32 bursts a second, 256 flows; 1 in 3 is answered
    size         15 servers and 22 requests over 20 slots, which two cores can carry

OLAIA places and migrates the VNFs while real packets cross them; the run ends with predicted beside
measured figures, and a report. With --simulate it only predicts, and needs no root.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from testbed.install.bootstrap import launch

    launch(["run", "industrial"], __doc__)  # sets up what is missing, then runs this olaia verb
