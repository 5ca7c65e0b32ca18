"""Placement by the change in the whole slice's throughput."""
