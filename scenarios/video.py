#!/usr/bin/env python3
"""Emulate the 4K/8K video slice: streams that VNFs thin, compress and decompress.

From the paper
    Table I      100 ms, 200 Mbit/s
    requests     200-4,000 Mbit/s; up to 7 VNFs of 1 ms each, on up to 6 paths
    VNFs         nat, firewall, snort, pktstat, video, compress, decompress
    links        1-5 ms, 1,000-20,000 Mbit/s
    slots        500 ms, with eta = 1.3

Ours
    traffic      600-byte pictures, 24 bursts a second, 256 flows; 1 in 31 is answered
    packets      0.25 a second for each Mbit/s, which is below the true rate
    CPU          each VNF declares what its kind costs at its packet rate; snort has 4,000 rules
    size         15 servers and 22 requests over 20 slots, which two cores can carry
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["run", "video", "--workload", "profiled"], __doc__)  # your own flags win
