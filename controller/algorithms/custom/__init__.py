"""A user's own algorithm: loading it, and checking what it decides."""
