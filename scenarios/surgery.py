#!/usr/bin/env python3
"""Emulate the remote-surgery slice: a theatre's pictures go out, and commands come back.

From the paper
    Table I      1 ms, 10 Mbit/s

Ours
    requests     10-20 Mbit/s; up to 4 VNFs of 0.1 ms each, on up to 3 paths
    VNFs         nat, firewall, snort, pktstat, video
    links        0.01-0.5 ms, 100-1,000 Mbit/s
    slots        10 ms, with eta = 1
    traffic      1000-byte pictures, 24 bursts a second, 256 flows; 1 in 7 is answered
    packets      40 a second for each Mbit/s, which is below the true rate
    CPU          each VNF declares what its kind costs at its packet rate; snort has 4,000 rules
    size         15 servers and 22 requests over 20 slots, which two cores can carry
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["run", "surgery", "--workload", "profiled"], __doc__)  # your own flags win
