#!/usr/bin/env python3
"""Emulate the mass-gathering slice: a crowd's many phones upload pictures at once.

From the paper
    Table I      10 ms, 50 Mbit/s

Ours
    requests     50-200 Mbit/s; up to 5 VNFs of 1 ms each, on up to 4 paths
    VNFs         nat, firewall, snort, pktstat, video, compress
    links        0.1-5 ms, 1,000-10,000 Mbit/s
    slots        100 ms, with eta = 1
    traffic      400-byte pictures, 20 bursts a second, 1024 flows; 1 in 31 is answered
    packets      8 a second for each Mbit/s, which is below the true rate
    CPU          each VNF declares what its kind costs at its packet rate; snort has 4,000 rules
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

    # Sets up what is missing, then runs this olaia verb. Your own flags come last, and win.
    launch(["run", "gathering", "--workload", "profiled"], __doc__)
