"""The books count in whole billionths, so sums are exact and an undone booking leaves no trace.

The counts are floats, which numpy and Python both add quickly, and are exact up to nine million
CPU units, Mbit/s or milliseconds.
"""

TICKS = 1e9

# Each link adds this fraction of a tick, so that of two equally fast routes the shorter wins.
HOP_TICKS = 2.0**-12


def to_ticks(amount: float) -> float:
    """Round down, so that three thirds fit in a whole, but forgive binary representation."""
    return (min(amount, 1e290) * TICKS + 0.1) // 1


def from_ticks(ticks: float) -> float:
    return ticks // 1 / TICKS
