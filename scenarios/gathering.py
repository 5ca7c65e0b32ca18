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
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["run", "gathering", "--workload", "profiled"], __doc__)  # your own flags win
