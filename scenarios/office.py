#!/usr/bin/env python3
"""Emulate the office-automation slice: bulk transfers, compressed and restored on their way.

From the paper
    Table I      10 ms, 1,000 Mbit/s

Ours
    requests     1,000-2,000 Mbit/s; up to 5 VNFs of 1 ms each, on up to 4 paths
    VNFs         nat, firewall, snort, pktstat, compress, decompress
    links        0.1-5 ms, 10,000-40,000 Mbit/s
    slots        100 ms, with eta = 1
    traffic      600-byte pictures, 16 bursts a second, 512 flows; 1 in 15 is answered
    packets      0.6 a second for each Mbit/s, which is below the true rate
    CPU          each VNF declares what its kind costs at its packet rate; snort has 4,000 rules
    size         15 servers and 22 requests over 20 slots, which two cores can carry
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["run", "office", "--workload", "profiled"], __doc__)  # your own flags win
