#!/usr/bin/env python3
"""Emulate cars that pass a row of edge sites, with their VNFs following them under traffic.

From the paper's driving slice
    Table I      1 ms, 10 Mbit/s, 0-500 km/h
    VNFs         0.1 ms each

Ours
    road         6 sites, 200 m and 0.5 ms apart, and a core server; a VNF two sites away is late
    cars         5, at about 120 km/h (--speed-kmh), for 24 slots of one second's driving each
    requests     3-6 Mbit/s through one or two of nat, firewall and driving, at the true packet rate
    CPU          each VNF declares what its kind costs at its packet rate

`follow` moves a car's VNFs, with their state, at each hand-over. Add --live to watch, or
--algorithm on+a+retry to leave them behind. With --simulate it only predicts, and needs no root.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from testbed.install.bootstrap import launch

    # Sets up what is missing, then runs this olaia verb. Your own flags come last, and win.
    launch(["run", "highway", "--workload", "profiled", "--algorithm", "follow"], __doc__)
