"""The scenario file: reading and writing it."""
