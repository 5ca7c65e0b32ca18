"""Whether this machine can emulate at all, and whether it can emulate a given scenario."""
