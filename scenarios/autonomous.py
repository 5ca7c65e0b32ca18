#!/usr/bin/env python3
"""Emulate the autonomous-driving slice.

OLAIA places each request's VNFs on edge and core servers and migrates them, while real packets
cross them. The run ends with predicted beside measured figures, and a report.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from testbed.install.bootstrap import launch

    launch(["run", "autonomous"], __doc__)  # sets up what is missing, then runs this olaia verb
