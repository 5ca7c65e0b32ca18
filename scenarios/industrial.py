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
    packets      25,000 a second for each Mbit/s, above the true rate, to load the VNFs
    CPU          each VNF declares what its kind costs at its packet rate; snort has 4,000 rules
    size         15 servers and 22 requests over 20 slots, which two cores can carry
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["run", "industrial", "--workload", "profiled"], __doc__)  # your own flags win
