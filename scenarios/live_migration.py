#!/usr/bin/env python3
"""Move a running VNF under load, and count from the packets what was lost.

A cold move, which stops the VNF and starts it elsewhere without its state, follows for contrast.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.dont_write_bytecode = True  # root's caches do not belong in your checkout
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from testbed.install.bootstrap import launch

    launch(["migrate"], __doc__)  # sets up what is missing, then runs this olaia verb
