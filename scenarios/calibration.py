#!/usr/bin/env python3
"""Measure how VNFs that share a server slow each other down on this machine.

The coefficients k0, k1 and k2 of the interference model are fitted to the measurements.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["calibrate"], __doc__)  # sets up what is missing, then runs this olaia verb
